"""Evidence, in nats, that the core is not as wide as a worst case supposes. docs/voting.md derives each.

Rates are in gaps, and distances in limits.
"""

from dataclasses import dataclass

import numpy as np

from qc_daemon.judging.stats.binomial import divergence
from qc_daemon.judging.vote import tuning
from qc_daemon.judging.vote.tally import Floats, Totals


@dataclass(frozen=True, slots=True)
class PairTerms:
    """What is left of the pairs' rates once each unit's own share is taken out. Those of batches add up."""

    freedom: float = 0.0
    squares: float = 0.0
    """In units of shot noise, so about `freedom` where all units are equal."""
    exposure: float = 0.0
    """What a variance of 1 between pairs would add to `squares`."""

    def plus(self, other: "PairTerms", kept: float = 1.0) -> "PairTerms":
        """The sums of both, with only a share of these `kept`."""
        return PairTerms(
            kept * self.freedom + other.freedom,
            kept * self.squares + other.squares,
            kept * self.exposure + other.exposure,
        )

    def variance(self, errors: float = 0.0) -> float:
        """The variance between pairs, moved by so many standard errors."""
        if not self.exposure:
            return 0.0
        beyond = self.squares - self.freedom
        beyond = max(beyond, 0) if errors > 0 else beyond
        return max(beyond + errors * (2 * self.freedom + 4 * max(beyond, 0)) ** 0.5, 0) / self.exposure

    def against(self, variance: Floats) -> Floats:
        """Chernoff's bound on the lower tail of a non-central chi-square."""
        if not self.exposure:
            return np.zeros_like(variance)
        # The tilt expects no fewer squares than equal units give, so that luck alone earns nothing.
        freedom, expected, added = self.freedom, max(self.squares, self.freedom), self.exposure * variance
        tilt = np.maximum((freedom + np.sqrt(freedom**2 + 4 * expected * added)) / (2 * expected), 1)
        nats: Floats = (freedom * np.log(tilt) + (tilt - 1) * (added / tilt - self.squares)) / 2
        return nats


def against_rate(counts: Totals, least: float, rates: Floats) -> Floats:
    """Chernoff's bound, for pairs that would fire at these rates. Fewer fires than `least` earn no more."""
    shots, fires = counts
    seen = max(fires / max(shots, 1), least)
    return np.array(
        [shots * divergence(seen, rate) * (seen < rate) for rate in np.clip(rates, 1e-300, 1 - 1e-9)]
    )


def against_rise(rises: Floats, seen: float, variance: float, freedom: float = 1e6) -> Floats:
    """Student's likelihood ratio, for a rise whose variance is known from so many degrees of freedom.

    A rise below zero counts against others, but never for or against none at all.
    """
    misses = np.log1p(np.maximum(rises - seen, 0) ** 2 / variance / freedom)
    nats: Floats = freedom / 2 * (misses - np.log1p(min(seen, 0) ** 2 / variance / freedom))
    return nats


def against_majority_at(offsets: Floats, positions: Floats, majority: int, variance: float) -> Floats:
    """That `majority` of the units lie as far as this to one side, given positions with that variance."""
    ranked = np.sort(positions)
    sides = np.stack([-ranked[:majority], ranked[::-1][:majority]])
    short = (np.maximum(offsets[:, None, None] - sides, 0) ** 2).sum(axis=2).min(axis=1) / variance
    # The mean of exp(t·z²), over the half of a normal z that falls short.
    tilt = tuning.MAJORITY_TILT
    nats: Floats = np.maximum(tilt * short - sides.shape[1] * np.log((1 + (1 - 2 * tilt) ** -0.5) / 2), 0)
    return nats
