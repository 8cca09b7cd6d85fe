"""Fitting a model of the unit to the counts.

The model is the reference, with process spread in every angle, any phase and loss at free ports, the
faults that are being tried, and a share of shots that noise scrambles.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.circuits.gates import Matrix
from qc_daemon.diagnosis.angles.catalogue import Catalogue, Change, Indices, Reals
from qc_daemon.diagnosis.angles.experiment import AngleExperiment
from qc_daemon.diagnosis.angles.propagation import Amplitudes, Propagation, Tap

Slopes = NDArray[np.float32]
"""A row for each change: how each count moves with its size, in standard deviations of that count."""

FREE = 3.0
"""The width of the prior on a fault's size or a port's trim, in radians. It only keeps them finite."""
_LEAST_NOISE = 0.004
"""So that one stray count does not strike out the truth."""
_USUAL_SPREAD = 0.02
_MOST_STEPS = 12
_LAST_STEP = 0.6
"""A step that promises less log likelihood than this leaves only a small part of it for the next."""


@dataclass(frozen=True)
class Fit:
    """One model, and how well it accounts for the counts at the time."""

    faults: tuple[int, ...]
    sizes: Mapping[int, float]
    """Of every change that the model holds."""
    propagation: Propagation
    noise: float
    chances: Reals
    score: float
    """The log of the likelihood and of the prior on the sizes."""

    @cached_property
    def power(self) -> NDArray[np.float32]:
        """For each setting, what reaches the detectors."""
        return np.asarray(intensity(self.propagation.amplitudes).sum(axis=1, keepdims=True) + 1e-20)

    def without(self, *faults: int) -> dict[int, float]:
        """Its sizes, as a start for a model that lacks these faults."""
        return {index: size for index, size in self.sizes.items() if index not in faults}


class Fitter:
    """Finds the likeliest sizes by Gauss-Newton steps."""

    def __init__(self, catalogue: Catalogue, experiment: AngleExperiment) -> None:
        self.catalogue, self.experiment = catalogue, experiment
        self.angles, self.ports = catalogue.with_role("angle"), catalogue.with_role("port")
        self.spread = {int(i): _USUAL_SPREAD * max(catalogue.changes[i].spread[:2]) for i in self.angles}
        """The standard deviation of each angle from unit to unit."""
        self._inputs = np.ascontiguousarray(experiment.inputs, np.complex64)
        self._analysers = np.ascontiguousarray(experiment.analysers.transpose(0, 2, 1), np.complex64)

    def free_in(self, faults: Sequence[int]) -> list[int]:
        """The changes whose sizes a model with these faults may choose."""
        sized = [index for index in faults if self.catalogue.changes[index].has_size]
        return sorted({*map(int, self.angles), *map(int, self.ports), *sized})

    def widths(self, chosen: Sequence[int], faults: Sequence[int]) -> Reals:
        """The standard deviation of the prior on each size."""
        return np.array([FREE if index in faults else self.spread.get(index, FREE) for index in chosen])

    def evaluate(self, faults: tuple[int, ...], sizes: Mapping[int, float]) -> Fit:
        """The model with just these sizes, and the noise that suits it best."""
        self.experiment.inquiry.budget.check_time()
        sizes = dict.fromkeys([*self.free_in(faults), *faults], 0.0) | dict(sizes)
        propagation = Propagation(self.catalogue, sizes, self._inputs, self._analysers)
        ideal = intensity(propagation.amplitudes).astype(np.float64) + 1e-30
        ideal /= ideal.sum(axis=1, keepdims=True)
        counts = self.experiment.counts
        noise = _likeliest_noise(ideal, counts)
        chances = (1 - noise) * ideal + noise / ideal.shape[1]
        deviations = np.array(list(sizes.values())) / self.widths(list(sizes), faults)
        score = float(np.vdot(counts, np.log(chances)) - deviations @ deviations / 2)
        return Fit(faults, sizes, propagation, noise, chances, score)

    def fit(self, faults: tuple[int, ...], start: Mapping[int, float], only: Indices | None = None) -> Fit:
        """The likeliest model near `start`. With `only`, no other size moves."""
        fit = self.evaluate(faults, start)
        free = self.free_in(faults) if only is None else [int(index) for index in only]
        stiffness = self.widths(free, faults) ** -2
        for _ in range(_MOST_STEPS if free else 0):
            slopes, sizes = self.all_slopes(fit, free), np.array([fit.sizes[index] for index in free])
            pull = slopes @ self.residuals(fit) - stiffness * sizes
            step = np.linalg.solve(slopes @ slopes.T + np.diag(stiffness), pull)
            promised = pull @ step / 2
            for share in np.array([1, 0.4, 0.1]) / max(1.0, np.abs(step).max()):
                tried = self.evaluate(
                    faults, {**fit.sizes, **dict(zip(free, sizes + share * step, strict=True))}
                )
                if tried.score > fit.score:
                    break
            gained = tried.score - fit.score
            fit = tried if gained > 0 else fit
            if gained <= 0 or promised < _LAST_STEP:
                break
        return fit

    def residuals(self, fit: Fit) -> NDArray[np.float32]:
        """How far each count is from the model's, in its standard deviations."""
        expected = self._expected(fit)
        return np.asarray((self.experiment.counts - expected) / np.sqrt(expected), np.float32).ravel()

    def slopes(self, fit: Fit, chosen: Sequence[int]) -> Iterator[tuple[list[int], Slopes]]:
        """Some of the chosen changes at a time, with their slopes at this fit."""
        changes, amplitudes = self.catalogue.changes, fit.propagation.amplitudes
        taps = (Tap(index, _generator(changes[index], fit.sizes.get(index, 0.0))[None]) for index in chosen)
        ideal = intensity(amplitudes) / fit.power
        scale = (2 * (1 - fit.noise) * np.sqrt(self._expected(fit)) / fit.chances / fit.power).astype(
            np.float32
        )
        for done, responses in fit.propagation.responses(taps):
            self.experiment.inquiry.budget.check_time()
            moved = responses.real * amplitudes.real + responses.imag * amplitudes.imag
            moved -= ideal * moved.sum(axis=2, keepdims=True)
            yield [tap.change for tap in done], (moved * scale).reshape(len(done), -1)

    def all_slopes(self, fit: Fit, chosen: Sequence[int]) -> Slopes:
        """`slopes`, in the order of `chosen`."""
        row_of = {index: row for row, index in enumerate(chosen)}
        slopes = np.empty((len(chosen), fit.chances.size), np.float32)
        for indices, rows in self.slopes(fit, chosen):
            slopes[[row_of[index] for index in indices]] = rows
        return slopes

    def _expected(self, fit: Fit) -> Reals:
        return np.asarray(fit.chances * self.experiment.counts.sum(axis=1, keepdims=True) + 1e-12)


def intensity(amplitudes: Amplitudes) -> NDArray[np.float32]:
    """The squared magnitudes."""
    return np.asarray(amplitudes.real**2 + amplitudes.imag**2)


def _generator(change: Change, size: float) -> Matrix:
    here, step = change.matrix(size), 1e-6
    slope = (change.matrix(size + step) - here) / step
    # Every change is unitary but a loss, which acts on one mode.
    return np.asarray(slope / here if len(here) == 1 else here.conj().T @ slope)


def _likeliest_noise(ideal: Reals, counts: NDArray[np.int64]) -> float:
    """The log likelihood is concave in the share of scrambled shots, so its slope is bisected."""
    seen = counts > 0
    weights, chances = counts[seen], ideal[seen]
    towards = 1 / ideal.shape[1] - chances
    low, high = _LEAST_NOISE, 0.999
    for _ in range(11):
        middle = math.sqrt(low * high)
        low, high = (
            (middle, high) if weights @ (towards / (chances + middle * towards)) > 0 else (low, middle)
        )
    return low
