"""Tail bounds on counts of fires."""

import math
from functools import lru_cache

from qc_daemon.judging.model import Interval
from qc_daemon.judging.stats.gauge import Rates


def divergence(p: float, q: float) -> float:
    """KL(p‖q) between two coins, in nats a shot."""
    if (p > 0 and q <= 0) or (p < 1 and q >= 1):
        return math.inf
    fired = p * math.log(p / q) if p > 0 else 0.0
    silent = (1 - p) * (math.log1p(-p) - math.log1p(-q)) if p < 1 else 0.0
    return max(fired + silent, 0.0)


def shots_to_pass(rates: Rates, escape: float) -> float:
    """About how many shots a good unit must take part in before it may pass. A shot can serve two units."""
    separation = divergence(rates.good, rates.faulty) if rates.gap > 0 else 0.0
    return -math.log(escape) / separation if separation else math.inf


def exceeds(shots: int, fires: int, rate: float, risk: float) -> bool:
    """Whether the counts show a rate above `rate`. By Chernoff's bound, they do so wrongly within `risk`."""
    return fires > shots * rate and shots * divergence(fires / shots, rate) > -math.log(risk)


def falls_short(shots: int, fires: int, rate: float, risk: float) -> bool:
    """Whether the counts show a rate below `rate`, at the same risk."""
    return exceeds(shots, shots - fires, 1 - rate, risk)


def differ(shots: int, first: int, second: int, risk: float) -> bool:
    """Whether two counts of fires in as many shots show different rates, at that risk to each side."""
    both = (first + second) / shots / 2
    return shots * (divergence(first / shots, both) + divergence(second / shots, both)) > -math.log(risk)


def rate_bounds(shots: int, fires: float, risk: float) -> Interval:
    """Like `exact_interval`, by Chernoff's bound: a little wider, and in closed form."""
    if shots == 0:
        return Interval(0.0, 0.0, 1.0)
    nats = -math.log(risk)
    margin = math.sqrt(2 * fires * nats)
    return Interval(fires / shots, max(fires - margin, 0) / shots, min((fires + margin + nats) / shots, 1.0))


def exact_interval(shots: int, fires: int, risk: float) -> Interval:
    """The Clopper-Pearson interval, each of whose ends is wrong with probability at most `risk`."""
    if shots == 0:
        return Interval(0.0, 0.0, 1.0)
    if fires == 0:
        return Interval(0.0, 0.0, -math.expm1(math.log(risk) / shots))
    from scipy.special import betainccinv, betaincinv

    low = float(betaincinv(fires, shots - fires + 1, risk))
    high = float(betainccinv(fires + 1, shots - fires, risk)) if fires < shots else 1.0
    return Interval(fires / shots, low, high)


@lru_cache(maxsize=256)
def fixed_test(rates: Rates, false_same: float, false_different: float) -> tuple[int, int]:
    """Shots, and the most fires that still mean "same", for these two risks by Chernoff's bound."""
    same, different = -math.log(false_same), -math.log(false_different)
    low, high = rates.good, rates.faulty
    for _ in range(50 if rates.good > 0 else 0):
        middle = (low + high) / 2
        if divergence(middle, rates.good) * same < divergence(middle, rates.faulty) * different:
            low = middle
        else:
            high = middle
    needed = same / divergence(low, rates.faulty)
    if rates.good > 0:
        needed = max(needed, different / divergence(low, rates.good))
    shots = max(math.ceil(needed), 1)
    return shots, math.floor(shots * low)
