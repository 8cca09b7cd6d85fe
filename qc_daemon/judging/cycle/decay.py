"""How a site's signal decays with depth, and the infidelity that a measured decay implies."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.kinds import scrambled_infidelity
from qc_daemon.judging.model import Interval

_EDGE_PASSES = 0.5
"""Poor readout of one qubit hides, or stresses, less than this much of the last pass."""
_PARITY_MARGINS, _RETURN_MARGINS = (1.01, 0.98), (1.02, 0.965)
"""Preparation errors of up to 5% overlap with readout errors at depth 0, which moves the ratio this much."""
_Z_95 = 1.96
_DECAYS = np.append(0, np.geomspace(1e-6, 1, 7000))
"""The shares of its signal that a site may lose in one pass, in steps of 0.2%."""


@dataclass(frozen=True, slots=True)
class DecayLimits:
    """The signal at `depth`, as a share of that at depth 0, for the two sites that a policy names."""

    depth: int
    faulty: float
    """The most for a site that must fail."""
    good: float
    """The least for a site that must pass."""


@cache
def decay_limits(infidelity: float, good_infidelity: float, width: int, returns: bool) -> DecayLimits:
    """The limits at the depth that separates them best. With `returns`, circuits end at a bit string."""
    # An error that only some Paulis feel decays a little more slowly than depolarising noise does.
    slowest, fastest = (
        1 - e / scrambled_infidelity(width) for e in (infidelity * (1 - infidelity), good_infidelity)
    )
    higher, lower = _RETURN_MARGINS if returns and width > 1 else _PARITY_MARGINS
    options = (
        DecayLimits(k, higher * slowest ** (k - _EDGE_PASSES), lower * fastest ** (k + _EDGE_PASSES))
        for k in range(2, math.ceil(1 / infidelity) + 2)
    )
    return max(options, key=lambda limits: limits.good - limits.faulty)


def mean_and_error(signals: NDArray[np.float64]) -> tuple[float, float]:
    """The standard error allows for one more trial that lost its signal, so it is never 0."""
    count = len(signals)
    return float(signals.mean()), math.sqrt((float(signals.var()) + 1 / count) / count)


def estimate_infidelity(signals: Mapping[int, NDArray[np.float64]], width: int) -> Interval:
    """The process infidelity of one pass, with a 95% interval, from the signals at each depth and at 0.

    Every depth counts by how much it tells: a deep one that lost its signal only rules out a good site.
    """
    first, first_error = mean_and_error(signals[0])
    depths = np.array([depth for depth in signals if depth])
    means, errors = np.array([mean_and_error(signals[depth]) for depth in depths]).T
    kept = (1 - _DECAYS[:, None]) ** depths
    misses, weights = means - first * kept, errors**-2
    # Least squares, with the signal at depth 0 moved to fit best.
    squares = misses**2 @ weights - ((misses * kept) @ weights) ** 2 / (kept**2 @ weights + first_error**-2)
    likely = _DECAYS[squares <= squares.min() + _Z_95**2]
    decays = _DECAYS[squares.argmin()], likely[0], likely[-1]
    return Interval(*(scrambled_infidelity(width) * float(decay) for decay in decays))
