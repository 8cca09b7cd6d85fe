"""Measuring a fidelity to a given precision, in stages, so that a good unit costs few shots."""

import math
from collections.abc import Callable
from typing import NamedTuple

from hardware_drivers import Counts, Response
from qc_daemon.judging import estimate_fidelity, fidelity_shots
from qc_daemon.judging.model import Interval

_PILOT, _MAIN, _FALLBACK = 0.2, 0.7, 0.1
"""Each stage has fresh shots and this share of 1 − confidence, so it is sound to stop at any of them."""


class Measurement(NamedTuple):
    fidelity: Interval
    counts: Counts
    """Those of the last stage, on which the interval rests."""
    precise: bool


def measure_fidelity(
    test: Callable[[int], Counts],
    precision: float,
    confidence: float,
    max_shots: int,
    noise: Interval | None = None,
    response: Response | None = None,
) -> Measurement:
    def interval(shots: int, fires: int, share: float) -> Interval:
        return estimate_fidelity(shots, fires, noise, response, 1 - share * (1 - confidence))

    def enough(rate: float, share: float) -> int:
        most = 4 * fidelity_shots(precision, 1 - share * (1 - confidence), noise.estimate if noise else 0.0)
        shots = math.ceil(1 / precision)
        while shots < most and _reach(interval(shots, round(rate * shots), share)) > precision:
            shots = math.ceil(1.05 * shots)
        return shots

    # The pilot is just long enough for a unit that never fires.
    shots = math.ceil(2 * math.log(2 / (_PILOT * (1 - confidence))) / precision)
    for share, following in ((_PILOT, _MAIN), (_MAIN, _FALLBACK), (_FALLBACK, None)):
        counts = test(min(shots, max_shots))
        max_shots -= counts.shots
        found = interval(counts.shots, counts.fires, share)
        if _reach(found) <= precision or following is None or max_shots <= counts.shots:
            break
        likely_most = (counts.fires + 2 * math.sqrt(counts.fires) + 2) / counts.shots
        shots = math.ceil(1.05 * enough(min(likely_most, 0.45), following))
    return Measurement(found, counts, _reach(found) <= precision)


def _reach(interval: Interval) -> float:
    return max(interval.high - interval.estimate, interval.estimate - interval.low)
