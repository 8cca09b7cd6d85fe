"""Measuring a fidelity to a given precision, in stages, so that a good unit costs few shots."""

import math
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any, NamedTuple

from hardware_drivers import Counts, Response, StationError
from qc_daemon.judging import estimate_fidelity, fidelity_shots
from qc_daemon.judging.model import REFERENCE, Interval
from qc_daemon.station.unit_under_test import UNIT, UnitUnderTest

_PILOT, _MAIN, _FALLBACK = 0.2, 0.7, 0.1
"""Each stage has fresh shots and this share of 1 − confidence, so it is sound to stop at any of them."""


# A working station stays quiet through these with a chance below 1e-6, on a unit of fidelity 0.8 or more.
_CONTROL_SHOTS, _CONTROL_FROM = 28, 0.8


class MeasuredFidelity(NamedTuple):
    """A fidelity, and whether it has the precision that was asked for."""

    fidelity: Interval
    counts: Counts
    """Those of the last stage, on which the interval rests."""
    precise: bool


def fidelity_report(
    subject: UnitUnderTest, precision: float, confidence: float, max_shots: int
) -> dict[str, Any]:
    """Measure the floor if it is not stated, then the unit, then the positive control."""
    level, floor = confidence, subject.noise_floor
    if floor is None:
        level = (1 + confidence) / 2
        ideal = measure_fidelity(
            partial(subject.test, REFERENCE), precision / 3, level, max_shots // 2
        ).fidelity
        noise = Interval(*((1 - fidelity) / 2 for fidelity in (ideal.estimate, ideal.high, ideal.low)))
        subject.checked_floor(noise.estimate)
    else:
        noise = Interval(floor, floor, floor)
    left = max_shots - subject.session.meter.cost.shots
    found = measure_fidelity(
        partial(subject.test, UNIT), precision, level, left, noise, subject.unit.response
    )
    if (
        found.fidelity.estimate >= _CONTROL_FROM
        and not subject.test(UNIT, _CONTROL_SHOTS, control=True).fires
    ):
        raise StationError("the positive control did not fire, so it would call any unit perfect")
    return {
        "fidelity": asdict(found.fidelity),
        "confidence": confidence,
        "precision": precision,
        "precision_reached": found.precise,
        "fire_rate": found.counts.fires / found.counts.shots,
        "noise_floor": asdict(noise),
        "shots": subject.session.meter.cost.shots,
        "control_shots": subject.session.meter.cost.control_shots,
        "seed": subject.seed,
    }


def measure_fidelity(
    test: Callable[[int], Counts],
    precision: float,
    confidence: float,
    max_shots: int,
    noise: Interval | None = None,
    response: Response | None = None,
) -> MeasuredFidelity:
    """Run `test` in up to three stages, until the interval is narrow enough."""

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
    return MeasuredFidelity(found, counts, _reach(found) <= precision)


def _reach(interval: Interval) -> float:
    return max(interval.high - interval.estimate, interval.estimate - interval.low)
