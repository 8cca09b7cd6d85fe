"""Stim's gates in the project's gate table. Each has the matrix that Stim documents, phase included."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import stim
from numpy.typing import ArrayLike

from hardware_drivers.circuits.form import Gate
from hardware_drivers.circuits.gates import Matrix, inverse, unitary_gate
from hardware_drivers.circuits.stim.syntax import ALLOWED, Statement, pauli_products

_NAMED = {
    **{name: name.lower() for name in ("X", "Y", "Z", "H", "S", "CX", "CY", "CZ", "SWAP", "ISWAP")},
    "I": "id",
    "S_DAG": "sdg",
    "SQRT_X": "sx",
    "SQRT_X_DAG": "sxdg",
    "SWAPCX": "dcx",
}
_CONTROL_SECOND = {"XCZ": "cx", "YCZ": "cy"}
_ONTO_Z = {"X": "h", "Y": "sx"}


def expand(statement: Statement) -> list[Gate]:
    """The gates of one instruction, each with its line."""
    _, name, qubits, _, _, line = statement
    arity = ALLOWED[name].arity
    if not arity:
        rotation = "s" if name == "SPP" else "sdg"
        return [gate for product in pauli_products(statement) for gate in _phase(product, rotation, line)]
    groups = [qubits[start : start + arity] for start in range(0, len(qubits), arity)]
    if name in _CONTROL_SECOND:
        return [Gate(_CONTROL_SECOND[name], group[::-1], line=line) for group in groups]
    known, params = (_NAMED[name], ()) if name in _NAMED else ("unitary", _entries(name))
    return [Gate(known, group, params, line=line) for group in groups]


def exact_clifford(single_precision: ArrayLike) -> Matrix:
    """Restore the digits that Stim's matrices lack: entries are 0, or 2^(−j/2) times an eighth root of 1."""
    matrix = np.asarray(single_precision, dtype=np.complex128)
    present = np.abs(matrix) > 1e-3
    half = np.sqrt(0.5)
    roots = np.array([1, half + half * 1j, 1j, -half + half * 1j])
    eighths = np.rint(np.angle(matrix) / (np.pi / 4)).astype(int) % 8
    exact: Matrix = present * np.concatenate([roots, -roots])[eighths] * np.sqrt(1 / present[0].sum())
    return exact


@cache
def _entries(name: str) -> tuple[float, ...]:
    matrix = exact_clifford(stim.gate_data(name).unitary_matrix)
    if len(matrix) == 4:
        # Stim's first target is the least significant bit.
        matrix = matrix[np.ix_([0, 2, 1, 3], [0, 2, 1, 3])]
    return unitary_gate(matrix, range(len(matrix) // 2)).params


def _phase(product: list[stim.GateTarget], rotation: str, line: int) -> Iterator[Gate]:
    """Multiply the −1 eigenspace of a Pauli product by ±i, by gathering its parity on one qubit."""
    root = product[0].value
    gather = [Gate(_ONTO_Z[f.pauli_type], (f.value,), line=line) for f in product if f.pauli_type != "Z"]
    gather += [Gate("cx", (factor.value, root), line=line) for factor in product[1:]]
    if sum(factor.is_inverted_result_target for factor in product) % 2:
        gather.append(Gate("x", (root,), line=line))
    yield from gather
    yield Gate(rotation, (root,), line=line)
    yield from map(inverse, reversed(gather))
