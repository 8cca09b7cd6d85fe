"""What every vote works from, and what it finds."""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from qc_daemon.judging.model import RETAINED, Interval, Rule
from qc_daemon.judging.stats.gauge import Gauge
from qc_daemon.judging.vote import tuning
from qc_daemon.judging.vote.memory import Memory
from qc_daemon.judging.vote.rounds import Rounds
from qc_daemon.judging.vote.tally import Mask


@dataclass(frozen=True, slots=True)
class Poll:
    """One batch on one station."""

    units: Sequence[int]
    """Those that have the right shape, in a random order."""
    size: int
    """All the batch's units, of which a majority is counted."""
    gauge: Gauge
    rounds: Rounds
    rng: random.Random
    twins: bool
    memory: Memory

    @property
    def rule(self) -> Rule:
        """The policy, of which `gauge` has the floors."""
        return self.gauge.rule

    @property
    def majority(self) -> int:
        """The fewest units that are more than half of the batch."""
        return self.size // 2 + 1

    @property
    def risks(self) -> tuple[float, float]:
        """What is left of the escape and overkill risks for a unit's own test."""
        station = tuning.UNITS_IN_ARGUMENT * self.gauge.response.risk
        # However large a risk is, one mounting must not be enough.
        escape, overkill = (
            min(risk, self.rounds.bad_share or 1) * tuning.TEST_SHARE - station
            for risk in (self.rule.escape, self.rule.overkill)
        )
        return escape, overkill

    @property
    def nats(self) -> float:
        """The evidence that a pass needs."""
        return -math.log(self.risks[0])

    @property
    def expected_floor(self) -> float:
        """The floor by which to size the first round."""
        stated = self.gauge.stated_floor
        return min(self.memory.floor, self.gauge.highest_floor) if stated is None else stated

    def gap(self, rate: float) -> float:
        """The smallest fault's rise, where equal units were seen to fire at `rate`."""
        stated = self.gauge.stated_floor
        return self.gauge.gap(min(rate, self.gauge.highest_floor) if stated is None else stated)

    def spread_above(self, passed: Interval, floor: Interval, per_unit: float) -> Interval:
        """The spread that makes passed units fire at this rate. `per_unit` of the rise is one unit's."""
        rises = passed.estimate - floor.estimate, passed.low - floor.high, passed.high - floor.low
        return self.gauge.distance(Interval(*(per_unit * rise for rise in rises)), floor.estimate)

    def members(self, mask: Mask) -> list[int]:
        """The units of a mask. Besides the batch's own, it may hold the retained unit."""
        return [slot if slot < self.size else RETAINED for slot in np.flatnonzero(mask).tolist()]

    def mask(self, units: Sequence[int]) -> Mask:
        """These units, as a mask over the slots of a tally."""
        mask = np.zeros(self.size + 2, np.bool_)
        mask[list(units)] = True
        return mask


@dataclass(slots=True)
class Findings:
    """The outcome of a vote, before the station's checks."""

    noise: Interval
    agrees: dict[int, bool] = field(default_factory=dict)
    """For each unit that was decided, whether it agrees with the standard. The best units come first."""
    distances: dict[int, Interval] = field(default_factory=dict)
    spread: Interval | None = None

    @property
    def passed(self) -> list[int]:
        """The batch's units that agree, the best first."""
        return [unit for unit, agrees in self.agrees.items() if agrees and unit >= 0]

    @property
    def failed(self) -> list[int]:
        """The batch's units that differ."""
        return [unit for unit, agrees in self.agrees.items() if not agrees and unit >= 0]
