"""The guard band: how much of the gap is left once the process spread has had its share.

Rates are in gaps here, and distances in limits. docs/voting.md derives each line.
"""

import math
from dataclasses import astuple, dataclass

import numpy as np

from qc_daemon.judging.binomial import falls_short, rate_bounds
from qc_daemon.judging.bounds import Gauge
from qc_daemon.judging.model import RETAINED, Interval
from qc_daemon.judging.poll import BOUND_SHARE, Poll
from qc_daemon.judging.sequential import Limits
from qc_daemon.judging.spread import Scatter, main_axis, measure_scatter, squared_spread
from qc_daemon.judging.tally import Comparison, Floats, Mask, Tally

HIDDEN_SPREAD = 0.18
"""The spread that is always allowed for, unless the counts exclude it: so little hides in shot noise."""
GOOD_SHARE = 0.3
"""Of a faulty unit's least excess: what a good unit's own noise and small errors may add."""
_LEAST_GOOD = 0.03
_MIDDLE = 0.38  # the good majority holds the median; this quantile leaves room for errors of position
_MARGIN = 1.15  # on that quantile: a fit draws noisy positions towards the centre
_QUIETEST = 1.7  # standard deviations below the mean, of noise that is spread evenly
_CLEAR = 3  # standard errors
_DOUBTED = 0.01  # the chance that a floor which is right is set aside. That only costs shots.


@dataclass(frozen=True, slots=True)
class Band:
    """What one core shows."""

    core: Mask
    seen: Comparison
    limits: Limits
    counts: tuple[int, int]
    """The shots and fires of the baseline."""
    twins: tuple[int, int]
    quietest: tuple[int, int]
    """The twins' counts if they are clearly below the baseline's, or else those."""
    floor: float | None
    """The stated floor, unless the counts contradict it."""
    scatter: Scatter
    shown: float
    """The squared spread that the pairs clearly show."""
    offset: float
    """How far they clearly put the good units from the core's centre."""
    advantage: float
    """By how much a quiet unit at the centre may fire below the baseline."""
    spread: Interval
    """The squared spread."""
    positions: Floats | None
    """Along the core's main axis, if it clearly has one."""

    @property
    def kept(self) -> float:
        """The share of the gap that a faulty unit is sure to show."""
        return self.limits.faulty / self.limits.gap

    def process_spread(self, gauge: Gauge, floor: float) -> Interval:
        """The spread as a distance D."""
        return gauge.distance(Interval(*(self.limits.gap * value for value in astuple(self.spread))), floor)


def measure_band(poll: Poll, tally: Tally, core: Mask, start: Floats | None = None) -> Band:
    """The limits for tests against this core. `start` is an earlier band's `positions`."""
    shots, fires = tally.total(tally.within(core))
    rate, floor = fires / max(shots, 1), poll.rule.noise_floor
    gap = poll.gap(rate)
    if floor and falls_short(shots, fires, floor, _DOUBTED):
        floor = None
    seen = tally.compare(core, baseline_of(tally, core), (floor or 0.0) if core.sum() <= 2 else None)
    scatter = measure_scatter(tally, core, gap)
    # Pairs of the core fire twice its squared spread above the floor, and no floor is below zero.
    least_floor = floor or 0.0
    highest = rate_bounds(shots, max(fires, shots * least_floor), BOUND_SHARE * poll.rule.escape).high
    most = (highest - least_floor) / 2 / gap
    likely, shown = (min(squared_spread(scatter.pairs - z * scatter.pairs_error), most) for z in (0, 1))
    offset, clear_offset = math.sqrt(likely), math.sqrt(shown)
    positions, along = None, 0.0
    if scatter.pairs > _CLEAR * scatter.pairs_error and offset > HIDDEN_SPREAD:
        positions, left = main_axis(tally, core, gap, start)
        along, across, offset = _along_main_axis(poll, positions, left, scatter)
        likely = shown = min(along + across, most)
        offset = clear_offset = min(offset, math.sqrt(most))
    twins = tally.total(tally.twin & core[tally.a])
    above_floor = _above_floor((shots, fires), twins, floor)
    own_noise = scatter.units - max(scatter.pairs, 0) / 2 - scatter.units_error
    advantage = max(shown + _QUIETEST * math.sqrt(max(own_noise, 0)), above_floor.low / 2 / gap)
    if weight := float(seen.weight[RETAINED]):
        advantage = max(advantage, 2 * (-seen.excess[RETAINED] - 2 * math.sqrt(rate / weight)) / gap)
    advantage = min(advantage, most)

    hidden = min(HIDDEN_SPREAD**2, most)
    if floor:
        hidden, likely, offset = min(hidden, above_floor.high / 2 / gap), shown, clear_offset
    centre, squared, offset = min(offset**2 - likely, 0), max(likely, hidden), max(offset, math.sqrt(hidden))
    reach = max(1 - offset, 0) ** 2
    if floor or squared == most:
        faulty = reach + squared - max((rate - least_floor) / gap, 2 * shown)
    else:
        faulty = reach - squared
    faulty = min(faulty, max(1 - clear_offset, 0) ** 2 - advantage)
    good = centre + max(GOOD_SHARE * faulty - shown, _LEAST_GOOD, poll.gauge.tolerated(rate) / gap)
    # Where partners lie along the axis is known, to within the hidden spread. The rest is left to chance.
    unknown = max(squared - along, hidden)
    pair_variance = max(scatter.pairs - 4 * along**2, 0) + max(scatter.units - 2 * along**2, 0)
    variances = 4 * unknown * reach * gap**2, (pair_variance + along * hidden) * gap**2
    limits = Limits(rate, gap, faulty * gap, good * gap, centre * gap, *variances)
    spread = _spread(scatter, likely, above_floor, gap, floor is not None, most)
    quietest = twins if twins[0] and _above_floor((shots, fires), twins, None).low > 0 else (shots, fires)
    return Band(
        core,
        seen,
        limits,
        (shots, fires),
        twins,
        quietest,
        floor,
        scatter,
        shown,
        clear_offset,
        advantage,
        spread,
        positions,
    )


def baseline_of(tally: Tally, core: Mask) -> Mask:
    """The entries that stand for good pairs. If a core of two held a fault, the others would be."""
    return tally.within(core) if core.sum() > 2 else tally.baseline


def _along_main_axis(
    poll: Poll, positions: Floats, left: float, scatter: Scatter
) -> tuple[float, float, float]:
    """The squared spread along and across, and the offset: the median along, and the worst across."""
    along = squared_spread(scatter.pairs - max(left, 0))
    across = squared_spread(min(left, scatter.pairs) - 1.5 * scatter.pairs_error)
    ranked = np.sort(positions[list(poll.units)])
    rank = max(int(_MIDDLE * poll.size) - (poll.size - len(ranked)), 0)
    median = _MARGIN * max(-float(ranked[rank]), float(ranked[-1 - rank]))
    return along, across, math.sqrt(min(median**2, along) + across)


def _above_floor(pairs: tuple[int, int], twins: tuple[int, int], floor: float | None) -> Interval:
    """By how much the core's pairs fire above the stated floor or its twins, within two standard errors."""
    (shots, fires), (twin_shots, twin_fires) = pairs, twins
    if not shots or (floor is None and not twin_shots):
        return Interval(0.0, 0.0, 0.0)
    rate = fires / shots
    rise = rate - (twin_fires / twin_shots if floor is None else floor)
    error = 2 * math.sqrt((rate + 1 / shots) * (1 / shots + (floor is None) / max(twin_shots, 1)))
    return Interval(max(rise, 0.0), max(rise - error, 0.0), max(rise + error, error / 2))


def _spread(
    scatter: Scatter, likely: float, above_floor: Interval, gap: float, stated: bool, most: float
) -> Interval:
    """The squared spread to report, with about a 95% interval."""
    low, high = (squared_spread(scatter.pairs + z * scatter.pairs_error) for z in (-2, 2))
    estimate, least, utmost = (r / 2 / gap for r in (above_floor.estimate, above_floor.low, above_floor.high))
    if stated or least > likely:
        return Interval(estimate, least, utmost)
    high = min(max(high, squared_spread(scatter.pairs_error), utmost), most)
    return Interval(likely, min(low, likely), max(high, likely))
