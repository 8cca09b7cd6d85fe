"""Undo the routing of a circuit, so that qubit i of the result is logical qubit i at both ends."""

from collections.abc import Mapping, Sequence

from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.circuits.spare_wires import SpareWires
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.units import CircuitLimits, Layout


def check_layout(layout: Layout, limits: CircuitLimits, width: int | None = None) -> int:
    """Refuse a layout that fits no circuit, or none of this width. Returns how many wires it needs."""
    if not layout.initial or len(layout.initial) != len(layout.final):
        raise InvalidUnit(
            "the layout needs one initial and one final wire for each qubit, "
            f"but has {len(layout.initial)} and {len(layout.final)}"
        )
    for end, wires in (("initial", layout.initial), ("final", layout.final)):
        if len(set(wires)) < len(wires):
            raise InvalidUnit(f"the {end} layout names a wire twice")
        if not all(0 <= wire < limits.qubits for wire in wires):
            raise InvalidUnit(
                f"the {end} layout names a wire outside 0 to {limits.qubits - 1} (limits.qubits)"
            )
    needed = max(*layout.initial, *layout.final) + 1
    if width is not None and needed > width:
        raise InvalidUnit(f"the layout names wire {needed - 1}, but the circuit has {width} wires")
    return needed


def apply_layout(circuit: Circuit, layout: Layout, limits: CircuitLimits) -> Circuit:
    """The circuit on its logical qubits, with the measurements of those. The layout must fit."""
    reduced = SpareWires(layout.initial, limits)
    for gate in circuit.gates:
        reduced.add(gate)
    ends = reduced.finish(layout.final)
    logical = {wire: qubit for qubit, wire in enumerate(layout.final)}
    readout = [m._replace(qubit=logical[m.qubit]) for m in circuit.readout if m.qubit in logical]
    gates = [*reduced.gates, *swaps_home(ends)]
    return Circuit(len(ends), gates, circuit.phase + reduced.phase, readout=readout)


def complete(moves: Mapping[int, int]) -> dict[int, int]:
    """A permutation with these moves, in which the end of each chain goes to its start. No fixed points."""
    whole = {place: goal for place, goal in moves.items() if place != goal}
    for start in whole.keys() - set(whole.values()):
        end = whole[start]
        while end in whole:
            end = whole[end]
        whole[end] = start
    return whole


def swaps_home(ends: Sequence[int]) -> list[Gate]:
    """The swaps that bring each logical qubit i home from qubit `ends[i]`."""
    holder = {place: logical for logical, place in enumerate(ends)}
    swaps = []
    for place in range(len(ends)):
        while (home := holder[place]) != place:
            swaps.append(Gate("swap", (place, home)))
            holder[place], holder[home] = holder[home], home
    return swaps
