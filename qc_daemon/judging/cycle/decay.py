"""What a site's circuits say about its decay. Each circuit counts once, however many shots it had."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.kinds import scrambled_infidelity
from qc_daemon.judging.model import Interval

_STAKES = np.array([0.98, 0.8, 0.55, 0.3, 0.12])
"""Shares of the largest stake that cannot lose everything. The test holds an equal part in each."""
_EDGE_PASSES = 0.5
"""Poor readout of one qubit hides, or stresses, less than this much of the last pass."""
_SHARED_ERRORS = 0.98
"""Preparation errors of up to 5% overlap with readout errors at depth 0, which lowers the ratio this much."""
_Z_95 = 1.96


@dataclass(frozen=True, slots=True)
class DecayLimits:
    """The signal at `depth`, as a share of that at depth 0, for the two sites that a policy names."""

    depth: int
    faulty: float
    """The most for a site that must fail."""
    good: float
    """The least for a site that must pass."""


@cache
def decay_limits(infidelity: float, good_infidelity: float, width: int) -> DecayLimits:
    """The limits at the depth that separates them best."""
    # An error that only some Paulis feel decays a little more slowly than depolarising noise does.
    slowest, fastest = (
        1 - e / scrambled_infidelity(width) for e in (infidelity * (1 - infidelity), good_infidelity)
    )
    options = (
        DecayLimits(k, slowest ** (k - _EDGE_PASSES), _SHARED_ERRORS * fastest ** (k + _EDGE_PASSES))
        for k in range(1, math.ceil(1 / infidelity) + 1)
    )
    return max(options, key=lambda limits: limits.good - limits.faulty)


def evidence(gains: NDArray[np.float64], most_lost: float) -> float:
    """Nats against "the gains have mean 0 or less", where none is below −`most_lost`.

    It is the log of a fair gambler's wealth, so it ever reaches ln(1/δ) with probability at most δ (Ville).
    """
    wealth = np.log1p(np.outer(_STAKES / most_lost, gains)).sum(axis=1)
    return float(np.logaddexp.reduce(wealth)) - math.log(len(_STAKES))


def mean_and_error(signals: NDArray[np.float64]) -> tuple[float, float]:
    """The standard error allows for one more circuit that lost its signal, so it is never 0."""
    count = len(signals)
    return float(signals.mean()), math.sqrt((float(signals.var()) + 1 / count) / count)


def estimate_infidelity(
    start: NDArray[np.float64], end: NDArray[np.float64], depth: int, width: int
) -> Interval:
    """The process infidelity of one pass, with a 95% interval, from signals at depth 0 and at `depth`."""
    (first, first_error), (last, last_error) = mean_and_error(start), mean_and_error(end)
    ratio = last / first
    reach = _Z_95 * math.hypot(last_error, ratio * first_error) / first
    ratios = (min(max(value, 0.0), 1.0) for value in (ratio, ratio + reach, ratio - reach))
    return Interval(*(scrambled_infidelity(width) * (1 - value ** (1 / depth)) for value in ratios))
