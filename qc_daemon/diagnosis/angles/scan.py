"""Every change scored at once, over a coarse grid of sizes and with all else held. It finds large faults."""

import math
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.circuits.gates import Matrix
from qc_daemon.diagnosis.angles.catalogue import Catalogue, Change, Indices, Reals
from qc_daemon.diagnosis.angles.experiment import Tally
from qc_daemon.diagnosis.angles.fitting import FREE, Fit, intensity
from qc_daemon.diagnosis.angles.propagation import Amplitudes, Tap

_GRID_STEP = math.pi / 6
_LOSSES = (0.3, 0.8, 2.0, 6.0)
_MOST_NOISE = 0.3
"""A model that lacks a large fault takes it for noise, and under that much noise every change looks alike."""


class Scanned(NamedTuple):
    """For each change, the most that it adds to the log likelihood, and the size at which it does."""

    gains: Reals
    sizes: Reals


class _Site(NamedTuple):
    """The changes at one place. A few matrices span them all, so few need to be propagated."""

    tap: Tap
    weights: Amplitudes
    """A row for each change at each of its sizes: the matrix less the identity, in terms of the tap's."""
    changes: Indices
    sizes: Reals


class Scan:
    """The grid of one catalogue."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._count = len(catalogue.changes)
        faults = ((index, change) for index, change in enumerate(catalogue.changes) if change.fault)
        places = groupby(faults, key=lambda entry: (entry[1].after, entry[1].wires))
        self._sites = {site.tap.change: site for site in (_site(list(group)) for _, group in places)}

    def around(self, base: Fit, counts: Tally) -> Scanned:
        """Add each change to the model in turn."""
        gains, sizes = np.full(self._count, -np.inf), np.zeros(self._count)
        amplitudes, noise = base.propagation.amplitudes, min(base.noise, _MOST_NOISE)
        weights = counts.ravel().astype(np.float32)
        before = _log_chances(amplitudes[None], noise)
        for site, responses in self._responses(base):
            tried = (site.weights @ responses.reshape(len(responses), -1)).reshape(-1, *amplitudes.shape)
            scores = (_log_chances(tried + amplitudes, noise) - before) @ weights - (
                site.sizes / FREE
            ) ** 2 / 2
            order = np.argsort(scores)  # so that a change's best size is written last
            gains[site.changes[order]], sizes[site.changes[order]] = scores[order], site.sizes[order]
        return Scanned(gains, sizes)

    def _responses(self, base: Fit) -> Iterator[tuple[_Site, Amplitudes]]:
        for taps, responses in base.propagation.responses(site.tap for site in self._sites.values()):
            ends = np.cumsum([len(tap.matrices) for tap in taps])
            yield from zip(
                [self._sites[tap.change] for tap in taps], np.split(responses, ends[:-1]), strict=True
            )


def _site(changes: list[tuple[int, Change]]) -> _Site:
    rows = [(index, size, change.matrix(size)) for index, change in changes for size in _grid(change)]
    indices, sizes, matrices = zip(*rows, strict=True)
    width = len(matrices[0])
    moves: Matrix = (np.array(matrices) - np.eye(width)).reshape(len(rows), -1)
    left, scales, right = np.linalg.svd(moves, full_matrices=False)
    rank = max(1, int((scales > 1e-9).sum()))
    tap = Tap(indices[0], right[:rank].reshape(rank, width, width))
    return _Site(tap, (left * scales)[:, :rank].astype(np.complex64), np.array(indices), np.array(sizes))


def _grid(change: Change) -> list[float]:
    if not change.has_size:
        return [0.0]
    if math.isinf(change.period):
        return list(_LOSSES)
    # The reference's own angles get the finer grid.
    step = 2 * _GRID_STEP if change.is_added else _GRID_STEP
    half = round(change.period / 2 / step)
    return [step * point for point in range(1 - half, half + 1) if point]


def _log_chances(amplitudes: Amplitudes, noise: float) -> NDArray[np.float32]:
    chances = intensity(amplitudes)
    chances *= np.float32(1 - noise) / (chances.sum(axis=2, keepdims=True) + np.float32(1e-20))
    chances += np.float32(noise / amplitudes.shape[2])
    return np.log(chances, out=chances).reshape(len(chances), -1)
