"""Splits the scatter of the core's pairs into process spread, units' own noise and a moving floor.

Rates are in gaps here, and distances in limits.
"""

import math
from dataclasses import dataclass

import numpy as np

from qc_daemon.judging.vote import tuning
from qc_daemon.judging.vote.poll import Poll
from qc_daemon.judging.vote.scatter import Scatter, main_axis, measure_scatter, squared_spread
from qc_daemon.judging.vote.tally import Floats, Mask, Tally


@dataclass(frozen=True, slots=True)
class Spread:
    """How the core's units differ."""

    scatter: Scatter
    likely: float
    """The mean squared distance from the core's centre."""
    shown: float
    """The part of it that the counts clearly show."""
    offset: float
    """How far the good units may lie from that centre."""
    shown_offset: float
    jitter: float
    """The variance from one request to the next that neither shots nor units explain."""
    along: float = 0.0
    """The part of `likely` that lies along the main axis."""
    positions: Floats | None = None
    """Along that axis, if the core clearly has one."""

    @property
    def own_noise(self) -> float:
        """By how much a unit's own noise may clearly lie above or below the others'."""
        scatter = self.scatter
        return tuning.QUIETEST * math.sqrt(max(scatter.units - 2 * self.shown**2 - scatter.units_error, 0))


def measure_spread(
    poll: Poll, tally: Tally, core: Mask, gap: float, most: float, start: Floats | None
) -> Spread:
    """`most` is a known bound on the squared spread, and `start` an earlier round's `positions`."""
    scatter = measure_scatter(tally, core, gap)
    pairs, error = scatter.pairs, scatter.pairs_error
    likely, shown = (min(squared_spread(pairs - z * error), most) for z in (0, 1))
    jitter = max(pairs - tuning.LIKELY_ERRORS * error, 0)
    if pairs <= tuning.CLEAR_ERRORS * error or squared_spread(pairs) <= tuning.HIDDEN_SPREAD**2:
        return Spread(scatter, likely, shown, math.sqrt(likely), math.sqrt(shown), jitter)
    positions, left = main_axis(tally, core, gap, start)
    left = min(max(left, 0), pairs)
    # The best axis through pure noise explains this much, and none wider than the best one is left.
    by_chance = 2 * (left + scatter.shot_noise) / scatter.partners
    along = min(squared_spread(max(pairs - left, by_chance)), likely)
    if pairs - left < 2 * by_chance:
        offset = math.sqrt(along)
        return Spread(
            scatter, min(2 * along, likely), min(along, shown), offset, min(offset, shown**0.5), jitter
        )
    jitter = max(left - tuning.LIKELY_ERRORS * error, 0)
    across = min(squared_spread(jitter), along)
    ranked = np.sort(positions[list(poll.units)])
    rank = max(int(tuning.MIDDLE_QUANTILE * poll.size) - (poll.size - len(ranked)), 0)
    median = tuning.QUANTILE_MARGIN * max(-float(ranked[rank]), float(ranked[-1 - rank]))
    median += tuning.BLUR * math.sqrt(by_chance / 8 / along)
    # The units of one batch scatter evenly about the design only on average.
    median = max(median, tuning.SAMPLING * math.sqrt(along / core.sum()))
    offset, total = math.sqrt(min(median**2 + across, along)), min(along + across, most)
    return Spread(scatter, total, total, offset, offset, jitter, along, positions)


def twin_jitter(tally: Tally, gap: float) -> float:
    """`Spread.jitter`, from the twins' requests within each round."""
    rounds, shots, fires = tally.round[tally.twin], tally.shots[tally.twin], tally.fires[tally.twin]
    if (freedom := len(shots) - len(np.unique(rounds))) < 1:
        return 0.0
    rest = fires / shots - (np.bincount(rounds, fires) / np.maximum(np.bincount(rounds, shots), 1))[rounds]
    rate = fires.sum() / shots.sum()
    shot_noise = rate * (1 - rate) * (1 + math.sqrt(2 / freedom))
    return max(float((shots @ rest**2 / freedom - shot_noise) / shots.mean()) / gap**2, 0.0)
