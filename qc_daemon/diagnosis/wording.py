"""Faults in words, for every locator."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from hardware_drivers.circuits.form import Gate
from hardware_drivers.circuits.meshes.form import Element
from hardware_drivers.protocols.clifford.convert import label
from qc_daemon.diagnosis.result import FaultKind, LocatedFault
from qc_daemon.display import printable

_ELEMENTS = {"ps": "phase shifter", "bs": "splitter", "loss": "loss", "block": "fixed block"}


class Wording:
    """Describes faults by the gates or the elements of one reference."""

    def __init__(self, parts: Sequence[Gate] | Sequence[Element], *, in_mesh: bool = False) -> None:
        self._parts, self._in_mesh = parts, in_mesh

    def of_part(self, kind: FaultKind, position: int, found: str = "", angle: str = "") -> LocatedFault:
        """The reference's own part is missing, is replaced by `found`, or has a wrong `angle`."""
        part = self._parts[position]
        if isinstance(part, Gate):
            name, wires, what = part.name, part.qubits, label(part)
        else:
            named = f" '{printable(part.name)}'" if part.name else ""
            name, wires, what = part.kind, part.modes, _ELEMENTS[part.kind] + named
        what = f"{self.on(what, wires)} at {self._place(position)}"
        words = {"missing": f"missing {what}", "replaced": f"{what} replaced by {found}"}
        description = words.get(kind, f"{angle} of {what}" if angle else what)
        line, in_mesh = self._line(position), self._in_mesh
        return LocatedFault(kind, name, wires, position, position, line, found, description, in_mesh=in_mesh)

    def of_extra(
        self, kind: FaultKind, name: str, wires: tuple[int, ...], span: tuple[int, int], found: str
    ) -> LocatedFault:
        """The unit has `found` as well, before any one position from the first of `span` to the second."""
        earliest, position = span
        where = f"before {self._place(position)}" if position < len(self._parts) else "at the end"
        description = f"{'Pauli error' if kind == 'pauli' else 'extra'} {found} {where}"
        line, in_mesh = self._line(position), self._in_mesh
        return LocatedFault(kind, name, wires, position, earliest, line, found, description, in_mesh=in_mesh)

    def gates(self, gates: Iterable[Gate]) -> str:
        """Gates with their qubits."""
        return " and ".join(self.on(label(gate), gate.qubits) for gate in gates)

    def on(self, what: str, wires: tuple[int, ...]) -> str:
        """Something with its qubits or modes."""
        noun = "mode" if self._in_mesh else "qubit"
        return f"{what} on {noun}{'s' * (len(wires) > 1)} {', '.join(map(str, wires))}"

    def _line(self, position: int) -> int:
        return self._parts[min(position, len(self._parts) - 1)].line if self._parts else 0

    def _place(self, position: int) -> str:
        line = self._line(position)
        return f"{'element' if self._in_mesh else 'gate'} {position}" + (f" (line {line})" if line else "")


def with_size(fault: LocatedFault, size: float, interval: tuple[float, float]) -> LocatedFault:
    """Add the measured error of an angle, or the transmission of a loss."""
    low, high = interval
    if fault.kind == "loss":
        words = f"{fault.description} lets {size:.0%} through ({low:.0%} to {high:.0%})"
        return replace(fault, description=words, transmission=size, interval=interval, site=fault.description)
    sizes = f"{size:+.2f} rad ({low:+.2f} to {high:+.2f})"
    endings = {"angle": f" is off by {sizes}", "extra": f", of {sizes}"}
    words = fault.description + endings.get(fault.kind, f": its angle is off by {sizes}")
    return replace(fault, description=words, error=size, interval=interval, site=fault.description)


def as_one_answer(alike: Iterable[LocatedFault]) -> LocatedFault:
    """The first of these faults, with the others as its equivalents."""
    first, *others = {fault.description: fault for fault in alike}.values()
    return replace(first, equivalents=tuple(others))
