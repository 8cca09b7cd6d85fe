"""The guard band: how much of the gap is left once the process spread has had its share.

Rates are in gaps here, and distances in limits. docs/voting.md derives each line.
"""

import math
from dataclasses import astuple, dataclass
from typing import TypeAlias

from qc_daemon.judging.model import RETAINED, Interval
from qc_daemon.judging.stats.binomial import falls_short, rate_bounds
from qc_daemon.judging.stats.gauge import Gauge
from qc_daemon.judging.vote import tuning
from qc_daemon.judging.vote.poll import Poll
from qc_daemon.judging.vote.scatter import squared_spread
from qc_daemon.judging.vote.sequential import Thresholds
from qc_daemon.judging.vote.spread import Spread, measure_spread
from qc_daemon.judging.vote.tally import Comparison, Floats, Mask, Tally, damping_for

Totals: TypeAlias = tuple[int, int]
"""Shots and fires."""


@dataclass(frozen=True, slots=True)
class Band:
    """What one core shows."""

    core: Mask
    seen: Comparison
    limits: Thresholds
    counts: Totals
    """Of the baseline."""
    twins: Totals
    floor: float | None
    """The stated floor, unless the counts contradict it."""
    spread: Spread
    advantage: float
    """By how much a quiet unit at the centre may fire below the baseline."""
    most: float
    """An upper confidence bound on the squared spread."""

    @property
    def kept(self) -> float:
        """The share of the gap that a faulty unit is sure to show."""
        return self.limits.faulty / self.limits.gap

    @property
    def damping(self) -> float:
        """See `Tally.compare`."""
        return damping_for(self.spread.jitter, self.limits.rate, self.limits.gap)

    @property
    def quietest(self) -> Totals:
        """The twins' counts if they are clearly below the baseline's, or else those."""
        return self.twins if _above_floor(self.counts, self.twins, None).low > 0 else self.counts

    @property
    def squared_spread(self) -> Interval:
        """The value to report, with about a 95% interval."""
        rise, likely = _above_floor(self.counts, self.twins, self.floor), self.spread.likely
        by_floor = Interval(*(value / 2 / self.limits.gap for value in astuple(rise)))
        if self.floor is not None or by_floor.low > likely:
            return by_floor
        pairs, error = self.spread.scatter.pairs, self.spread.scatter.pairs_error
        high = min(max(squared_spread(max(pairs + 2 * error, error)), by_floor.high), self.most)
        low = 0.0 if self.spread.positions is None else squared_spread(4 * self.spread.along**2 - 2 * error)
        return Interval(likely, min(low, likely), max(high, likely))

    def process_spread(self, gauge: Gauge, floor: float) -> Interval:
        """The spread as a distance D."""
        return gauge.distance(Interval(*(self.limits.gap * v for v in astuple(self.squared_spread))), floor)


def measure_band(poll: Poll, tally: Tally, core: Mask, start: Floats | None = None) -> Band:
    """The limits for tests against this core. `start` holds an earlier round's positions."""
    shots, fires = counts = tally.total(tally.within(core))
    twins = tally.total(tally.twin & core[tally.a])
    rate, floor = fires / max(shots, 1), poll.gauge.stated_floor
    gap = poll.gap(rate)
    if floor and falls_short(shots, fires, floor, tuning.DOUBTED):
        floor = None
    # Pairs of the core fire twice its squared spread above the floor, and no floor is below zero.
    least_floor, above_floor = floor or 0.0, _above_floor(counts, twins, floor)
    highest = rate_bounds(shots, max(fires, shots * least_floor), tuning.BOUND_SHARE * poll.rule.escape).high
    most = (highest - least_floor) / 2 / gap
    spread = measure_spread(poll, tally, core, gap, most, start)
    fallback = least_floor if core.sum() <= 2 else None
    seen = tally.compare(core, baseline_of(tally, core), fallback, damping_for(spread.jitter, rate, gap))

    advantage = max(spread.shown + spread.own_noise, above_floor.low / 2 / gap)
    if weight := float(seen.weight[RETAINED]):
        # A retained unit that fires below the baseline shows that the batch's units differ from each other.
        advantage = max(advantage, 2 * (-seen.excess[RETAINED] - 2 * math.sqrt(rate / weight)) / gap)
    advantage = min(advantage, most)

    hidden, likely, offset = min(tuning.HIDDEN_SPREAD**2, most), spread.likely, spread.offset
    if floor:
        hidden, likely, offset = min(hidden, above_floor.high / 2 / gap), spread.shown, spread.shown_offset
    squared, reach = max(likely, hidden), max(1 - max(offset, math.sqrt(hidden)), 0) ** 2
    if floor or squared == most:
        faulty = reach + squared - max((rate - least_floor) / gap, 2 * spread.shown)
    else:
        faulty = reach - squared
    faulty = min(faulty, max(1 - spread.shown_offset, 0) ** 2 - advantage)

    centre, own = 0.0, max(tuning.GOOD_SHARE * faulty, tuning.OWN_NOISE)
    if spread.positions is not None:
        centre = min(offset**2 - likely, 0)
        blurred = min(math.sqrt(spread.jitter), tuning.OWN_NOISE)
        own = max(tuning.GOOD_SHARE * faulty - spread.along, spread.own_noise, blurred, tuning.LEAST_GOOD)
    good = centre + max(own, poll.gauge.tolerated(rate) / gap)
    # Where partners lie along the axis is known, to within the hidden spread. The rest is left to chance.
    faulty_variance = 4 * max(squared - spread.along, hidden) * reach
    good_variance = max(spread.scatter.units - 2 * spread.along**2, 0) + spread.along * hidden
    limits = Thresholds(
        rate, gap, faulty * gap, good * gap, centre * gap, faulty_variance * gap**2, good_variance * gap**2
    )
    return Band(core, seen, limits, counts, twins, floor, spread, advantage, most)


def baseline_of(tally: Tally, core: Mask) -> Mask:
    """The entries that stand for good pairs. If a core of two held a fault, the others would be."""
    return tally.within(core) if core.sum() > 2 else tally.baseline


def _above_floor(pairs: Totals, twins: Totals, floor: float | None) -> Interval:
    """By how much the core's pairs fire above the stated floor or its twins, within two standard errors."""
    (shots, fires), (twin_shots, twin_fires) = pairs, twins
    if not shots or (floor is None and not twin_shots):
        return Interval(0.0, 0.0, 0.0)
    rate = fires / shots
    rise = rate - (twin_fires / twin_shots if floor is None else floor)
    error = 2 * math.sqrt((rate + 1 / shots) * (1 / shots + (floor is None) / max(twin_shots, 1)))
    return Interval(max(rise, 0.0), max(rise - error, 0.0), max(rise + error, error / 2))
