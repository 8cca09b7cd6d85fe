"""Merging neighbouring gates, so that a large state is passed over fewer times."""

from collections.abc import Iterable, Iterator

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.simulator.kernel import Op, evolve, identity, matrix_op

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
        return [matrix_op(evolve(identity(2), block, pair).reshape(4, 4), pair)]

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
