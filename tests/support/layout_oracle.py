"""How far a unit is from its source under the best of all layouts, from Qiskit's `Operator` alone."""

import math
from functools import cache
from itertools import permutations, product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator


class Read:
    """A circuit's matrix, and the wire that each bit of each register reads."""

    def __init__(self, circuit):
        gates, self.bits = QuantumCircuit(circuit.num_qubits), {}
        for step in circuit.data:
            wires = [circuit.find_bit(qubit).index for qubit in step.qubits]
            if step.name == "measure":
                [(register, index)] = circuit.find_bit(step.clbits[0]).registers
                self.bits[register.name, index] = wires[0]
            elif step.name != "barrier":
                gates.append(step.operation, wires)
        self.matrix, self.width = Operator(gates).data, circuit.num_qubits


def distance(source, unit, compare, layout=None):
    """The least average distance over the layouts that are allowed. Both measure, or neither does."""
    if source.bits.keys() != unit.bits.keys():
        return 1.0
    if compare == "outcomes" and source.bits:
        return _sine(np.sqrt(_outcomes(source) * _outcomes(unit)).sum())
    if (len(layout[0]) != source.width) if layout else unit.width < source.width:
        return 1.0
    every = list(permutations(range(unit.width), source.width))
    starts, ends = ([layout[0]], [layout[1]]) if layout else (every, every)
    if layout and not _reads_alike(source, unit, layout[1]):
        # A swap may stand in the measurements. It moves no qubit that it need not.
        moved = {q for q, wire in enumerate(layout[1]) if wire in unit.bits.values()} | {
            *source.bits.values()
        }
        still = [q for q in range(source.width) if q not in moved]
        ends = [end for end in permutations(layout[1]) if all(end[q] == layout[1][q] for q in still)]
    ends = [end for end in ends if _reads_alike(source, unit, end)]
    if not ends:
        return 1.0
    rows = np.array([_indices(tuple(end)) for end in ends])
    if compare == "outcomes":
        return _sine(np.abs(unit.matrix[rows, 0] @ source.matrix[:, 0].conj()).max())
    size, undone = 1 << source.width, source.matrix.conj().T
    traces = (
        (unit.matrix[:, _indices(tuple(start))] @ undone)[rows, np.arange(size)].sum(axis=1)
        for start in starts
    )
    return _sine(max(np.abs(trace).max() for trace in traces) / size)


def has_idle_qubit(read, compare):
    """Whether some qubit ends, unmeasured and on whichever wire, as it started."""
    tensor, width = read.matrix.reshape((2,) * 2 * read.width), read.width
    for end, start in product(set(range(width)) - set(read.bits.values()), range(width)):
        blocks = np.moveaxis(tensor, (width - 1 - end, 2 * width - 1 - start), (0, 1))
        if np.allclose(blocks[0, 0], blocks[1, 1]) and np.allclose(blocks[0, 1], 0):
            return True
    return compare == "outcomes"  # there, any qubit that ends in |0⟩


def _reads_alike(source, unit, end):
    return all(unit.bits[bit] == end[qubit] for bit, qubit in source.bits.items())


@cache
def _indices(wires):
    """The basis states of the chip that hold the logical ones, with every other wire in |0⟩."""
    states = np.arange(1 << len(wires))
    return sum((states >> qubit & 1) << wire for qubit, wire in enumerate(wires))


def _outcomes(read):
    states = np.arange(len(read.matrix))
    results = sum((states >> read.bits[bit] & 1) << at for at, bit in enumerate(sorted(read.bits)))
    return np.bincount(results, np.abs(read.matrix[:, 0]) ** 2, 1 << len(read.bits))


def _sine(overlap):
    return math.sqrt(max(1 - overlap**2, 0))
