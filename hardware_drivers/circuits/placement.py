"""Where a unit keeps its logical qubits, as far as its layout or its comments tell."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from hardware_drivers.circuits.form import Circuit
from hardware_drivers.circuits.layout import apply_layout, check_layout
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.units import CircuitLimits, Layout

Source = Literal["given", "comments", "listed", "assumed", "inferred"]
"""`listed` is the start of MQT's comments, which go on with ancillas. `assumed` has qubit i on wire i."""


@dataclass(frozen=True, eq=False)
class Placement:
    """A circuit as it is written, with the wire of each logical qubit at its start and at its end."""

    circuit: Circuit
    layout: Layout
    source: Source
    limits: CircuitLimits

    @property
    def width(self) -> int:
        """The number of logical qubits."""
        return len(self.layout.initial)

    @property
    def may_list_ancillas(self) -> bool:
        """MQT's comments for a wider chip list ancillas after the logical qubits, with no mark between."""
        return self.source == "comments" and self.width < self.circuit.num_qubits

    @property
    def is_stated(self) -> bool:
        """The layout came with the unit."""
        return self.source in ("given", "comments", "listed")

    @cached_property
    def used_wires(self) -> frozenset[int]:
        """Those that have a gate or a measurement."""
        if type(self.circuit) is not Circuit:  # listing a Stim file's gates costs more than testing it
            return frozenset(range(self.circuit.num_qubits))
        gates = {gate.qubits for gate in self.circuit.gates}
        return frozenset(m.qubit for m in self.circuit.readout).union(*gates)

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
