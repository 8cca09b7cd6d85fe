"""The search for a unit's faults: each locator that applies puts claims forward, until one is verified."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np

from hardware_drivers.circuits.form import Circuit
from hardware_drivers.circuits.meshes.form import Mesh
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.protocols.locating import Method, locating_methods
from hardware_drivers.station import Capabilities
from hardware_drivers.units import Loaded
from qc_daemon.diagnosis.budget import GiveUp, SearchBudget, UnexplainedDifference
from qc_daemon.diagnosis.inquiry import Inquiry, ProbeSource
from qc_daemon.diagnosis.result import Diagnosis
from qc_daemon.diagnosis.verification import FaultClaim, evidence_needed, passes
from qc_daemon.judging.budget import MOST_SHOTS

_QUICK_TO_FIT = 1 << 15
"""Gates × amplitudes, up to which the angle locator takes seconds."""


class Locator(Protocol):
    """One way of finding faults."""

    def claims(self) -> Iterator[FaultClaim]:
        """Spend shots until there is a favourite, yield it, and go on if it fails. Ends with `GiveUp`."""


def diagnose(
    station: ProbeSource,
    unit: Loaded,
    reference: Circuit | Mesh,
    *,
    can: Capabilities,
    loaded_reference: Loaded | None = None,
    free_ports: bool = False,
    noise_floor: float = 0.0,
    risk: float = 1e-6,
    max_faults: int = 2,
    max_shots: int | None = None,
    affordable: int = MOST_SHOTS,
    seed: int = 0,
    max_seconds: float = 60.0,
) -> Diagnosis:
    """Name the faults that turn `reference` into `unit`, which is seen only through the station's shots.

    `max_shots` takes the place of the locators' own allowances, and `affordable` only bounds them.
    `max_seconds` bounds the computing between shots. Raises `InvalidUnit` for a reference that no locator
    can serve on such a station, and lets a `StationError` through with the shots spent.
    """
    if not (0 <= noise_floor < 0.5 and 0 < risk < 1 and max_faults in (1, 2)):
        raise ValueError("diagnosis needs 0 ≤ noise_floor < 0.5, 0 < risk < 1, and max_faults of 1 or 2")
    first, *others = locating_methods(reference, can.tests, can.samples)
    if unit.shape != reference.shape:
        summary = f"not located: the unit has {unit.shape} and the reference {reference.shape}"
        return Diagnosis("not_located", summary, 0, 0, risk)
    budget, rng = SearchBudget(max_shots, max_seconds, affordable), np.random.default_rng(seed)
    inquiry = Inquiry(station, unit, loaded_reference, free_ports, noise_floor, risk, max_faults, budget, rng)
    found, _ = _search(first, reference, inquiry)
    if others and isinstance(reference, Circuit):
        found = _look_closer(found, reference, inquiry)
    return replace(found, shots=budget.shots)


def _search(method: Method, reference: Circuit | Mesh, inquiry: Inquiry) -> tuple[Diagnosis, GiveUp | None]:
    budget, risk = inquiry.budget, inquiry.risk
    try:
        for attempt, (test, conclude) in enumerate(_locator(method, reference, inquiry).claims(), 1):
            before = budget.shots
            verified = test is None or passes(test, evidence_needed(risk, attempt), budget.shots_left)
            fresh_shots = budget.shots - before
            if verified and (finding := conclude()):
                return Diagnosis.of(finding, budget.shots, fresh_shots, risk), None
        raise GiveUp("no candidate is left")
    except GiveUp as reason:
        return Diagnosis("not_located", f"not located: {reason}", budget.shots, 0, risk), reason


def _look_closer(clifford: Diagnosis, reference: Circuit, inquiry: Inquiry) -> Diagnosis:
    """The Clifford locator rounds a wrong angle to no fault, or to the nearest quarter turn."""
    has_angles = any(gate.params and gate.name != "unitary" for gate in reference.gates)
    is_quick = len(reference.gates) << reference.num_qubits <= _QUICK_TO_FIT
    if not (has_angles or clifford.outcome == "not_located" or (clifford.outcome == "no_fault" and is_quick)):
        return clifford
    angles, reason = _search("angles", reference, inquiry)
    if clifford.outcome == "located":
        # The angle locator seeks fewer kinds of extra gate, so only a measured angle overrules this.
        overrules = any(fault.kind != "missing" and fault.error for fault in angles.faults)
    elif reason:
        overrules = isinstance(reason, UnexplainedDifference)
    else:
        # What the Clifford locator could not verify may be spread in the angles, or else it is noise.
        overrules = bool(angles.faults) or has_angles or clifford.outcome == "no_fault"
    return angles if overrules else clifford


def _locator(method: Method, reference: Circuit | Mesh, inquiry: Inquiry) -> Locator:
    if method == "angles":
        from qc_daemon.diagnosis.angles.locator import AngleLocator

        return AngleLocator(reference, inquiry)
    from qc_daemon.diagnosis.clifford.locator import CliffordLocator

    if not isinstance(reference, Circuit):
        raise InvalidUnit("a mesh is not a Clifford circuit")
    return CliffordLocator(reference, inquiry)
