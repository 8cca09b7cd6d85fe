"""Undoing a router's swaps, however the compiler spelled them.

Gates on one pair of qubits are multiplied into a block. If the block entangles less once a swap is taken
off its end, the swap becomes a renaming of the later gates. A *track* is the path of one qubit's state
through these swaps, and is named after the wire on which it starts. The product of the gates is kept
whatever is taken for a swap, so a wrong choice can cost time but cannot change a result.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hardware_drivers.circuits.form import Gate
from hardware_drivers.circuits.gates import Matrix, gate_matrix
from hardware_drivers.simulator.engines.kernel import Op, Step, compile_steps, matrix_op
from hardware_drivers.simulator.reduce.factors import factorise

_IDENTITY = np.eye(2, dtype=np.complex128)
_EXCHANGED = np.array([0, 2, 1, 3])
# A swap must gain this much purity, so that rounding cannot decide between two readings of one block.
_CLEAR_GAIN = 0.01


@dataclass(frozen=True)
class Unrouted:
    """The circuit is `ops`, within `error` in operator norm, and then the move of each track to its wire."""

    ops: list[Op]
    ending_on: dict[int, int]
    """The track that ends on each wire. A wire that is not listed keeps its own."""
    error: float

    def on(self, wire: int) -> int:
        """The track that ends on this wire."""
        return self.ending_on.get(wire, wire)


def unroute(steps: Iterable[Step], tolerance: float) -> Unrouted:
    """The circuit without its swaps. A block within `tolerance` of a product is taken for that product."""
    return _Unrouter(tolerance).run(steps)


@dataclass(eq=False, slots=True)
class _PairBlock:
    tracks: tuple[int, int]
    wires: tuple[int, int]
    """Where the tracks stand while the block is open."""
    matrix: Matrix | None
    """None once it has proved to be a product."""
    is_open: bool = True


class _Unrouter:
    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._error = 0.0
        self._track_on: dict[int, int] = {}
        self._singles: dict[int, Matrix] = {}  # by track: the one-qubit gates since its last entry
        self._stacks: defaultdict[int, list[_PairBlock | None]] = defaultdict(lambda: [None])
        self._entries: list[_PairBlock | Op] = []
        self._matrices: dict[tuple[object, ...], Matrix] = {}
        self._readings: dict[bytes, tuple[bool, list[Matrix], float]] = {}

    def run(self, steps: Iterable[Step]) -> Unrouted:
        for step in steps:
            self._add(step)
        for track in list(self._stacks):
            self._close(self._stacks[track][-1])
        ops = [
            entry if isinstance(entry, Op) else matrix_op(entry.matrix, entry.tracks)  # type: ignore[arg-type]
            for entry in self._entries
            if isinstance(entry, Op) or entry.matrix is not None
        ]
        ops += [matrix_op(matrix, (track,)) for track, matrix in self._singles.items()]
        return Unrouted(ops, self._track_on, self._error)

    def _add(self, step: Step) -> None:
        name, wires, params, controls = step
        if len(wires) > 2:
            self._add_wide(step)
            return
        matrix = self._matrices.get((name, params, controls))
        if matrix is None:
            matrix = self._matrices[name, params, controls] = gate_matrix(Gate(*step))
        if len(wires) == 2:
            self._add_pair((wires[0], wires[1]), matrix)
        else:
            track = self._track(wires[0])
            earlier = self._singles.get(track)
            self._singles[track] = matrix if earlier is None else matrix.dot(earlier)

    def _track(self, wire: int) -> int:
        return self._track_on.get(wire, wire)

    def _last(self, wire: int) -> _PairBlock | None:
        return self._stacks[self._track(wire)][-1]

    def _add_pair(self, wires: tuple[int, int], matrix: Matrix) -> None:
        block, other = self._last(wires[0]), self._last(wires[1])
        if block is not other:
            self._close(block)
            self._close(other)
            block, other = self._last(wires[0]), self._last(wires[1])
        tracks = self._track(wires[0]), self._track(wires[1])
        if tracks[0] in self._singles or tracks[1] in self._singles:
            first, second = (self._singles.pop(track, _IDENTITY) for track in tracks)
            matrix = matrix.dot((first[:, None, :, None] * second[:, None]).reshape(4, 4))
        if block is None or block is not other or block.matrix is None:
            block = _PairBlock(tracks, wires, matrix)
            self._entries.append(block)
            for track in tracks:
                self._stacks[track].append(block)
            return
        if block.tracks != tracks:
            matrix, wires = matrix.take(_EXCHANGED, 0).take(_EXCHANGED, 1), (wires[1], wires[0])
        block.matrix, block.wires, block.is_open = matrix.dot(block.matrix), wires, True

    def _add_wide(self, step: Step) -> None:
        for wire in step[1]:
            self._close(self._last(wire))
        tracks = tuple(map(self._track, step[1]))
        for track in tracks:
            if track in self._singles:
                self._entries.append(matrix_op(self._singles.pop(track), (track,)))
            self._stacks[track].append(None)
        self._entries += compile_steps([(step[0], tracks, *step[2:])])

    def _close(self, block: _PairBlock | None) -> None:
        if block is None or not block.is_open or block.matrix is None:
            return
        block.is_open = False
        key = block.matrix.tobytes()
        if key not in self._readings:
            self._readings[key] = _read_block(block.matrix, self._tolerance)
        swapped, factors, error = self._readings[key]
        if swapped:
            block.matrix = block.matrix.take(_EXCHANGED, 0)
            self._track_on.update(zip(block.wires, block.tracks[::-1], strict=True))
            later = [self._singles.pop(track, None) for track in block.tracks]
            self._singles.update(
                (track, gate)
                for track, gate in zip(block.tracks, later[::-1], strict=True)
                if gate is not None
            )
        if len(factors) == 2:
            block.matrix = None
            self._error += error
            for track, factor in zip(block.tracks, factors, strict=True):
                self._stacks[track].pop()
                self._singles[track] = self._singles.get(track, _IDENTITY).dot(factor)


def _read_block(matrix: Matrix, tolerance: float) -> tuple[bool, list[Matrix], float]:
    """Whether it ends in a swap, the factors of the rest, and their error in operator norm."""
    exchanged = matrix.take(_EXCHANGED, 0)
    swapped = _purity(exchanged) > _purity(matrix) + _CLEAR_GAIN
    factors, error = factorise(exchanged if swapped else matrix, [0, 1], tolerance)
    return swapped, [factor for _, factor in factors], 2 * error


def _purity(matrix: Matrix) -> float:
    """1 for a product of one-qubit gates, 1/2 for a CNOT and 1/4 for a swap."""
    rows = matrix.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)
    gram = rows.dot(rows.conj().T)
    return float(np.vdot(gram, gram).real) / 16
