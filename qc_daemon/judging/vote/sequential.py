"""Each unit's two sequential tests: that it is not faulty, and that it is not good."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qc_daemon.judging.vote import tuning
from qc_daemon.judging.vote.evidence import Stakes, evidence
from qc_daemon.judging.vote.poll import Poll
from qc_daemon.judging.vote.tally import Comparison, Floats, Mask


class Cases(NamedTuple):
    """All that a test must rule out, the hardest first, in gaps."""

    excess: Floats
    variance: Floats
    """Of the unit's rate, from one partner to the next."""
    credit: Floats
    """The nats against each case from other counts than the unit's excess: a column for all, or for each."""

    @classmethod
    def only(cls, excess: float) -> "Cases":
        """The one case of a test against a trusted unit."""
        return cls(np.array([excess]), np.zeros(1), np.zeros((1, 1)))

    @property
    def likely(self) -> int:
        """The hardest case that the counts leave likely for a typical unit."""
        credit = np.sort(self.credit)[:, self.credit.shape[1] // 2]
        return int((credit <= credit.min() + tuning.LIKELY_NATS).argmax())


@dataclass(frozen=True)
class Thresholds:
    """What the tests tell apart, as excesses of a unit's rate over its baseline's."""

    rate: float
    """The baseline's own, as far as it is known."""
    gap: float
    if_faulty: Cases
    if_good: Cases
    centre: float = 0.0
    """The excess of a typical good unit."""

    @cached_property
    def faulty(self) -> float:
        """A faulty unit is likely to have at least this."""
        return float(self.if_faulty.excess[self.if_faulty.likely]) * self.gap

    @cached_property
    def good(self) -> float:
        """A good unit is likely to have at most this."""
        return float(self.if_good.excess[self.if_good.likely]) * self.gap

    @property
    def is_quiet(self) -> bool:
        """Equal units fire seldom: see `QUIET_RATE`."""
        return self.rate < tuning.QUIET_RATE * self.gap


@dataclass(frozen=True, slots=True)
class Draw:
    """What the draw of partners did to each unit. The default is that of a test against one trusted unit."""

    unevenness: Floats | float = 0.0
    """The variance of a mean over the partners that it drew, as a share of one partner's.

    It is 1/k for k partners out of very many, and 0 for a unit that met them all equally.
    """
    lowered: Floats | float = 0.0
    """By how many gaps its excess lies below the band's, if it is faulty."""
    raised: Floats | float = 0.0
    """And above, if it is good."""


class Standings:
    """Which units have passed or failed so far, and how many more shots the others seem to need."""

    def __init__(self, poll: Poll) -> None:
        self._to_pass, self._to_fail = (-math.log(risk) for risk in poll.risks)
        self._bad_share = poll.rounds.bad_share
        self.passed: Mask = poll.mask([])
        self.failed: Mask = poll.mask([])
        self.needed: Floats = np.zeros(len(self.passed))

    def clear(self) -> None:
        """Forget all decisions: what they rested on no longer holds."""
        self.passed[:] = self.failed[:] = False
        self.needed[:] = 0

    def update(self, seen: Comparison, limits: Thresholds, draw: Draw) -> None:
        """Weigh all counts afresh. A verdict needs enough evidence against every case."""
        rate, gap, faulty, good = limits.rate, limits.gap, limits.faulty, limits.good
        least, most = limits.if_faulty.excess * gap, limits.if_good.excess * gap

        def against(cases: Cases, stakes: Stakes, moved: Floats | float) -> Floats:
            scatter = cases.variance[:, None] * gap**2 * draw.unevenness
            own = evidence(seen, rate, cases.excess * gap, stakes, scatter, moved * gap, self._bad_share)
            return cases.credit + np.logaddexp(own + math.log1p(-tuning.UNSTAKED), math.log(tuning.UNSTAKED))

        typical = min(faulty * tuning.STRAY, max(good, 0.0)) if limits.is_quiet else limits.centre
        lower = np.minimum(typical + np.outer(tuning.TO_PASS, least - typical), least)
        boldness = tuning.BOLDNESS if limits.if_faulty.variance.any() and not limits.is_quiet else 1.0
        stakes = Stakes(lower, tuning.QUIET_WEIGHTS if limits.is_quiet else tuning.WEIGHTS, boldness)
        to_pass = self._to_pass - against(limits.if_faulty, stakes, draw.lowered)
        higher = [[(good + faulty) / 2], [gap], [tuning.GROSS * gap]]
        stakes = Stakes(np.maximum(higher, most + tuning.NEAREST_TO_FAIL * gap), tuning.WEIGHTS_TO_FAIL)
        to_fail = self._to_fail - against(limits.if_good, stakes, draw.raised)
        self.failed = to_fail.max(axis=0) <= 0
        self.passed = (to_pass.max(axis=0) <= 0) & ~self.failed

        level = np.minimum(rate + np.maximum(seen.excess, 0) / 2 + max(faulty, 0) / 2, 0.5)
        nearest = max(faulty - good, tuning.NARROWEST_BAND * gap) / 4

        def shots_for(nats: Floats, apart: Floats) -> Floats:
            shots: Floats = (
                2 * level * ((nats > 0) * (nats + 1) / np.maximum(apart, nearest) ** 2).max(axis=0)
            )
            return shots

        self.needed = (tuning.QUIET_PACE if limits.is_quiet else tuning.PACE) * np.minimum(
            shots_for(to_pass, least[:, None] - seen.excess), shots_for(to_fail, seen.excess - most[:, None])
        )
