"""The guard band: how much of the gap is left once the process spread and units' own noise have their share.

Rates are in gaps here, and distances in limits. docs/voting.md derives each line.
"""

import math
from dataclasses import dataclass

import numpy as np

from qc_daemon.judging.model import RETAINED
from qc_daemon.judging.stats.binomial import falls_short
from qc_daemon.judging.vote import cases, tuning
from qc_daemon.judging.vote.credit import against_rate, against_rise
from qc_daemon.judging.vote.poll import Poll
from qc_daemon.judging.vote.sequential import Thresholds
from qc_daemon.judging.vote.spread import Spread, measure_spread
from qc_daemon.judging.vote.tally import (
    Comparison,
    Floats,
    Mask,
    Tally,
    Totals,
    damping_for,
    rate_and_variance,
)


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
    """By how much a quiet unit at the centre clearly fires below the baseline."""
    offset: float
    """How far the good units are likely to lie from the core's centre, at most."""
    least_size: int
    """Of a batch that can be judged on this line."""

    @property
    def kept(self) -> float:
        """The share of the gap by which a faulty unit is likely to exceed a typical good one, at least."""
        return (self.limits.faulty - self.limits.centre) / self.limits.gap

    @property
    def damping(self) -> float:
        """See `Tally.compare`."""
        return damping_for(self.spread.jitter, self.limits.rate, self.limits.gap)

    @property
    def positions(self) -> Floats | None:
        """Along the main axis, if there is one."""
        return self.spread.axis.positions if self.spread.axis else None

    @property
    def rise(self) -> tuple[float, float] | None:
        """By how much the core's pairs fire above the stated floor or its twins, and the variance of that."""
        return _above_floor(self.counts, self.twins, self.floor)

    @property
    def quietest(self) -> Totals:
        """The twins' counts if they are clearly below the baseline's, or else those."""
        return self.twins if _clearly(_above_floor(self.counts, self.twins, None)) else self.counts


def measure_band(poll: Poll, tally: Tally, core: Mask, start: Floats | None = None) -> Band:
    """The limits for tests against this core. `start` holds an earlier round's positions."""
    shots, fires = counts = tally.total(tally.within(core))
    twins, units = tally.total(tally.twin & core[tally.a]), int(core.sum())
    rate, floor = fires / max(shots, 1), poll.gauge.stated_floor
    gap = poll.gap(rate)
    if floor and falls_short(shots, fires, floor, tuning.DOUBTED):
        floor = None
    spread = measure_spread(tally, core, gap, start)
    fallback = (floor or 0.0) if units <= 2 else None
    seen = tally.compare(core, baseline_of(tally, core), fallback, damping_for(spread.jitter, rate, gap))

    above_twins = _above_floor(counts, twins, None)

    def against_background(rises: Floats, own: Floats) -> Floats:
        """Pairs of the core fire twice its squared spread above the floor, which is never below zero."""
        nats = against_rate(counts, floor or 0.0, (floor or 0.0) + rises * gap)
        if floor is None and above_twins:
            nats = np.maximum(nats, against_rise(rises * gap, *above_twins))
        return nats if spread.axis else np.maximum(nats, poll.memory.against(rises, own, counts, gap))

    # A spread in many directions shows only as a rise, and lets a faulty unit look nearer like any other.
    rise = _clearly(above_twins) if floor is None else max(rate - floor, 0)
    apart = rise / 2 / gap
    advantage = max(spread.shown + spread.own_noise, apart)
    if weight := float(seen.weight[RETAINED]):
        # A retained unit that fires below the baseline shows that the batch's units differ from each other.
        advantage = max(advantage, 2 * (-seen.excess[RETAINED] - 2 * math.sqrt(rate / weight)) / gap)
    advantage = min(advantage, rate / 2 / gap)
    # Own noise is part of the floor, so a unit can be quieter by half of that at most.
    quieter = min(tuning.OWN_NOISE, (rate if floor is None else floor) / 2 / gap)

    line = poll.memory.squared_spread(spread.scatter.terms)
    across = cases.across(poll, units, spread, against_background)
    along = cases.along(poll, units, max(line, spread.along), spread.axis)
    faulty = cases.if_faulty(across, along, spread.axis, max(apart, advantage - quieter), quieter)
    louder = max(tuning.OWN_NOISE, spread.own_noise, poll.gauge.tolerated(rate) / gap)
    good = cases.if_good(along, spread, max(louder, tuning.GOOD_SHARE * faulty.excess[faulty.likely]))
    limits = Thresholds(rate, gap, faulty, good, -tuning.TYPICAL_PLACE * spread.along * gap)
    likely = along.distance[along.credit <= tuning.LIKELY_NATS]
    offset = float(likely.max()) if spread.axis else math.sqrt(spread.shown)
    return Band(core, seen, limits, counts, twins, floor, spread, advantage, offset, cases.least_size(line))


def baseline_of(tally: Tally, core: Mask) -> Mask:
    """The entries that stand for good pairs. If a core of two held a fault, the others would be."""
    return tally.within(core) if core.sum() > 2 else tally.baseline


def _above_floor(pairs: Totals, twins: Totals, floor: float | None) -> tuple[float, float] | None:
    if not pairs[0] or (floor is None and not twins[0]):
        return None
    rate, variance = rate_and_variance(pairs)
    if floor is not None:
        return rate - floor, variance
    return rate - twins[1] / twins[0], variance * (1 + pairs[0] / twins[0])


def _clearly(rise: tuple[float, float] | None) -> float:
    return max(rise[0] - 2 * math.sqrt(rise[1]), 0.0) if rise else 0.0
