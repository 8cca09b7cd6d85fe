"""Pauli strings as rows of bytes, and their passage backwards through a Clifford circuit."""

from collections.abc import Callable
from functools import cache
from itertools import product

import numpy as np
import stim
from numpy.typing import NDArray

from hardware_drivers.circuits.gates import GATES, Matrix

Paulis = NDArray[np.uint8]
"""0, 1, 2, 3 for I, X, Y, Z, as in Stim. The XOR of two is their product, up to phase."""
Bits = NDArray[np.bool_]
PullBack = Callable[[stim.PauliString], stim.PauliString]
"""P → U†PU for some Clifford U."""

X, Y, Z = 1, 2, 3

_WIDEST_TABLEAU = 2048
"""A tableau takes n²/2 bytes. Wider circuits are walked gate by gate instead."""


def x_part(paulis: Paulis) -> Bits:
    xs: Bits = (paulis == X) | (paulis == Y)
    return xs


def z_part(paulis: Paulis) -> Bits:
    return paulis >= Y


def from_parts(xs: Bits, zs: Bits) -> Paulis:
    return (xs.view(np.uint8) * np.uint8(X)) ^ (zs.view(np.uint8) * np.uint8(Z))


def odd(bits: Bits) -> Bits:
    """Which rows hold an odd number of True."""
    result: Bits = np.logical_xor.reduce(bits, axis=-1)
    return result


def to_strings(paulis: Paulis) -> list[stim.PauliString]:
    xs, zs = (np.packbits(part(paulis), axis=1, bitorder="little") for part in (x_part, z_part))
    width = paulis.shape[1]
    return [stim.PauliString.from_numpy(xs=x, zs=z, num_qubits=width) for x, z in zip(xs, zs, strict=True)]


def from_strings(strings: list[stim.PauliString]) -> tuple[Paulis, Bits]:
    """The strings' rows, and which of them are negative."""
    packed = np.array([string.to_numpy(bit_packed=True) for string in strings])
    bits = np.unpackbits(packed, axis=2, count=len(strings[0]), bitorder="little").view(np.bool_)
    return from_parts(bits[:, 0], bits[:, 1]), np.array([string.sign == -1 for string in strings])


def inverse_tableau(program: stim.Circuit, width: int) -> stim.Tableau:
    """Stim's simulator keeps just this. `to_tableau` would spend most of its time inverting it."""
    simulator = stim.TableauSimulator(seed=0)
    simulator.set_num_qubits(width)
    simulator.do_circuit(program)
    return simulator.current_inverse_tableau()


def pull_back_through(program: stim.Circuit, width: int) -> PullBack:
    if width > _WIDEST_TABLEAU:
        return lambda pauli: pauli.before(program)
    tableau: PullBack = inverse_tableau(program, width)
    return tableau


def pull_back_rows(pull_back: PullBack, paulis: Paulis) -> tuple[Paulis, Bits]:
    """U†PU for each row, and which are negative."""
    shots, width = paulis.shape
    if width < 8 and shots > 4**width:
        # Long runs on a few qubits repeat the same strings.
        every = np.array(list(product(range(4), repeat=width)), dtype=np.uint8)
        images, negative = pull_back_rows(pull_back, every)
        index = paulis @ 4 ** np.arange(width - 1, -1, -1)
        return images[index], negative[index]
    return from_strings([pull_back(string) for string in to_strings(paulis)])


@cache
def pauli_matrices(width: int) -> Matrix:
    """The matrices of all strings on a few qubits, indexed by the string as a number in base 4."""
    if not width:
        return np.ones((1, 1, 1), dtype=np.complex128)
    single = [GATES[name].matrix() for name in ("id", "x", "y", "z")]
    return np.array([np.kron(first, rest) for first, rest in product(single, pauli_matrices(width - 1))])


def pauli_weights(operator: Matrix) -> NDArray[np.float64]:
    """The coefficients of a Hermitian operator in `pauli_matrices`."""
    basis = pauli_matrices(len(operator).bit_length() - 1)
    weights: NDArray[np.float64] = (basis.reshape(len(basis), -1) @ operator.T.ravel()).real / len(operator)
    return weights


def digits(index: int, width: int) -> list[int]:
    """The string that `pauli_matrices` keeps at `index`."""
    return [index >> 2 * place & 3 for place in reversed(range(width))]
