"""Gates as `lightning.qubit` runs them.

Its compiled state vector is used directly: the device around it takes seconds to import, and costs
more for each gate than a small state does.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from pennylane_lightning.lightning_qubit_ops import StateVectorC128

from hardware_drivers.circuits.gates import GATES, UNDER_CONTROLS, Matrix

Step = tuple[str, tuple[int, ...], tuple[float, ...], tuple[bool, ...]]
"""A `Gate` without its line, so that equal gates of different texts compare equal."""

Wires = Mapping[int, int]
"""The wire of the state vector that carries each qubit."""

NARROW = 6
"""Up to this width a matrix costs less than any attempt to avoid it."""
# Python's share of one gate, in amplitude updates.
_CALL_WORK = 2_000


class Action(NamedTuple):
    """What a gate does, wherever it stands."""

    matrix: Matrix
    """On the targets alone."""
    conjugate: Matrix
    controls: tuple[bool, ...] = ()
    is_cnot: bool = False


class Op(NamedTuple):
    qubits: tuple[int, ...]
    action: Action
    step: Step | None = None
    """None for a product of gates."""


def _action(name: str, params: tuple[float, ...], controls: tuple[bool, ...]) -> Action:
    name, own_controls = UNDER_CONTROLS.get(name, (name, 0))
    controls += (True,) * own_controls
    matrix = np.ascontiguousarray(GATES[name].matrix(*params))
    return Action(matrix, matrix.conj(), controls, name == "x" and controls == (True,))


_small_action = lru_cache(maxsize=8_192)(_action)


def compile_steps(steps: Iterable[Step]) -> list[Op]:
    ops = []
    for step in steps:
        name, qubits, params, controls = step
        action = (_small_action if len(qubits) < 3 else _action)(name, params, controls)
        ops.append(Op(qubits, action, step))
    return ops


def matrix_op(matrix: Matrix, qubits: Sequence[int]) -> Op:
    matrix = np.ascontiguousarray(matrix)
    return Op(tuple(qubits), Action(matrix, matrix.conj()))


def renamed(ops: Iterable[Op], names: Mapping[int, int]) -> list[Op]:
    """The ops on other qubits. One that `names` does not list keeps its name."""
    moved = []
    for op in ops:
        qubits = tuple([names.get(qubit, qubit) for qubit in op.qubits])
        if qubits != op.qubits:
            op = Op(qubits, op.action, op.step and (op.step[0], qubits, *op.step[2:]))
        moved.append(op)
    return moved


def work(ops: Sequence[Op], amplitudes: int) -> int:
    """The cost of a run, in updates of one amplitude by a one-qubit gate."""
    sizes = (len(op.action.matrix) for op in ops)
    return sum(1 if size == 2 else 2 * size for size in sizes) * amplitudes + len(ops) * _CALL_WORK


class StateVector:
    """A state vector. Wire 0 is the most significant bit."""

    def __init__(self, amplitudes: Matrix) -> None:
        self._amplitudes = amplitudes
        self._state: Any = StateVectorC128(len(amplitudes).bit_length() - 1)
        self._state.updateData(amplitudes)

    def apply(
        self, ops: Iterable[Op], wires: Wires, *, adjoint: bool = False, conjugate: bool = False
    ) -> None:
        """Apply the ops in the order given. The flags change each one's matrix."""
        state = self._state
        for qubits, action, _ in ops:
            if len(qubits) == 1:
                state.applyMatrix(action[conjugate], (wires[qubits[0]],), adjoint)
            elif action.is_cnot:
                state.CNOT((wires[qubits[0]], wires[qubits[1]]), False, ())
            elif count := len(action.controls):
                on = [wires[qubit] for qubit in qubits]
                state.applyControlledMatrix(
                    action[conjugate], on[:count], action.controls, on[count:], adjoint
                )
            else:
                state.applyMatrix(action[conjugate], [wires[qubit] for qubit in qubits], adjoint)

    def read(self) -> Matrix:
        """The state, in the array that the register started from."""
        self._state.getState(self._amplitudes)
        return self._amplitudes


def identity(width: int) -> Matrix:
    """The identity matrix as a state: its rows are the first `width` wires."""
    size = 1 << width
    amplitudes = np.zeros(size * size, dtype=np.complex128)
    amplitudes[:: size + 1] = 1
    return amplitudes


def evolve(start: Matrix, ops: Iterable[Op], qubits: Iterable[int]) -> Matrix:
    """Run the ops, with `qubits` on the first wires of the state. The result overwrites `start`."""
    register = StateVector(start)
    register.apply(ops, {qubit: wire for wire, qubit in enumerate(qubits)})
    return register.read()


def unitary(ops: Iterable[Op], qubits: Sequence[int]) -> Matrix:
    """The matrix of the ops, with the first of `qubits` as its most significant bit."""
    return evolve(identity(len(qubits)), ops, qubits).reshape(1 << len(qubits), -1)


# Lightning's general two-qubit kernel costs about as much as this many simple gates.
_LONG_BLOCK = 12


def fuse(ops: Iterable[Op]) -> list[Op]:
    """The same unitary, in fewer ops."""
    return list(_fuse_pairs(_fuse_singles(ops)))


def _fuse_singles(ops: Iterable[Op]) -> Iterator[Op]:
    runs: dict[int, Matrix] = {}
    for op in ops:
        if len(op.qubits) == 1:
            (qubit,) = op.qubits
            runs[qubit] = op.action.matrix @ runs[qubit] if qubit in runs else op.action.matrix
        else:
            yield from (matrix_op(runs.pop(qubit), (qubit,)) for qubit in op.qubits if qubit in runs)
            yield op
    yield from (matrix_op(matrix, (qubit,)) for qubit, matrix in runs.items())


def _fuse_pairs(ops: Iterable[Op]) -> Iterator[Op]:
    blocks: dict[int, list[Op]] = {}  # each open block stands under both its qubits

    def close(qubit: int) -> list[Op]:
        if qubit not in blocks:
            return []
        block = blocks[qubit]
        pair = block[0].qubits
        del blocks[pair[0]], blocks[pair[1]]
        if len(block) < _LONG_BLOCK:
            return block
        return [matrix_op(unitary(block, pair), pair)]

    for op in ops:
        block = blocks.get(op.qubits[0])
        if block is not None and all(blocks.get(qubit) is block for qubit in op.qubits):
            block.append(op)
            continue
        for qubit in op.qubits:
            yield from close(qubit)
        if len(op.qubits) == 2:
            blocks.update(dict.fromkeys(op.qubits, [op]))  # noqa: RUF024 (one list for both)
        else:
            yield op
    for qubit in list(blocks):
        yield from close(qubit)
