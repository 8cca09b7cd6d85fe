"""The model made linear around a fit. It weighs every small change at once, with all else free to follow."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qc_daemon.diagnosis.angles.catalogue import Indices, Reals
from qc_daemon.diagnosis.angles.fitting import FREE, Fit, Fitter

_SPREADS = np.geomspace(0.003, 0.15, 40)
_LIKELY_SPREAD = 0.03
"""The width of the prior on the spread, which matters where a reference has too few angles to show it."""
_ONE_DEVIATION = 0.5
"""In log likelihood."""
_FAR = 8.0
"""The gain of an angle that is four deviations off."""
_VISIBLE = 0.25
"""The least share of a change's effect that the ports must leave for it to show."""


class Estimates(NamedTuple):
    """Each change, if it alone stood in for the contested faults. Those with no size have no precision."""

    pull: Reals
    precision: Reals
    """One over the variance of the size, with the spread of the other angles allowed for."""
    overlap: Reals
    """A column for each contested fault: the off-diagonal partner of `precision`."""

    @property
    def sizes(self) -> Reals:
        """The likeliest size of each."""
        return self.pull / self.precision

    @property
    def gains(self) -> Reals:
        """What each adds to the log likelihood."""
        return self.pull**2 / self.precision / 2

    def likeness(self, column: int, fault: int) -> Reals:
        """The squared cosine of the angle between each change's effect and a contested fault's."""
        return np.asarray(self.overlap[:, column] ** 2 / (self.precision * self.precision[fault]))


class Tangent:
    """The Fisher information at one fit."""

    def __init__(self, fitter: Fitter, fit: Fit) -> None:
        self._fitter, self.fit = fitter, fit
        self._free = fitter.free_in(fit.faults)
        self._sized = fitter.catalogue.with_role("angle", "added angle", "port")
        self._slopes = fitter.all_slopes(fit, self._free)
        self._information = (self._slopes @ self._slopes.T).astype(np.float64)
        self._sizes = np.array([fit.sizes[index] for index in self._free])
        self._residuals = fitter.residuals(fit)

    def estimates(self, contested: Sequence[int] = ()) -> Estimates:
        """The contested faults, which must have sizes, are taken out of the model. The others stay free."""
        own, crossed, pull = self._of_all_changes
        kept = [fault for fault in self.fit.faults if fault not in contested]
        widths = self._fitter.widths(self._free, kept)
        widths[[self._free.index(fault) for fault in contested if fault not in self._fitter.spread]] = 1e-6
        followed = np.linalg.solve(self._information + np.diag(widths**-2), crossed.T).T
        precision = np.maximum(own - np.einsum("ij,ij->i", followed, crossed), 0)
        overlap = crossed[:, [self._free.index(fault) for fault in contested]]
        overlap = overlap - followed @ crossed[self._rows(contested)].T
        pull = pull - followed @ pull[self._rows(self._free)]
        return Estimates(self._for_all(pull), self._for_all(precision) + FREE**-2, self._for_all(overlap))

    def showing(self) -> tuple[Indices, float]:
        """The changes of an angle that the ports do not mostly absorb, and the median of their shot noise."""
        own, crossed, _ = self._of_all_changes
        at = [self._free.index(port) for port in self._fitter.ports]
        trims = self._information[np.ix_(at, at)] + np.eye(len(at)) / FREE**2
        left = own - np.einsum("ij,ji->i", crossed[:, at], np.linalg.solve(trims, crossed[:, at].T))
        own, left = self._for_all(own), self._for_all(left)
        is_angle = np.isfinite([change.period for change in self._fitter.catalogue.changes])
        shown = np.flatnonzero(is_angle & (left > _VISIBLE * own))
        return shown, float(np.median(left[shown]) ** -0.5) if len(shown) else math.inf

    def shot_noise(self, fault: int) -> float:
        """The standard deviation of a size if all else were known."""
        at = self._free.index(fault)
        return float((self._information[at, at] + FREE**-2) ** -0.5)

    def contrast(self, sizes: dict[int, float]) -> Reals:
        """For each setting, how much one shot tells of a move by these sizes."""
        moved = sum(size * self._slopes[self._free.index(index)] for index, size in sizes.items())
        counts = self._fitter.experiment.counts
        return np.asarray(
            (np.reshape(moved, counts.shape) ** 2).sum(axis=1) / np.maximum(counts.sum(axis=1), 1)
        )

    def spread(self) -> dict[int, float]:
        """The widest process spread that the counts leave likely. Too narrow a one would pass for a fault."""
        fitter, changes = self._fitter, self._fitter.catalogue.changes
        if not fitter.spread:
            return {}
        pull = self._slopes @ self._residuals + self._information @ self._sizes
        apart = {*self.fit.faults, *self._outlier(pull)}
        is_spread = np.array([index in fitter.spread and index not in apart for index in self._free])
        crossed = self._information[np.ix_(is_spread, ~is_spread)]
        free = self._information[np.ix_(~is_spread, ~is_spread)] + np.eye(crossed.shape[1]) / FREE**2
        followed = np.linalg.solve(free, crossed.T).T
        information = self._information[np.ix_(is_spread, is_spread)] - followed @ crossed.T
        pull = pull[is_spread] - followed @ pull[~is_spread]
        patterns = np.array([changes[index].spread for index in fitter.spread]).T
        shown = [index not in apart for index in fitter.spread]
        scores = np.array([_evidence(information, pull, pattern[shown]) for pattern in patterns])
        best = int(scores.max(axis=1).argmax())
        widest = _SPREADS[scores[best] > scores.max() - _ONE_DEVIATION].max()
        return dict(zip(fitter.spread, widest * patterns[best], strict=True))

    def _outlier(self, pull: Reals) -> list[int]:
        """The angle that is furthest off, if it is far. A further fault must not hide in the spread."""
        stiffness = self._fitter.widths(self._free, self.fit.faults) ** -2
        covariance = np.linalg.inv(self._information + np.diag(stiffness))
        precision = np.maximum(stiffness - stiffness**2 * covariance.diagonal(), FREE**-2)
        gains = (stiffness * (covariance @ pull)) ** 2 / precision / 2
        return [self._free[gains.argmax()]] if gains.max() > _FAR else []

    @cached_property
    def _of_all_changes(self) -> tuple[Reals, Reals, Reals]:
        """For each change with a size: its information, what it shares with each free size, and its pull."""
        own, pull = np.zeros((2, len(self._sized)))
        crossed, rows = np.zeros((len(self._sized), len(self._free))), self._rows(self._free)
        own[rows], crossed[rows] = self._information.diagonal(), self._information
        pull[rows] = self._slopes @ self._residuals
        others = [int(index) for index in self._sized if index not in self.fit.sizes]
        for indices, slopes in self._fitter.slopes(self.fit, others):
            own[rows := self._rows(indices)] = np.einsum("ij,ij->i", slopes, slopes)
            crossed[rows], pull[rows] = slopes @ self._slopes.T, slopes @ self._residuals
        return own, crossed, pull + crossed @ self._sizes

    def _rows(self, changes: Sequence[int]) -> Indices:
        return np.searchsorted(self._sized, changes)

    def _for_all(self, values: Reals) -> Reals:
        """Most changes have no size. They are kept out of the large matrices, and get zeros here."""
        padded = np.zeros((len(self._fitter.catalogue.changes), *values.shape[1:]))
        padded[self._sized] = values
        return padded


def _evidence(information: Reals, pull: Reals, pattern: Reals) -> Reals:
    """The log marginal likelihood of each of the `_SPREADS`, with its prior."""
    values, vectors = np.linalg.eigh(pattern[:, None] * information * pattern)
    growth = 1 + np.outer(_SPREADS**2, values.clip(0))
    explained = np.outer(_SPREADS, (pattern * pull) @ vectors) ** 2 / growth
    return (
        np.asarray((explained - np.log(growth)).sum(axis=1) - (_SPREADS / _LIKELY_SPREAD) ** 2, np.float64)
        / 2
    )
