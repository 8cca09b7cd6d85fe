"""The gate table. Names and matrices, phase included, are those of Qiskit's standard gates.

In every matrix here a gate's first qubit is the most significant bit.
"""

import cmath
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hardware_drivers.circuits.form import Gate

Matrix = NDArray[np.complex128]
Rows = Sequence[Sequence[complex]] | NDArray[np.number]


class GateKind(NamedTuple):
    """A row of the table. "unitary" has any size, and gives 0 for both counts."""

    qubits: int
    params: int
    matrix: Callable[..., Matrix]


def _array(rows: Rows) -> Matrix:
    return np.array(rows, dtype=np.complex128)


def _fixed(rows: Rows) -> GateKind:
    matrix = _array(rows)
    matrix.setflags(write=False)
    return GateKind(len(matrix).bit_length() - 1, 0, lambda: matrix)


def cis(angle: float) -> complex:
    """e^(i·angle)."""
    return cmath.exp(1j * angle)


def _u(theta: float, phi: float, lam: float) -> Matrix:
    cos, sin = math.cos(theta / 2), math.sin(theta / 2)
    return _array([[cos, -cis(lam) * sin], [cis(phi) * sin, cis(phi) * cis(lam) * cos]])


def _r(theta: float, phi: float) -> Matrix:
    cos, sin = math.cos(theta / 2), math.sin(theta / 2)
    return _array([[cos, -1j * cis(-phi) * sin], [-1j * cis(phi) * sin, cos]])


def _rotation(pauli: Rows) -> GateKind:
    generator = -1j * _array(pauli)
    terms = np.stack([np.eye(len(generator)), generator], axis=-1)
    width = len(generator).bit_length() - 1
    return GateKind(width, 1, lambda theta: terms.dot((math.cos(theta / 2), math.sin(theta / 2))))


def _embed(block: Rows, states: Iterable[int], size: int) -> Matrix:
    """The matrix that acts as `block` on the given basis states and leaves the others alone."""
    matrix = np.eye(size, dtype=np.complex128)
    rows = list(states)
    matrix[np.ix_(rows, rows)] = block
    return matrix


def _with_controls(matrix: Matrix, controls: Sequence[bool]) -> Matrix:
    size = len(matrix)
    start = size * sum(on << place for place, on in enumerate(reversed(controls)))
    return _embed(matrix, range(start, start + size), size << len(controls))


def _controlled(kind: GateKind, count: int) -> GateKind:
    controls = (True,) * count
    if not kind.params:
        return _fixed(_with_controls(kind.matrix(), controls))
    return GateKind(kind.qubits + count, kind.params, lambda *p: _with_controls(kind.matrix(*p), controls))


def _from_pairs(*pairs: float) -> Matrix:
    size = math.isqrt(len(pairs) // 2)
    return np.array(pairs, dtype=np.float64).view(np.complex128).reshape(size, size)


_X, _Y, _Z = _array([[0, 1], [1, 0]]), _array([[0, -1j], [1j, 0]]), _array([[1, 0], [0, -1]])
_PHASE = GateKind(1, 1, lambda lam: _array([[1, 0], [0, cis(lam)]]))

GATES: dict[str, GateKind] = {
    "id": _fixed(np.eye(2)),
    "x": _fixed(_X),
    "y": _fixed(_Y),
    "z": _fixed(_Z),
    "h": _fixed((_X + _Z) / math.sqrt(2)),
    "s": _fixed([[1, 0], [0, 1j]]),
    "sdg": _fixed([[1, 0], [0, -1j]]),
    "t": _fixed([[1, 0], [0, cis(math.pi / 4)]]),
    "tdg": _fixed([[1, 0], [0, cis(-math.pi / 4)]]),
    "sx": _fixed([[0.5 + 0.5j, 0.5 - 0.5j], [0.5 - 0.5j, 0.5 + 0.5j]]),
    "sxdg": _fixed([[0.5 - 0.5j, 0.5 + 0.5j], [0.5 + 0.5j, 0.5 - 0.5j]]),
    "p": _PHASE,
    "u1": _PHASE,
    "u2": GateKind(1, 2, lambda phi, lam: _u(math.pi / 2, phi, lam)),
    "u3": GateKind(1, 3, _u),
    "u": GateKind(1, 3, _u),
    "r": GateKind(1, 2, _r),
    "rx": _rotation(_X),
    "ry": _rotation(_Y),
    "rz": _rotation(_Z),
    "rxx": _rotation(np.kron(_X, _X)),
    "ryy": _rotation(np.kron(_Y, _Y)),
    "rzz": _rotation(np.kron(_Z, _Z)),
    "rzx": _rotation(np.kron(_Z, _X)),
    "swap": _fixed(_embed(_X, (1, 2), 4)),
    "iswap": _fixed(_embed(1j * _X, (1, 2), 4)),
    "dcx": _fixed(np.eye(4)[[0, 2, 3, 1]]),
    "ecr": _fixed((np.kron(_X, np.eye(2)) - np.kron(_Y, _X)) / math.sqrt(2)),
    "xx_plus_yy": GateKind(2, 2, lambda theta, beta: _embed(_r(theta, -beta), (1, 2), 4)),
    "xx_minus_yy": GateKind(2, 2, lambda theta, beta: _embed(_r(theta, beta), (0, 3), 4)),
    "cu": GateKind(2, 4, lambda theta, phi, lam, gamma: _embed(cis(gamma) * _u(theta, phi, lam), (2, 3), 4)),
    "rccx": _fixed(_embed(_Z, (4, 5), 8) @ _embed(_Y, (6, 7), 8)),
    "rcccx": _fixed(_embed(1j * _Z, (12, 13), 16) @ _embed(1j * _Y, (14, 15), 16)),
    "unitary": GateKind(0, 0, _from_pairs),
}

UNDER_CONTROLS: dict[str, tuple[str, int]] = {
    **{f"c{base}": (base, 1) for base in ("x", "y", "z", "h", "s", "sdg", "sx", "swap")},
    **{f"c{base}": (base, 1) for base in ("p", "u1", "u3", "rx", "ry", "rz")},
    "ccx": ("x", 2),
    "ccz": ("z", 2),
    "c3sx": ("sx", 3),
}
"""The names that stand for another gate of the table under this many controls."""

GATES.update({name: _controlled(GATES[base], count) for name, (base, count) in UNDER_CONTROLS.items()})

_ADJOINTS = {"s": "sdg", "t": "tdg", "sx": "sxdg", "cs": "csdg"}
_ADJOINTS |= {adjoint: name for name, adjoint in _ADJOINTS.items()}


def gate_matrix(gate: Gate) -> Matrix:
    """The matrix on all of `gate.qubits`, controls included. It may be shared and read-only."""
    matrix = GATES[gate.name].matrix(*gate.params)
    return _with_controls(matrix, gate.controls) if gate.controls else matrix


def unitary_gate(matrix: ArrayLike, qubits: Iterable[int], line: int = 0) -> Gate:
    """A gate with the given matrix. The caller vouches that it is unitary."""
    entries, wires = np.ascontiguousarray(matrix, dtype=np.complex128), tuple(qubits)
    if entries.shape != (2 ** len(wires),) * 2:
        raise ValueError(f"a matrix of shape {entries.shape} does not fit {len(wires)} qubits")
    return Gate("unitary", wires, tuple(entries.view(np.float64).ravel().tolist()), (), line)


def inverse(gate: Gate) -> Gate:
    """The one gate that undoes `gate`, phase included."""
    name, qubits, params, controls, line = gate
    if name in _ADJOINTS:
        name = _ADJOINTS[name]
    elif name in ("u", "u3", "cu3", "cu"):
        params = (-params[0], -params[2], -params[1], *(-gamma for gamma in params[3:]))
    elif name == "u2":
        name, params = "u3", (-math.pi / 2, -params[1], -params[0])
    elif name in ("csx", "c3sx"):
        name, controls = "sxdg", controls + (True,) * UNDER_CONTROLS[name][1]
    elif name == "iswap":
        name, params = "xx_plus_yy", (math.pi, 0.0)
    elif name == "dcx":
        qubits = (*qubits[:-2], qubits[-1], qubits[-2])
    elif name in ("unitary", "rcccx"):
        adjoint = GATES[name].matrix(*params).conj().T
        name, params = "unitary", unitary_gate(adjoint, qubits[len(controls) :]).params
    elif params:  # a rotation by its first parameter; all other gates undo themselves
        params = (-params[0], *params[1:])
    return Gate(name, qubits, params, controls, line)


def apply_matrix(matrix: Matrix, axes: Sequence[int], tensor: Matrix) -> Matrix:
    """Multiply the given axes of `tensor`, each of size 2, by `matrix`."""
    order = [*axes, *(axis for axis in range(tensor.ndim) if axis not in axes)]
    moved = tensor.transpose(order)
    product = (matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape)
    return product.transpose(np.argsort(order))


def product_matrix(gates: Iterable[Gate], qubits: Sequence[int]) -> Matrix:
    """The dense matrix of a sequence of gates that act within a few `qubits`."""
    size = 2 ** len(qubits)
    tensor: Matrix = np.eye(size, dtype=np.complex128).reshape((2,) * len(qubits) + (size,))
    for gate in gates:
        tensor = apply_matrix(gate_matrix(gate), [qubits.index(qubit) for qubit in gate.qubits], tensor)
    return tensor.reshape(size, size)
