"""The measurements behind `qc-daemon calibrate`."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from hardware_drivers import Counts, InvalidUnit, Request, Setup, Unit
from hardware_drivers.kinds import parity_contrast
from hardware_drivers.protocols.known_faults import SAMPLES, with_phase_fault
from qc_daemon.config import Policy, StationConfig
from qc_daemon.display import percent
from qc_daemon.errors import UsageError
from qc_daemon.judging.model import Interval
from qc_daemon.judging.stats.binomial import exact_interval
from qc_daemon.judging.stats.gauge import qubits_of
from qc_daemon.station.session import Session, session_in_this_process

FIRST, SECOND, FAULTY = range(3)
_CONTROL_SHOTS = 200
_CLEARLY_LESS = 0.9
_ALARM = 1e-4
"""How often a finding may be chance. The intervals shown are wrong too often to raise alarms from."""


def calibrate(
    settings: StationConfig, setup: Setup, good: Sequence[Unit], shots: int, distance: float
) -> dict[str, Any]:
    """`good` holds up to two units known to be equal. The known fault needs one that is described."""
    with session_in_this_process(settings) as session:
        if len(good) < 2 and not session.capabilities.twins:
            raise UsageError(
                "this station cannot test a unit against itself: give --location for two good units"
            )
        session.begin(setup)
        good = good or [_sample(session)]
        first, loaded = session.load(FIRST, good[0]), session.load(SECOND, good[-1])
        if first.shape != loaded.shape:
            raise InvalidUnit("the two good units differ in width")
        requests = [Request(FIRST, SECOND, shots), Request(FIRST, SECOND, _CONTROL_SHOTS, control=True)]
        if good[-1].circuit is not None:
            faulty, squared = with_phase_fault(good[-1], distance, setup.limits)
            session.load(FAULTY, faulty)
            requests.append(Request(FIRST, FAULTY, shots))
        floor, control, *fault = session.measure(*requests)
    cost = session.meter.cost
    usable = cost.shots + cost.control_shots
    report: dict[str, Any] = {
        "method": floor.method,
        "shape": str(loaded.shape),
        "noise_floor": _rate(floor),
        "control": _rate(control) | {"promised": loaded.response.control},
        "fault": None,
        "sensitivity": None,
        "shots": cost.shots,
        "control_shots": cost.control_shots,
        "yield": usable / (usable + cost.discarded),
    }
    if fault:
        ideal = setup.kind.fire_rate(squared)
        # What the vote counts on: the station's least response, under depolarising noise.
        contrast = setup.kind.contrast(floor.fires / floor.shots, qubits_of(loaded.shape))
        rise = contrast * ideal * min(loaded.response.high, 1)
        report["fault"] = {
            "distance": distance,
            "rate": _rate(fault[0]),
            "expected": floor.fires / floor.shots + rise,
            "least_rise": contrast * ideal * loaded.response.low,
            "ideal_rise": contrast * ideal,
        }
        if rise > 0:
            report["sensitivity"] = asdict(_share(_interval(fault[0]), _interval(floor), rise))
    return report


def findings(report: Mapping[str, Any], policy: Policy) -> list[str]:
    """Why the station cannot keep this policy's promises."""
    floor, control = _sure(report["noise_floor"]), _sure(report["control"])
    problems = []
    if policy.noise_floor is None:
        if floor.estimate > policy.max_noise_floor:
            problems.append(f"the floor is above max_noise_floor, {percent(policy.max_noise_floor)}")
    elif not floor.low <= policy.noise_floor <= floor.high:
        problems.append(
            f"the policy's noise_floor is {percent(policy.noise_floor)} and the station's is "
            f"{percent(floor.estimate)}: write that, or auto"
        )
    if (
        control.high < report["control"]["promised"] * parity_contrast(floor.high)
        or control.low <= floor.high
    ):
        problems.append("the positive control does not stand out from the floor as it should")
    if (fault := report["fault"]) and _sure(fault["rate"]).high - floor.low < fault["least_rise"]:
        problems.append("the station shows a fault less than the vote assumes, so faulty units could pass")
    elif fault and _mirrored(_sure(fault["rate"]).low - floor.high, fault["ideal_rise"]) < min(
        fault["least_rise"], _CLEARLY_LESS * fault["ideal_rise"]
    ):
        problems.append(
            "the station shows this fault so much more than it should that an error of its own adds to it, "
            "and would hide the opposite fault"
        )
    return problems


def _mirrored(rise: float, ideal: float) -> float:
    """The rise of the opposite fault, if a coherent error gave this one more than the ideal."""
    return max(2 * math.sqrt(ideal) - math.sqrt(max(rise, ideal)), 0.0) ** 2


def _sample(session: Session) -> Unit:
    for unit in SAMPLES:
        with suppress(InvalidUnit):
            session.load(FIRST, unit)
            return unit
    raise InvalidUnit("it takes none of the built-in samples: name a good unit")


def _interval(counts: Counts) -> Interval:
    return exact_interval(counts.shots, counts.fires, 0.025)


def _rate(counts: Counts) -> dict[str, float]:
    return asdict(_interval(counts)) | {"shots": counts.shots, "fires": counts.fires}


def _sure(rate: Mapping[str, Any]) -> Interval:
    return exact_interval(rate["shots"], rate["fires"], _ALARM)


def _share(fault: Interval, floor: Interval, rise: float) -> Interval:
    """The measured rise over the expected one, with Newcombe's interval for a difference of rates."""
    difference = fault.estimate - floor.estimate
    below = math.hypot(fault.estimate - fault.low, floor.high - floor.estimate)
    above = math.hypot(fault.high - fault.estimate, floor.estimate - floor.low)
    return Interval(difference / rise, (difference - below) / rise, (difference + above) / rise)
