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
from qc_daemon.station.diagnosis.budget import GiveUp, SearchBudget
from qc_daemon.station.diagnosis.inquiry import Inquiry, ProbeSource
from qc_daemon.station.diagnosis.result import Diagnosis
from qc_daemon.station.diagnosis.verification import FaultClaim, evidence_needed, passes

_CLIFFORD_STATION = Capabilities(tests=("clifford",))


class Locator(Protocol):
    """One way of finding faults."""

    def claims(self) -> Iterator[FaultClaim]:
        """Spend shots until there is a favourite, yield it, and go on if it fails. Ends with `GiveUp`."""


def diagnose(
    station: ProbeSource,
    unit: Loaded,
    reference: Circuit | Mesh,
    *,
    can: Capabilities = _CLIFFORD_STATION,
    loaded_reference: Loaded | None = None,
    free_ports: bool = False,
    noise_floor: float = 0.0,
    risk: float = 1e-6,
    max_faults: int = 2,
    max_shots: int | None = None,
    seed: int = 0,
    max_seconds: float = 60.0,
) -> Diagnosis:
    """Name the faults that turn `reference` into `unit`, which is seen only through the station's shots.

    `max_seconds` bounds the computing between shots. Raises `InvalidUnit` for a reference that no locator
    can serve on such a station, and lets a `StationError` through with the shots spent.
    """
    if not (0 <= noise_floor < 0.5 and 0 < risk < 1 and max_faults in (1, 2)):
        raise ValueError("diagnosis needs 0 ≤ noise_floor < 0.5, 0 < risk < 1, and max_faults of 1 or 2")
    first, *others = locating_methods(reference, can.tests, can.samples)
    if unit.shape != reference.shape:
        summary = f"not located: the unit has {unit.shape} and the reference {reference.shape}"
        return Diagnosis("not_located", summary, 0, 0, risk)
    budget, rng = SearchBudget(max_shots, max_seconds), np.random.default_rng(seed)
    inquiry = Inquiry(station, unit, loaded_reference, free_ports, noise_floor, risk, max_faults, budget, rng)
    found = _search(first, reference, inquiry)
    if others and _may_be_an_angle(found, reference):
        shots, closer = budget.shots, _search(others[0], reference, inquiry)
        if budget.shots > shots and _supersedes(closer, found):
            found = closer
    return replace(found, shots=budget.shots)


def _search(method: Method, reference: Circuit | Mesh, inquiry: Inquiry) -> Diagnosis:
    budget, risk = inquiry.budget, inquiry.risk
    try:
        for attempt, (test, conclude) in enumerate(_locator(method, reference, inquiry).claims(), 1):
            before = budget.shots
            verified = test is None or passes(test, evidence_needed(risk, attempt), budget.shots_left)
            fresh_shots = budget.shots - before
            if verified and (finding := conclude()):
                return Diagnosis.of(finding, budget.shots, fresh_shots, risk)
        raise GiveUp("no candidate is left")
    except GiveUp as reason:
        return Diagnosis("not_located", f"not located: {reason}", budget.shots, 0, risk)


def _locator(method: Method, reference: Circuit | Mesh, inquiry: Inquiry) -> Locator:
    if method == "angles":
        from qc_daemon.station.diagnosis.angles.locator import AngleLocator

        return AngleLocator(reference, inquiry)
    from qc_daemon.station.diagnosis.clifford.locator import CliffordLocator

    if not isinstance(reference, Circuit):
        raise InvalidUnit("a mesh is not a Clifford circuit")
    return CliffordLocator(reference, inquiry)


def _may_be_an_angle(clifford: Diagnosis, reference: Circuit | Mesh) -> bool:
    """The Clifford locator rounds a wrong angle to no fault, or to the nearest quarter turn."""
    has_angles = isinstance(reference, Circuit) and any(
        g.params and g.name != "unitary" for g in reference.gates
    )
    return clifford.outcome != "located" or has_angles


def _supersedes(angles: Diagnosis, clifford: Diagnosis) -> bool:
    """The angle locator looks closer, but it seeks fewer kinds of extra gate."""
    if clifford.outcome == "located":
        return any(fault.kind in ("angle", "extra") and fault.error for fault in angles.faults)
    return True
