"""The circuit that turns a faulty unit into the reference when it is run after the unit."""

from collections import deque
from collections.abc import Iterator
from functools import cache

import stim

from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.circuits.gates import inverse
from hardware_drivers.protocols.clifford.convert import to_stim
from hardware_drivers.protocols.clifford.paulis import X, Y, digits, inverse_tableau
from hardware_drivers.protocols.pair_tests import invert
from qc_daemon.diagnosis.clifford.candidates import Candidates
from qc_daemon.diagnosis.clifford.variants import Edits, Variants

_STIM_NAMES = {"sdg": "S_DAG"}
_OWN_GATES = ("x", "y", "z", "h", "s", "sdg", "cx", "cy", "cz", "swap")


def correction_for(edits: Edits, candidates: Candidates, variants: Variants) -> Circuit:
    """Its length grows with the width and not with the reference's depth.

    Up to a Pauli, a fault is a few quarter turns about Paulis. The gates after it only change their axes.
    """
    width = variants.width
    gates: list[Gate] = []
    for edit in reversed(edits):
        tail = variants.tail(edit.position + edit.removes)
        for turn in _turns(len(edit.qubits))[_unsigned(candidates.error(edit).inverse())]:
            axis = stim.PauliString(width)
            for qubit, pauli in zip(edit.qubits, turn, strict=True):
                axis[qubit] = pauli
            gates.extend(_quarter_turn(axis.after(tail)))
    corrected = inverse_tableau(to_stim(Circuit(width, gates)), width).then(variants.inverse(edits))
    leftover = _pauli_between(corrected, variants.inverse(()))
    gates += [Gate("_xyz"[leftover[qubit]], (qubit,)) for qubit in leftover.pauli_indices()]
    return Circuit(width, gates)


def undone_by(correction: Circuit, variants: Variants) -> stim.Tableau:
    """The inverse tableau of the one unitary that this correction turns into the reference."""
    return inverse_tableau(variants.tail(0) + to_stim(invert(correction)), variants.width)


def write_stim(correction: Circuit) -> str:
    """The first line fixes the width. Raises ValueError for a correction that Stim cannot hold."""
    if any(gate.name not in _OWN_GATES or gate.controls for gate in correction.gates):
        raise ValueError("this correction needs gates that Stim lacks; name a .qasm file")
    lines = [f"I {correction.num_qubits - 1}"]
    for gate in correction.gates:
        lines.append(f"{_STIM_NAMES.get(gate.name, gate.name.upper())} {' '.join(map(str, gate.qubits))}")
    return "\n".join(lines) + "\n"


def _quarter_turn(axis: stim.PauliString) -> Iterator[Gate]:
    root, *others = support = axis.pauli_indices()
    gather = [Gate("sdg", (qubit,)) for qubit in support if axis[qubit] == Y]
    gather += [Gate("h", (qubit,)) for qubit in support if axis[qubit] in (X, Y)]
    gather += [Gate("cx", (qubit, root)) for qubit in others]
    yield from gather
    yield Gate("s", (root,))
    yield from map(inverse, reversed(gather))


def _pauli_between(one: stim.Tableau, other: stim.Tableau) -> stim.PauliString:
    """The Pauli on the output that makes up for the signs in which two inverse tableaux differ."""
    *_, x_signs, z_signs = map(lambda a, b: a ^ b, one.to_numpy(), other.to_numpy())
    return stim.PauliString.from_numpy(xs=z_signs, zs=x_signs)


def _unsigned(tableau: stim.Tableau) -> bytes:
    return b"".join(part.tobytes() for part in tableau.to_numpy()[:4])


@cache
def _turns(width: int) -> dict[bytes, list[list[int]]]:
    """The axes of the fewest quarter turns that make each Clifford on one or two qubits, up to a Pauli."""
    axes = [digits(index, width) for index in range(1, 4**width)]
    circuits = [Circuit(width, _quarter_turn(stim.PauliString(axis))) for axis in axes]
    steps = [inverse_tableau(to_stim(circuit), width) for circuit in circuits]
    shortest: dict[bytes, list[list[int]]] = {_unsigned(stim.Tableau(width)): []}
    waiting = deque([stim.Tableau(width)])
    while waiting:
        reached = waiting.popleft()
        path = shortest[_unsigned(reached)]
        for axis, step in zip(axes, steps, strict=True):
            further = reached.then(step)
            if shortest.setdefault(_unsigned(further), longer := [*path, axis]) is longer:
                waiting.append(further)
    return shortest
