"""Which one change best explains what the other faults leave, and which others cannot be told from it."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_daemon.diagnosis.angles.catalogue import Indices, Reals
from qc_daemon.diagnosis.angles.fitting import Fit, Fitter
from qc_daemon.diagnosis.angles.scan import Scan, Scanned
from qc_daemon.diagnosis.angles.tangent import Tangent

TIE = 0.3
"""Fits are this exact, in log likelihood. Among those that tie, the earliest change gives the name."""
_CURVATURE = 3.0
"""Up to half a turn, the linear model overstates how far a rival lags by less than this factor."""
_LEAST_LAG = 8.0
"""For a faint fault, the risk would rule out no rival. The truth lags this far once in 30,000."""
_MOST_FITS = 8
_MOST_PASSES = 3


class Entrant(NamedTuple):
    """One change as the explanation."""

    change: int
    merit: float
    """The score of the best model that holds it, less its cost."""
    size: float = 0.0
    deviation: float = 0.0
    """The standard deviation of the size."""
    likeness: float = 1.0
    """To the leader, as a squared cosine. More shots can only tell apart what is not alike."""


class ContestResult(NamedTuple):
    """The result of a contest."""

    entrants: list[Entrant]
    """The leader, then every rival that the counts do not rule out."""
    tangent: Tangent
    """At the best model that holds the leader."""
    gain: float
    """Of that model over the best one without the leader, in log likelihood."""

    @property
    def leader(self) -> int:
        """The change that gives the answer its name."""
        return self.entrants[0].change


class Contest:
    """The scan and the linear model nominate changes, and full fits decide among them."""

    def __init__(self, fitter: Fitter, scan: Scan, others: tuple[int, ...], risk: float) -> None:
        self._fitter, self._scan, self._others = fitter, scan, others
        self._changes = fitter.catalogue.changes
        self._costs = np.array([change.cost if change.fault else np.inf for change in self._changes])
        self._costs[list(others)] = np.inf
        self._added = np.array([change.is_added for change in self._changes])
        self._sized = np.array([change.has_size for change in self._changes])
        self._ruled_out = -math.log(risk)
        """The truth lags this far behind a rival with a chance of less than the risk."""
        self._fits: dict[int, Fit] = {}

    def run(self, start: Mapping[int, float], nominees: Mapping[int, float]) -> ContestResult:
        """`start` holds the sizes of a model with the other faults, and `nominees` what to try first."""
        fitter = self._fitter
        base = fitter.evaluate(self._others, start)
        scanned = self._scan.around(base, fitter.experiment.counts)
        without = fitter.fit(self._others, start)
        self._enter(nominees, start, nominees)
        self._enter_scanned(scanned, base, without)
        entrants: dict[int, Entrant] = {}
        tangent = None
        for _ in range(_MOST_PASSES):
            anchor = max((index for index in self._fits if self._sized[index]), key=self._merit)
            if tangent and tangent.fit is self._fits[anchor]:
                break
            tangent = Tangent(fitter, self._fits[anchor])
            entrants = self._around(anchor, tangent)
        for index, fit in self._fits.items():
            known = entrants.get(index, Entrant(index, 0.0))
            entrants[index] = known._replace(merit=self._merit(index), size=fit.sizes[index])
        ranked = self._ranked(entrants.values(), scanned, without)
        leader = ranked[0].change
        self._enter([leader], self._best_start(), {leader: ranked[0].size})
        fit = self._fits[leader]
        ranked[0] = ranked[0]._replace(size=fit.sizes[leader])
        tangent = tangent if tangent and tangent.fit is fit else Tangent(fitter, fit)
        return ContestResult(ranked, tangent, fit.score - without.score)

    def _enter_scanned(self, scanned: Scanned, base: Fit, without: Fit) -> None:
        merits = scanned.gains - self._costs
        best = max([merits.max(), *(self._merit(index) - without.score for index in self._fits)])
        near = merits > best - 2 * self._ruled_out
        # The grid is coarse, so a change with a size may do far better than its place on it.
        hopeful = merits > min(best / 2, best - 2 * self._ruled_out)
        own = ~self._added
        chosen = [
            *_best(merits, hopeful & self._sized & own, 3),
            *_best(merits, near & ~self._sized & own, 3),
        ]
        chosen += [
            *_best(merits, hopeful & self._sized & ~own, 1),
            *_best(merits, near & ~self._sized & ~own, 1),
        ]
        if not any(self._sized[index] for index in (*chosen, *self._fits)):
            chosen += list(_best(merits, self._sized, 1))
        self._enter(chosen, base.sizes, scanned.sizes)

    def _around(self, anchor: int, tangent: Tangent) -> dict[int, Entrant]:
        """The changes with sizes, by the linear model. Those that it may misjudge get a full fit."""
        estimates = tangent.estimates([anchor])
        merits = np.where(self._sized, estimates.gains - self._costs, -np.inf)
        merits += self._merit(anchor) - merits[anchor]
        lag = self._merit(anchor) - merits
        stretch = min(_CURVATURE, 1.3 + abs(tangent.fit.sizes[anchor]) / 2)
        doubtful = (lag > self._ruled_out) & (lag < stretch * self._ruled_out) & (estimates.gains > lag)
        start = tangent.fit.without(anchor)
        self._enter(_best(merits, lag < -TIE, 2), start, estimates.sizes)
        self._enter(_best(merits, doubtful & ~self._added, _MOST_FITS), start, estimates.sizes)
        columns = merits, estimates.sizes, estimates.precision**-0.5, estimates.likeness(0, anchor)
        listed = np.flatnonzero(lag < _CURVATURE * self._ruled_out)
        return {int(i): Entrant(int(i), *(float(column[i]) for column in columns)) for i in listed}

    def _ranked(self, entrants: Iterable[Entrant], scanned: Scanned, without: Fit) -> list[Entrant]:
        """Whatever is added has so many equivalents that it is listed only where it leads."""
        standing = {entrant.change: entrant for entrant in entrants}
        if fixed := [index for index in self._fits if not self._sized[index]]:
            # Those with no size that got no fit lag behind the best that did as far as on the scan.
            anchor = max(fixed, key=self._merit)
            merits = scanned.gains - self._costs
            merits += self._merit(anchor) - merits[anchor]
            for index in np.flatnonzero(~self._sized & (merits > merits[anchor] - self._ruled_out)):
                standing.setdefault(int(index), Entrant(int(index), min(merits[index], merits[anchor])))
        best = max(entrant.merit for entrant in standing.values())
        gain = max(fit.score for fit in self._fits.values()) - without.score
        bar = best - min(self._ruled_out, max(gain / 2, _LEAST_LAG))
        left = [entrant for entrant in standing.values() if entrant.merit > bar]
        left = [
            entrant for entrant in left if not self._changes[entrant.change].is_gain(entrant.size)
        ] or left
        tie = max(entrant.merit for entrant in left) - TIE
        # Of equivalents, one that needs a far larger error is the less likely.
        large = 1.5 * min(abs(entrant.size) for entrant in left if entrant.merit >= tie) + 0.1
        left.sort(key=lambda entrant: (-min(entrant.merit, tie), abs(entrant.size) > large, entrant.change))
        return [entrant for entrant in left if self._added[left[0].change] or not self._added[entrant.change]]

    def _enter(
        self, chosen: Iterable[int], start: Mapping[int, float], sizes: Mapping[int, float] | Reals
    ) -> None:
        for index in map(int, chosen):
            if index not in self._fits:
                self._fits[index] = self._fitter.fit((*self._others, index), {**start, index: sizes[index]})

    def _best_start(self) -> dict[int, float]:
        best = max(self._fits, key=self._merit)
        return self._fits[best].without(best)

    def _merit(self, index: int) -> float:
        return self._fits[index].score - float(self._costs[index])


def _best(merits: Reals, among: NDArray[np.bool_], count: int) -> Indices:
    chosen = np.flatnonzero(among & np.isfinite(merits))
    return chosen[np.argsort(-merits[chosen], kind="stable")[:count]]
