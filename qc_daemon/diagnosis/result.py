"""The result of a search, in words and as plain data."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from hardware_drivers.circuits.form import Circuit
from hardware_drivers.circuits.gates import Matrix

FaultKind = Literal["missing", "extra", "replaced", "pauli", "angle", "loss"]

_EQUIVALENTS_LISTED = 20


@dataclass(frozen=True, slots=True)
class LocatedFault:
    """One fault, at its place in the reference."""

    kind: FaultKind
    gate: str
    """A name of the gate table or a mesh element's type: the reference's own, or else the extra one's."""
    qubits: tuple[int, ...]
    """In a mesh, the modes."""
    position: int
    """An index into the reference's gates or elements. What is extra sits just before that one."""
    earliest: int
    """What is extra is the same fault at any position from here to `position`."""
    line: int
    """The line of the gate at `position`, or of the last gate if that is the end."""
    found: str
    """What the unit does there instead, or nothing for a missing gate."""
    description: str
    equivalents: tuple["LocatedFault", ...] = ()
    """Other faults that the shots cannot tell from this one."""
    error: float | None = None
    """The unit's angle less the reference's, in radians."""
    transmission: float | None = None
    """The share of the power that a lossy path lets through."""
    interval: tuple[float, float] | None = None
    """The 95% interval of `error` or of `transmission`."""
    site: str | None = None
    """Where there is an interval: the description without the size, which differs from unit to unit."""
    in_mesh: bool = False

    def as_dict(self) -> dict[str, Any]:
        """As JSON holds it."""
        return {
            **self._own_fields(),
            "equivalents": [other._own_fields() for other in self.equivalents[:_EQUIVALENTS_LISTED]],
            "equivalent_count": len(self.equivalents),
        }

    def _own_fields(self) -> dict[str, Any]:
        names = ["kind", "gate", "position", "earliest", "line", "found", "description"]
        names += [name for name in ("error", "transmission", "site") if getattr(self, name) is not None]
        fields = {name: getattr(self, name) for name in names}
        if self.interval:
            fields["interval"] = {"low": self.interval[0], "high": self.interval[1]}
        return fields | {"modes" if self.in_mesh else "qubits": list(self.qubits)}


class Conclusion(NamedTuple):
    """What a locator stands by. With no faults, it says that the unit acts as the reference does."""

    faults: tuple[LocatedFault, ...]
    correction: Circuit | Matrix | None
    least_fidelity: float | None = None
    resolution: float | None = None


@dataclass(frozen=True, slots=True)
class Diagnosis:
    """How a search ended, and what it cost."""

    outcome: Literal["located", "no_fault", "not_located"]
    summary: str
    shots: int
    """All that were spent, those of the verification included."""
    verification_shots: int
    """The fresh shots that confirmed the answer, or 0 if there is none."""
    risk: float
    least_fidelity: float | None = None
    """Of the Clifford locator: but for that risk, the corrected unit's fidelity is above this."""
    faults: tuple[LocatedFault, ...] = ()
    correction: Circuit | Matrix | None = field(default=None, compare=False)
    """Run after the unit, it gives the reference, up to global phase and uniform loss."""
    resolution: float | None = None
    """Of the angle locator: but for that risk, no other angle that shows is off by more radians."""

    @classmethod
    def of(cls, finding: Conclusion, shots: int, verification_shots: int, risk: float) -> "Diagnosis":
        """The diagnosis for a verified finding."""
        faults, correction, fidelity, resolution = finding
        summary = "; ".join(
            fault.description + (f", or {len(fault.equivalents)} equivalent" if fault.equivalents else "")
            for fault in faults
        )
        if not faults:
            within = f", to within {resolution:.2f} rad in any one angle" if resolution else ""
            summary = f"no fault: the unit acts as the reference does{within}"
        outcome: Literal["located", "no_fault"] = "located" if faults else "no_fault"
        return cls(
            outcome, summary, shots, verification_shots, risk, fidelity, faults, correction, resolution
        )

    def as_dict(self) -> dict[str, Any]:
        """As JSON holds it."""
        names = ("outcome", "summary", "shots", "verification_shots", "risk", "least_fidelity", "resolution")
        return {name: getattr(self, name) for name in names} | {"faults": [f.as_dict() for f in self.faults]}
