"""Take the spare wires out of a circuit that was routed on a device wider than itself.

Spare wires start in |0⟩. Routing swaps qubits through them, and compilers then split and merge those
swaps until no rule about gates can find them. So the gates that touch a spare wire are multiplied
out, a few wires at a time, until the spare wires are again in states of their own. What is left is a
small unitary on logical qubits, most often on one.
"""

import cmath
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hardware_drivers.circuits.assembly import refusal
from hardware_drivers.circuits.form import Gate
from hardware_drivers.circuits.gates import Matrix, apply_matrix, gate_matrix, unitary_gate
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.units import CircuitLimits

WIDEST_KNOT = 8
# Rounded angles leave a trace of entanglement. These bound its amplitude at one place, and in all.
_ROUNDING, TOTAL_ROUNDING = 1e-6, 1e-4
_GATE_WORK = 20
_WAY_OUT = "to keep such wires as qubits, list them in the layout"


class SpareWiresStay(InvalidUnit):
    """The spare wires cannot be taken out. A station may still run them as ancillas."""

    def __init__(self, line: int, cause: str, *, dirty: bool) -> None:
        super().__init__(*refusal(line, f"{cause}; {_WAY_OUT}").args)
        self.dirty = dirty
        """They are known not to end in |0⟩."""


@dataclass(eq=False)
class _Knot:
    """Wires that hold a mix of qubits and spare states. `tensor` has an axis a wire, then one input axis."""

    wires: list[int]
    qubits: list[int]
    tensor: Matrix
    line: int = 0


class SpareWires:
    """Takes the gates on wires, and gives `gates` and `phase` on as many qubits as the layout has."""

    def __init__(self, initial: Sequence[int], limits: CircuitLimits) -> None:
        self.gates: list[Gate] = []
        self.phase = 0.0
        self._qubit_on = {wire: qubit for qubit, wire in enumerate(initial)}
        self._knot_on: dict[int, _Knot] = {}
        self._rounding = 0.0
        self._work_left = max(limits.gates, 100_000)

    def add(self, gate: Gate) -> None:
        """Take the circuit's next gate."""
        qubits = tuple([self._qubit_on.get(wire, -1) for wire in gate.qubits])
        if -1 not in qubits:
            self.gates.append(Gate(gate.name, qubits, gate.params, gate.controls, gate.line))
            return
        knot = self._tie(gate)
        self._work_left -= _GATE_WORK + (knot.tensor.size << len(gate.qubits)) // 256
        if self._work_left < 0:
            raise SpareWiresStay(
                gate.line, "too many gates on wires outside the layout (limits.gates)", dirty=False
            )
        knot.tensor = apply_matrix(gate_matrix(gate), [knot.wires.index(w) for w in gate.qubits], knot.tensor)
        knot.line = gate.line
        if len(gate.qubits) > 1:
            for wire in gate.qubits:
                self._try_to_free(wire, knot)
            if len(knot.wires) == len(knot.qubits):
                self._emit(knot)

    def finish(self, final: Sequence[int]) -> list[int]:
        """Check that the spare wires end in |0⟩. Returns the qubit that ends on each of the `final` wires."""
        for wire, knot in self._knot_on.items():
            if len(knot.wires) > 1:
                cause = f"wires {sorted(knot.wires)} end entangled, though not all hold a qubit of the layout"
                raise SpareWiresStay(knot.line, cause, dirty=True)
            zero, one = knot.tensor.ravel()
            if abs(one) > TOTAL_ROUNDING:
                raise SpareWiresStay(knot.line, f"the spare wire {wire} does not end in |0⟩", dirty=True)
            self.phase += cmath.phase(zero)
        for wire in final:
            if wire not in self._qubit_on:
                ends = sorted(self._qubit_on.keys() - set(final))
                raise refusal(
                    0, f"the final layout names wire {wire}, but no qubit ends there; one ends on {ends[0]}"
                )
        return [self._qubit_on[wire] for wire in final]

    def _tie(self, gate: Gate) -> _Knot:
        """The one knot that holds all of a gate's wires."""
        knot, *others = dict.fromkeys(self._knot_on.get(wire) or self._start(wire) for wire in gate.qubits)
        for other in others:
            wires, qubits = knot.wires + other.wires, knot.qubits + other.qubits
            if len(wires) > WIDEST_KNOT:
                cause = f"wires outside the layout are entangled in a group of more than {WIDEST_KNOT}"
                raise SpareWiresStay(gate.line, cause, dirty=False)
            product = np.kron(*(part.tensor.reshape(2 ** len(part.wires), -1) for part in (knot, other)))
            knot = _Knot(wires, qubits, np.asarray(product).reshape((2,) * len(wires) + (-1,)))
        self._knot_on |= dict.fromkeys(knot.wires, knot)
        return knot

    def _start(self, wire: int) -> _Knot:
        identity = np.eye(2, dtype=np.complex128)
        if wire in self._qubit_on:
            return _Knot([wire], [self._qubit_on.pop(wire)], identity)
        return _Knot([wire], [], identity[:, :1])

    def _try_to_free(self, wire: int, knot: _Knot) -> None:
        """Split a wire off if its state does not depend on the other wires or on the input."""
        if len(knot.wires) == max(1, len(knot.qubits)):
            return
        moved = np.moveaxis(knot.tensor, knot.wires.index(wire), 0)
        rows = moved.reshape(2, -1)
        state = np.linalg.eigh(rows @ rows.conj().T)[1][:, 1]
        rest = state.conj() @ rows
        left_over = float(np.linalg.norm(rows - np.outer(state, rest)))
        if left_over > _ROUNDING or self._rounding + left_over > TOTAL_ROUNDING:
            return
        self._rounding += left_over
        knot.wires.remove(wire)
        knot.tensor = rest.reshape(moved.shape[1:])
        self._knot_on[wire] = _Knot([wire], [], state.reshape(2, 1), knot.line)

    def _emit(self, knot: _Knot) -> None:
        for wire, qubit in zip(knot.wires, knot.qubits, strict=True):
            del self._knot_on[wire]
            self._qubit_on[wire] = qubit
        left, _, right = np.linalg.svd(knot.tensor.reshape(2 ** len(knot.wires), -1))
        matrix = left @ right
        if np.abs(matrix - matrix[0, 0] * np.eye(len(matrix))).max() < 1e-14:
            self.phase += cmath.phase(matrix[0, 0])
        else:
            self.gates.append(unitary_gate(matrix, knot.qubits, knot.line))
