"""Undo the routing of a circuit, so that qubit i of the result is logical qubit i at both ends."""

from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.circuits.spare_wires import SpareWires
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.units import CircuitLimits, Layout


def check_layout(layout: Layout, limits: CircuitLimits) -> int:
    """Refuse a layout that fits no circuit. Returns how many wires it needs."""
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
    return max(*layout.initial, *layout.final) + 1


def apply_layout(circuit: Circuit, layout: Layout, limits: CircuitLimits) -> Circuit:
    if (wires := check_layout(layout, limits)) > circuit.num_qubits:
        raise InvalidUnit(
            f"the layout names wire {wires - 1}, but the circuit has {circuit.num_qubits} wires"
        )
    reduced = SpareWires(layout.initial, limits)
    for gate in circuit.gates:
        reduced.add(gate)
    ends = reduced.finish(layout.final)
    return Circuit(len(ends), [*reduced.gates, *_swaps(ends)], circuit.phase + reduced.phase)


def _swaps(ends: list[int]) -> list[Gate]:
    """The swaps that bring each logical qubit i home from qubit `ends[i]`."""
    holder = {place: logical for logical, place in enumerate(ends)}
    swaps = []
    for place in range(len(ends)):
        while (home := holder[place]) != place:
            swaps.append(Gate("swap", (place, home)))
            holder[place], holder[home] = holder[home], home
    return swaps
