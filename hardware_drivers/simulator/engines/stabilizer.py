"""The overlap of two Clifford circuits, from Stim's tableau.

|Tr W|² is the sum of the signs s over all Paulis with W·P·W† = s·P. Those Paulis form a group, and s
is multiplicative on it. So the sum is the group's size if every generator keeps its sign, and else 0.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import stim

from hardware_drivers.circuits.form import Gate
from hardware_drivers.protocols.clifford.convert import as_clifford
from hardware_drivers.protocols.clifford.paulis import inverse_tableau
from hardware_drivers.simulator.engines.kernel import Step
from hardware_drivers.simulator.engines.overlap import Overlap


def stim_text(steps: Sequence[Step], wires: dict[int, int]) -> tuple[str, float] | None:
    """The text and its rounding, or None if a gate is not Clifford. New qubits are added to `wires`."""
    lines, error = [], 0.0
    for step in steps:
        if (clifford := as_clifford(Gate(*step))) is None:
            return None
        error += clifford.rounding
        lines.append(clifford.template.format(*(wires.setdefault(qubit, len(wires)) for qubit in step[1])))
    return "".join(lines), error


def clifford_overlap(u: Sequence[Step], v: Sequence[Step]) -> Overlap | None:
    """None if a gate is not Clifford. The phase is unknown."""
    wires: dict[int, int] = {}
    if (one := stim_text(u, wires)) and (other := stim_text(v, wires)):
        found = stim_overlap(stim.Circuit(one[0]), stim.Circuit(other[0]), len(wires))
        return found._replace(error=one[1] + other[1])
    return None


def stim_overlap(u: stim.Circuit, v: stim.Circuit, width: int) -> Overlap:
    """For circuits of unitary gates. The phase is unknown."""
    tableau = inverse_tableau(v + u.inverse(), width)
    moved = 2 * width
    for pauli in _fixed_up_to_sign(tableau):
        if tableau(pauli) != pauli:
            return Overlap(1.0, 0.0, "stim")
        moved -= 1
    return Overlap(1 - 0.5**moved, 0.0, "stim")


def _fixed_up_to_sign(tableau: stim.Tableau) -> Iterator[stim.PauliString]:
    """A basis of the kernel of (tableau − identity) over GF(2)."""
    width, size = len(tableau), (len(tableau) + 7) // 8
    x_to_x, x_to_z, z_to_x, z_to_z, _, _ = tableau.to_numpy(bit_packed=True)
    images = np.block([[x_to_x, x_to_z], [z_to_x, z_to_z]])
    pivots: dict[int, tuple[int, int]] = {}
    for index, image in enumerate(images):
        source = 1 << (index if index < width else index - width + 8 * size)
        change = int.from_bytes(image.tobytes(), "little") ^ source
        while pivot := pivots.get(change.bit_length()):
            change, source = change ^ pivot[0], source ^ pivot[1]
        if change:
            pivots[change.bit_length()] = change, source
        else:
            bits = np.frombuffer(source.to_bytes(2 * size, "little"), dtype=np.uint8)
            yield stim.PauliString.from_numpy(xs=bits[:size], zs=bits[size:], num_qubits=width)
