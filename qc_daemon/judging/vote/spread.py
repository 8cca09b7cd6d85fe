"""Splits the scatter of the core's pairs into process spread, units' own noise and a moving floor.

Rates are in gaps here, and distances in limits.
"""

import math
from dataclasses import dataclass

import numpy as np

from qc_daemon.judging.vote import tuning
from qc_daemon.judging.vote.credit import PairTerms
from qc_daemon.judging.vote.scatter import Scatter, main_axis, measure_scatter, squared_spread
from qc_daemon.judging.vote.tally import Floats, Mask, Tally


@dataclass(frozen=True, slots=True)
class Axis:
    """The direction in which the core clearly varies most."""

    positions: Floats
    squared_spread: float
    variances: Floats
    """Of each unit's measured position."""
    pulls: Floats
    """The most that one request, and so one bad mount, has moved it."""
    most_nats: Floats
    """What each position may count for."""
    variance: float
    """That of a typical unit of the core."""

    @property
    def reliability(self) -> float:
        """The share of a true position that is seen, since the partners' own are noisy."""
        return self.squared_spread / (self.squared_spread + self.variance)

    def against(self, shortfall: Floats) -> Floats:
        """Nats against each unit's lying so much further than it was measured to."""
        nats = np.maximum(shortfall - self.pulls, 0) ** 2 / (2 * self.variances)
        capped: Floats = np.minimum(nats, self.most_nats)
        return capped


@dataclass(frozen=True, slots=True)
class Spread:
    """How the core's units differ."""

    scatter: Scatter
    shown: float
    """The mean squared distance from the core's centre, as far as the counts clearly show it."""
    jitter: float
    """The variance from one request to the next that neither shots nor units explain."""
    across: PairTerms
    """What the main axis leaves unexplained."""
    axis: Axis | None = None
    widest: tuple[float, float] | None = None
    """The variance between pairs that the best direction explains, and the squared error of its root."""

    @property
    def along(self) -> float:
        """The squared spread along the main axis."""
        return self.axis.squared_spread if self.axis else 0.0

    @property
    def own_noise(self) -> float:
        """By how much a unit's own noise may clearly lie above or below the others'."""
        scatter = self.scatter
        variance = scatter.units - 2 * self.shown**2 - tuning.LIKELY_ERRORS * scatter.units_error
        return tuning.QUIETEST * math.sqrt(max(variance, 0))

    def against(self, variance: Floats) -> Floats:
        """Nats against a further direction that gives the pairs this variance."""
        nats = self.across.against(variance)
        if self.widest is None:
            return nats
        # A floor that moves scatters the pairs too. But no direction explains more than the best one.
        explained, noise = self.widest
        either: Floats = np.maximum(
            nats, np.maximum(np.sqrt(variance) - math.sqrt(explained), 0) ** 2 / (2 * noise)
        )
        return either


def measure_spread(tally: Tally, core: Mask, gap: float, start: Floats | None) -> Spread:
    """`start` holds an earlier round's positions."""
    scatter = measure_scatter(tally, tally.among(core), gap)
    pairs, error, terms = scatter.pairs, scatter.pairs_error, scatter.terms
    shown, jitter = squared_spread(pairs - error), max(pairs - tuning.LIKELY_ERRORS * error, 0)
    if pairs <= tuning.CLEAR_ERRORS * error:
        return Spread(scatter, shown, jitter, terms)
    positions, left, variances, pulls, requests = main_axis(tally, core, gap, start)
    left, units = min(max(left, 0), pairs), int(core.sum())
    noise = left + scatter.shot_noise
    widest = pairs - left + units * noise / scatter.freedom, noise / scatter.freedom
    # The best axis through pure noise explains this much.
    by_chance = 2 * noise / scatter.partners
    # It could also explain a few bad mounts, by setting their units far from all others.
    distances = np.sort(np.abs(positions[core]))
    is_broad = distances[(units - 1) // 2] >= tuning.BREADTH * math.sqrt(distances @ distances / units)
    # With few fires in a request, the fit's errors are far from normal.
    is_normal = tally.fires[tally.among(core)].mean() >= tuning.FIRES_FOR_AN_AXIS
    if pairs - left < 2 * by_chance or not (is_broad and is_normal):
        return Spread(scatter, min(squared_spread(by_chance), shown), jitter, terms, None, widest)
    along, jitter = squared_spread(pairs - left), max(left - tuning.LIKELY_ERRORS * error, 0)
    # A unit outside the core is judged by its excess alone, so that no mounting counts twice against it.
    most_nats = tuning.POSITION_NATS * np.maximum(requests - 1, 0) * (core | tally.trusted)
    axis = Axis(positions, along, variances, pulls, most_nats, float(np.median(variances[core])))
    free = max(terms.freedom - units, 0)
    kept = free / max(terms.freedom, 1)
    across = PairTerms(free, free + kept * terms.exposure * left, kept * terms.exposure)
    return Spread(scatter, along + min(squared_spread(jitter), along), jitter, across, axis, widest)


def twin_jitter(tally: Tally, gap: float) -> float:
    """`Spread.jitter`, from the twins' requests within each round."""
    rounds, shots, fires = tally.round[tally.twin], tally.shots[tally.twin], tally.fires[tally.twin]
    if (freedom := len(shots) - len(np.unique(rounds))) < 1:
        return 0.0
    rest = fires / shots - (np.bincount(rounds, fires) / np.maximum(np.bincount(rounds, shots), 1))[rounds]
    rate = fires.sum() / shots.sum()
    shot_noise = rate * (1 - rate) * (1 + math.sqrt(2 / freedom))
    return max(float((shots @ rest**2 / freedom - shot_noise) / shots.mean()) / gap**2, 0.0)
