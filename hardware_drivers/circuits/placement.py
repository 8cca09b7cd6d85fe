"""Where a unit keeps its logical qubits, as far as its own layout, comments and measurements tell."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from hardware_drivers.circuits.form import Circuit
from hardware_drivers.circuits.layout import apply_layout, check_layout
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.units import CircuitLimits, Layout

Readout = tuple[tuple[int, int, bool], ...]
"""For each measured bit: its number, the logical qubit that it shows, and whether it is inverted."""

SPARE = -1
"""In a readout, a wire outside the layout."""


@dataclass(frozen=True, eq=False)
class Placement:
    """A circuit as it is written, with the wire of each logical qubit at its start and at its end."""

    circuit: Circuit
    layout: Layout
    source: Literal["given", "comments", "assumed"]
    """An assumed layout takes every wire for the logical qubit of its number."""
    limits: CircuitLimits

    @property
    def width(self) -> int:
        """The number of logical qubits."""
        return len(self.layout.initial)

    @property
    def may_list_ancillas(self) -> bool:
        """MQT's comments for a wider chip list ancillas after the logical qubits, with no mark between."""
        return self.source == "comments" and self.width < self.circuit.num_qubits

    @cached_property
    def readout(self) -> Readout:
        """The measurements, on logical qubits."""
        if not self.circuit.readout:
            return ()
        logical = {wire: qubit for qubit, wire in enumerate(self.layout.final)}
        return tuple([(m.bit, logical.get(m.qubit, SPARE), m.inverted) for m in self.circuit.readout])

    @cached_property
    def used_wires(self) -> frozenset[int]:
        """Those that have a gate or a measurement."""
        if type(self.circuit) is not Circuit:  # listing a Stim file's gates costs more than testing it
            return frozenset(range(self.circuit.num_qubits))
        gates = {gate.qubits for gate in self.circuit.gates}
        return frozenset(m.qubit for m in self.circuit.readout).union(*gates)

    @property
    def looks_placed(self) -> bool:
        """It has no layout, but leaves wires idle as a circuit on a wider chip does."""
        if self.source != "assumed":
            return False
        idle = self.width - len(self.used_wires)
        return idle > 1 or (idle == 1 and self.width - 1 in self.used_wires)

    @cached_property
    def logical(self) -> Circuit:
        """The circuit on its logical qubits alone. Raises `InvalidUnit` if its spare wires cannot go."""
        wires = tuple(range(self.circuit.num_qubits))
        if self.source != "given" and self.layout.initial == self.layout.final == wires:
            return self.circuit
        return apply_layout(self.circuit, self.layout, self.limits)


def place(circuit: Circuit, layout: Layout | None, limits: CircuitLimits) -> Placement:
    """A given layout counts first, then MQT's comments. Raises `InvalidUnit` if a given one cannot fit."""
    wires = tuple(range(circuit.num_qubits))
    if layout is not None:
        check_layout(layout, limits, len(wires))
        return Placement(circuit, layout, "given", limits)
    if stated := circuit.stated_layout:
        final = stated.final or stated.initial
        layout = Layout((stated.initial or wires)[: len(final)], final)
        try:
            check_layout(layout, limits, len(wires))
        except InvalidUnit:
            pass  # a comment that is no layout is only a comment
        else:
            return Placement(circuit, layout, "comments", limits)
    return Placement(circuit, Layout(wires, wires), "assumed", limits)
