"""The result of a search, in words and as plain data."""

from dataclasses import dataclass, field
from typing import Any, Literal

from hardware_drivers.circuits.form import Circuit
from qc_daemon.station.diagnosis.candidates import FaultKind

_EQUIVALENTS_LISTED = 20


@dataclass(frozen=True, slots=True)
class LocatedFault:
    kind: FaultKind
    gate: str
    """A name of the gate table: the reference's gate if it is missing or replaced, else the extra one."""
    qubits: tuple[int, ...]
    position: int
    """An index into the reference's gates. An extra gate or a Pauli error sits just before that gate."""
    earliest: int
    """An extra gate or a Pauli error is the same fault at any position from here to `position`."""
    line: int
    """The line of the gate at `position`, or of the last gate if that is the end."""
    found: str
    """What the unit does there instead, or nothing for a missing gate."""
    description: str
    equivalents: tuple["LocatedFault", ...] = ()
    """Other faults that give the same unitary, and that no test can tell from this one."""

    def as_dict(self) -> dict[str, Any]:
        return {
            **self._own_fields(),
            "equivalents": [other._own_fields() for other in self.equivalents[:_EQUIVALENTS_LISTED]],
            "equivalent_count": len(self.equivalents),
        }

    def _own_fields(self) -> dict[str, Any]:
        names = ("kind", "gate", "position", "earliest", "line", "found", "description")
        return {name: getattr(self, name) for name in names} | {"qubits": list(self.qubits)}


@dataclass(frozen=True, slots=True)
class Diagnosis:
    outcome: Literal["located", "no_fault", "not_located"]
    summary: str
    shots: int
    """All that were spent, those of the verification included."""
    verification_shots: int
    """The fresh shots that confirmed the answer, or 0 if there is none."""
    risk: float
    least_fidelity: float | None = None
    """But for that risk, the corrected unit's fidelity to the reference is above this."""
    faults: tuple[LocatedFault, ...] = ()
    correction: Circuit | None = field(default=None, compare=False)
    """Run after the unit, it gives the reference, up to global phase."""

    def as_dict(self) -> dict[str, Any]:
        names = ("outcome", "summary", "shots", "verification_shots", "risk", "least_fidelity")
        return {name: getattr(self, name) for name in names} | {"faults": [f.as_dict() for f in self.faults]}
