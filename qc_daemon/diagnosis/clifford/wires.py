"""The reference cut into wire segments, and the Pauli that a probe carries along each of them."""

from collections.abc import Iterator
from functools import reduce
from operator import xor

import numpy as np
import stim
from numpy.typing import NDArray

from hardware_drivers.circuits.form import Circuit
from hardware_drivers.protocols.clifford.convert import CliffordGate, NotClifford, classify, explain
from hardware_drivers.protocols.clifford.paulis import Paulis, from_parts

Indices = NDArray[np.intp]

NO_WIRE = 0
"""A segment that always carries I. It is the second segment of a one-qubit fault."""


class Wires:
    """A segment is one qubit's stretch between two of its gates. A position is an index into the gates."""

    def __init__(self, reference: Circuit) -> None:
        self.width = reference.num_qubits
        self.gates = reference.gates
        self.cliffords: list[CliffordGate] = []
        self.inputs: list[list[int]] = []
        self.outputs: list[list[int]] = []
        self.qubit = [-1, *range(self.width)]
        self.earliest = [0] * len(self.qubit)
        """For each segment, the first position at which a gate could be inserted into it."""
        self.latest = [len(self.gates)] * len(self.qubit)
        self.final = list(range(1, self.width + 1))
        for position, (gate, clifford) in enumerate(classify(reference)):
            if clifford is None:
                raise NotClifford(explain(gate))
            self.cliffords.append(clifford)
            self.inputs.append([self.final[qubit] for qubit in gate.qubits])
            self.outputs.append([self._cut(qubit, position) for qubit in gate.qubits])
        kinds = {clifford.template: clifford.tableau for clifford in self.cliffords}
        self._forwards = {template: _bit_sources(tableau) for template, tableau in kinds.items()}
        self._backwards = {template: _bit_sources(tableau.inverse()) for template, tableau in kinds.items()}

    def __len__(self) -> int:
        return len(self.qubit)

    def draw_frames(self, count: int, rng: np.random.Generator) -> Paulis:
        """The Pauli on each segment (rows) for `count` probes (columns), from sparse to uniformly random.

        A probe grows from a few Paulis planted anywhere in the circuit. A sparse one passes most
        segments by, so that its result says where a fault is not.
        """
        seeds = np.exp(rng.uniform(0, np.log(4 * self.width), count)).astype(np.intp)
        columns = np.repeat(np.arange(count), seeds)
        planted = np.zeros((2 * len(self), count), dtype=np.bool_)
        segments, paulis = rng.integers(1, len(self), len(columns)), rng.integers(1, 4, len(columns))
        planted[2 * segments, columns] = paulis & 1
        planted[2 * segments + 1, columns] = paulis >> 1
        # One integer holds a segment's x or z bit for all of the probes.
        bits = [int.from_bytes(row.tobytes()) for row in np.packbits(planted, axis=1)]
        steps = list(zip(self.cliffords, self.inputs, self.outputs, strict=True))
        for clifford, inputs, outputs in steps:
            for row, value in _carry(bits, self._forwards[clifford.template], inputs, outputs):
                bits[row] ^= value
        for clifford, inputs, outputs in reversed(steps):
            for row, value in _carry(bits, self._backwards[clifford.template], outputs, inputs):
                bits[row] = value
        packed = np.frombuffer(b"".join(row.to_bytes(-(-count // 8)) for row in bits), dtype=np.uint8)
        frames = np.unpackbits(packed.reshape(len(bits), -1), axis=1, count=count).view(np.bool_)
        return from_parts(frames[::2], frames[1::2])

    def side_by_side(self, most: int) -> tuple[Indices, Indices]:
        """Pairs of segments that exist at the same time, on as many pairs of qubits as fit."""
        if len(self) * self.width <= most:
            return self._pair_up(~np.eye(self.width, dtype=np.bool_))
        coupled = np.zeros((self.width, self.width), dtype=np.bool_)
        for gate in self.gates:
            if len(gate.qubits) == 2:
                coupled[gate.qubits] = coupled[gate.qubits[::-1]] = True
        if coupled.sum(axis=1)[self.qubit[1:]].sum() <= most:
            return self._pair_up(coupled)
        nothing = np.zeros(0, dtype=np.intp)
        return nothing, nothing

    def _cut(self, qubit: int, position: int) -> int:
        self.latest[self.final[qubit]] = position
        self.final[qubit] = len(self)
        self.qubit.append(qubit)
        self.earliest.append(position + 1)
        self.latest.append(len(self.gates))
        return self.final[qubit]

    def _pair_up(self, allowed: NDArray[np.bool_]) -> tuple[Indices, Indices]:
        """Each segment, as it begins, with the older ones that are still running."""
        running = np.zeros(self.width, dtype=np.intp)
        partners = []
        for segment in range(1, len(self)):
            qubit = self.qubit[segment]
            running[qubit] = segment
            partners.append(running[allowed[qubit]])
        newer = np.repeat(np.arange(1, len(self)), [len(group) for group in partners])
        older = np.concatenate(partners)
        overlap = (older != NO_WIRE) & (np.take(self.earliest, newer) <= np.take(self.latest, older))
        return older[overlap], newer[overlap]


def _bit_sources(tableau: stim.Tableau) -> list[list[int]]:
    """For each x and z bit that leaves the gate, the entering bits whose XOR it is."""
    qubits = range(len(tableau))
    images = [image(q).to_numpy() for q in qubits for image in (tableau.x_output, tableau.z_output)]
    return [[i for i, image in enumerate(images) if image[part][q]] for q in qubits for part in (0, 1)]


def _carry(
    bits: list[int], sources: list[list[int]], start: list[int], end: list[int]
) -> Iterator[tuple[int, int]]:
    entering = [bits[2 * segment + part] for segment in start for part in (0, 1)]
    for index, chosen in enumerate(sources):
        yield 2 * end[index // 2] + index % 2, reduce(xor, [entering[source] for source in chosen])
