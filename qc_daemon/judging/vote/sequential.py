"""Each unit's two sequential tests: that it is not faulty, and that it is not good."""

import math
from dataclasses import dataclass

import numpy as np

from qc_daemon.judging.vote import tuning
from qc_daemon.judging.vote.evidence import evidence
from qc_daemon.judging.vote.tally import Comparison, Floats, Mask


@dataclass(frozen=True, slots=True)
class Thresholds:
    """What the tests tell apart, as excesses of a unit's rate over its baseline's."""

    rate: float
    """The baseline's own, as far as it is known."""
    gap: float
    faulty: float
    """A faulty unit has at least this."""
    good: float
    """A good unit has at most this."""
    centre: float = 0.0
    """A typical good unit has this."""
    faulty_variance: float = 0.0
    """Of a faulty unit's rate, from one partner to the next."""
    good_variance: float = 0.0

    @property
    def is_quiet(self) -> bool:
        """Equal units fire seldom: see `QUIET`."""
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

    def __init__(self, slots: int, risks: tuple[float, float], stated: bool) -> None:
        self._weights = tuning.WEIGHTS_AT_A_STATED_FLOOR if stated else tuning.WEIGHTS
        self._to_pass, self._to_fail = (-math.log(risk) for risk in risks)
        self.passed: Mask = np.zeros(slots, np.bool_)
        self.failed: Mask = np.zeros(slots, np.bool_)
        self.needed: Floats = np.zeros(slots)

    def clear(self) -> None:
        """Forget all decisions: what they rested on no longer holds."""
        self.passed[:] = self.failed[:] = False
        self.needed[:] = 0

    def update(self, seen: Comparison, limits: Thresholds, draw: Draw) -> None:
        """Weigh all counts afresh."""
        rate, gap, faulty, good = limits.rate, limits.gap, limits.faulty, limits.good
        typical = min(faulty * tuning.STRAY, max(good, 0.0)) if limits.is_quiet else limits.centre
        lower = list(
            zip(
                (typical + share * (faulty - typical) for share in tuning.TO_PASS), self._weights, strict=True
            )
        )
        boldness = tuning.BOLDNESS if limits.faulty_variance and not limits.is_quiet else 1.0
        scatter = limits.faulty_variance * draw.unevenness
        passing = evidence(seen, rate, faulty, lower, scatter, draw.lowered * gap, boldness)
        higher = [((good + faulty) / 2, 0.2), (gap, 0.6), (tuning.GROSS * gap, 0.2)]
        failing = evidence(
            seen, rate, good, higher, limits.good_variance * draw.unevenness, draw.raised * gap
        )
        self.failed = failing >= self._to_fail
        self.passed = (passing >= self._to_pass) & ~self.failed

        level = np.minimum(rate + np.maximum(seen.excess, 0) / 2 + faulty / 2, 0.5)
        nearest = (faulty - good) / 4
        to_pass = (self._to_pass + 1 - passing) / np.maximum(faulty - seen.excess, nearest) ** 2
        to_fail = (self._to_fail + 1 - failing) / np.maximum(seen.excess - good, nearest) ** 2
        self.needed = (
            (tuning.QUIET_PACE if limits.is_quiet else tuning.PACE) * 2 * level * np.minimum(to_pass, to_fail)
        )
