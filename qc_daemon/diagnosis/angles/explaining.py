"""From the counts so far to the faults that explain them, and whether that explanation can be trusted."""

import math
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from qc_daemon.diagnosis.angles.catalogue import WRONG_ANGLE
from qc_daemon.diagnosis.angles.contest import Contest, ContestResult
from qc_daemon.diagnosis.angles.fitting import Fit, Fitter
from qc_daemon.diagnosis.angles.misfit import are_confounded, misfit
from qc_daemon.diagnosis.angles.scan import Scan
from qc_daemon.diagnosis.angles.tangent import Tangent

_FALSE_DOUBT = 0.003
"""How often chance alone may suggest one more fault. That costs shots, or at worst the answer."""
_FALSE_OUTLIER = 1e-4
"""How often process spread alone may put an angle so far out that it is named. It is then really off."""
_NEGLIGIBLE = 0.01
"""Errors of this many radians in any direction are expected: a unit's file may be rounded or measured."""
_MOST_TURNS = 3
_LARGE, _THREE_DEVIATIONS, _VERY_LARGE = 0.15, 4.5, 0.4
"""An error leaves a doubt if it is large and gains this much, or is very large, though it could be spread."""


class Explanation(NamedTuple):
    """The faults that the counts suggest."""

    faults: tuple[ContestResult, ...]
    tangent: Tangent
    """At the model that holds them all."""
    stands_out: bool
    """Each is too large to be process spread."""
    objection: str | None
    """Why the faults cannot be the whole story."""
    resolution: float
    """But for the risk, no other angle that shows is off by more than this."""
    blur: float
    """What the resolution of a typical angle would be if there were no process spread."""
    in_doubt: bool
    """Some other angle seems far off, though chance or spread could have put it there."""


class Explainer:
    """Keeps its last model, from which the next fits start."""

    def __init__(self, fitter: Fitter) -> None:
        self._fitter, self._inquiry = fitter, fitter.experiment.inquiry
        self._scan = Scan(fitter.catalogue)
        self._suggestive = _gain_by_chance(
            _FALSE_DOUBT / len(fitter.catalogue.with_role("angle", "added angle"))
        )
        self._decisive = _gain_by_chance(_FALSE_OUTLIER / max(len(fitter.angles), 1))
        self._last: Fit | None = None
        self._leaves_more = lru_cache(maxsize=1)(self._shows_more)

    def explain(self) -> Explanation:
        """Seek one fault, then a second in what the first leaves, then the first again beside the second."""
        fitter, last = self._fitter, self._last
        if last:
            last = fitter.fit(last.faults, last.sizes)
            fitter.spread = Tangent(fitter, last).spread()
        else:
            last = fitter.evaluate((), {})
        faults = self._faults(last)
        first = faults[0]
        tangent = faults[-1].tangent
        # The best guess stays in the model even if it is weak, or else the spread would grow to hide it.
        self._last = tangent.fit
        if len(faults) == 1 and first.gain < self._suggestive:
            faults, tangent = (), Tangent(fitter, fitter.fit((), tangent.fit.without(first.leader)))
        stands_out = all(map(self._stands_out, faults))
        return Explanation(
            faults, tangent, stands_out, self._objection(faults, tangent), *self._bounds(tangent)
        )

    def _faults(self, last: Fit) -> tuple[ContestResult, ...]:
        first = self._contest(last, others=last.faults[1:])
        if len(last.faults) < 2 and not (self._inquiry.max_faults == 2 and self._leaves_more(first.tangent)):
            return (first,)
        for _ in range(_MOST_TURNS):
            second = self._contest(first.tangent.fit, others=(first.leader,))
            if second.leader in first.tangent.fit.faults:
                break
            first = self._contest(second.tangent.fit, others=(second.leader,))
            if first.leader in second.tangent.fit.faults:
                break
        weaker, stronger = sorted((first, second), key=lambda fault: fault.gain)
        if weaker.gain < self._suggestive:
            return (self._contest(stronger.tangent.fit, others=()),)
        return stronger, weaker

    def _contest(self, model: Fit, others: tuple[int, ...]) -> ContestResult:
        contested = [fault for fault in model.faults if fault not in others]
        nominees = {fault: model.sizes[fault] for fault in contested}
        if not nominees:
            estimates = Tangent(self._fitter, model).estimates()
            angles = self._fitter.angles[~np.isin(self._fitter.angles, others)]
            best = angles[np.argsort(-estimates.gains[angles])[:2]]
            nominees = {int(index): float(np.clip(estimates.sizes[index], -1, 1)) for index in best}
        contest = Contest(self._fitter, self._scan, others, self._inquiry.risk)
        return contest.run(model.without(*contested), nominees)

    def _stands_out(self, fault: ContestResult) -> bool:
        # The rarer kinds of fault are also the more numerous, so they must gain more.
        return fault.gain > self._decisive + max(
            self._fitter.catalogue.changes[fault.leader].cost - WRONG_ANGLE, 0
        )

    def _shows_more(self, tangent: Tangent) -> bool:
        estimates = tangent.estimates()
        gains = estimates.gains / (1 + estimates.precision * _NEGLIGIBLE**2)
        if gains.max() > self._suggestive:
            return True
        return bool(
            self._scan.around(tangent.fit, self._fitter.experiment.counts).gains.max() > self._suggestive
        )

    def _objection(self, faults: tuple[ContestResult, ...], tangent: Tangent) -> str | None:
        if found := misfit(tangent.fit, self._fitter.experiment):
            return found
        if self._leaves_more(tangent):
            return "the shots show a further difference"
        if any(self._fitter.catalogue.changes[f.leader].is_gain(f.entrants[0].size) for f in faults):
            return "one path loses less than the others do"
        settled = all(set(fault.tangent.fit.faults) == set(tangent.fit.faults) for fault in faults)
        if len(faults) == 2 and (
            not settled or are_confounded(faults, self._fitter.catalogue, self._inquiry.risk)
        ):
            return "the difference lies where several pairs of faults would have the same effect"
        return None

    def _bounds(self, tangent: Tangent) -> tuple[float, float, bool]:
        estimates, (shown, shot_noise) = tangent.estimates(), tangent.showing()
        sizes, reach = np.abs(estimates.sizes), math.sqrt(2 * _gain_by_chance(2 * self._inquiry.risk))
        resolution = (sizes + reach * estimates.precision**-0.5)[shown].max(initial=0.0)
        doubt = ((sizes > _LARGE) & (estimates.gains > _THREE_DEVIATIONS))[self._fitter.angles].any()
        doubt |= (sizes[shown] > _VERY_LARGE).any()
        return float(resolution), reach * shot_noise, bool(doubt)


def _gain_by_chance(chance: float) -> float:
    """The log likelihood that freeing one size gains with this chance, where the size is really 0."""
    return NormalDist().inv_cdf(min(chance, 0.9) / 2) ** 2 / 2
