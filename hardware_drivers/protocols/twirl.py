"""Pauli twirling: it turns a device's coherent errors into noise, and keeps a circuit's unitary."""

import cmath
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from hardware_drivers.circuits.form import Gate
from hardware_drivers.circuits.gates import Matrix, gate_matrix

Couplings = Counter[frozenset[int]]
"""How many `cx` gates act on each pair of qubits."""


def with_only_cx(gates: Iterable[Gate]) -> Iterator[Gate]:
    """Rewrite `cz` and `swap`. All other gates must be `cx` or act on one qubit."""
    for gate in gates:
        if gate.name == "cz":
            turn = Gate("h", gate.qubits[1:])
            yield from (turn, Gate("cx", gate.qubits), turn)
        elif gate.name == "swap":
            yield from (Gate("cx", gate.qubits[::step]) for step in (1, -1, 1))
        elif gate.qubits:
            yield gate


def couplings(gates: Iterable[Gate]) -> Couplings:
    """Count the two-qubit gates, which bring most of the noise."""
    return Counter(frozenset(gate.qubits) for gate in gates if len(gate.qubits) == 2)


def common_couplings(counts: Sequence[Couplings]) -> Couplings:
    """The fewest gates to which each of these circuits can be `padded`."""
    common = Couplings()
    for count in counts:
        common |= count
    for pair in common:
        # One cx cannot be the identity.
        if common[pair] == 1 and not all(count[pair] for count in counts):
            common[pair] = 2
    return common


def padded(gates: Sequence[Gate], wanted: Couplings) -> list[Gate]:
    """The same unitary, with exactly the wanted number of `cx` gates on each pair."""
    missing, result = wanted - couplings(gates), list(gates)
    for pair, count in missing.items():
        result += [Gate("cx", tuple(sorted(pair)))] * (count - count % 2)
        if count % 2:
            at = next(at for at, gate in enumerate(result) if set(gate.qubits) == pair)
            result[at : at + 1] = _as_two(*result[at].qubits)
    return result


def _as_two(control: int, target: int) -> list[Gate]:
    cx, turn = Gate("cx", (control, target)), Gate("h", (target,))
    return [turn, Gate("s", (control,)), Gate("s", (target,)), cx, Gate("sdg", (target,)), cx, turn]


def regular_form(gates: Iterable[Gate], width: int) -> list[Gate]:
    """`rz sx rz sx rz` on both qubits before each `cx`, and on every qubit at the end.

    The gates that are run, and so the noise, then depend on no angle.
    """
    result: list[Gate] = []
    pending: dict[int, Matrix] = {}
    identity = np.eye(2, dtype=np.complex128)
    for gate in gates:
        if gate.name == "cx":
            for qubit in gate.qubits:
                result += _euler(pending.pop(qubit, identity), qubit)
            result.append(Gate("cx", gate.qubits))
        else:
            pending[gate.qubits[0]] = gate_matrix(gate) @ pending.get(gate.qubits[0], identity)
    for qubit in range(width):
        result += _euler(pending.get(qubit, identity), qubit)
    return result


def _euler(matrix: Matrix, qubit: int) -> list[Gate]:
    low, high = matrix[1] / cmath.sqrt(np.linalg.det(matrix))
    polar = 2 * math.atan2(abs(low), abs(high))
    first, last = cmath.phase(high) - cmath.phase(low), cmath.phase(high) + cmath.phase(low)
    turns = [Gate("rz", (qubit,), (angle,)) for angle in (first, polar + math.pi, last + math.pi)]
    return [turns[0], Gate("sx", (qubit,)), turns[1], Gate("sx", (qubit,)), turns[2]]


def twirled(gates: Sequence[Gate], wires: int, rng: np.random.Generator) -> tuple[list[Gate], list[bool]]:
    """A random equivalent of gates in `regular_form`, and the wires whose results it inverts.

    Each `rz` adds a Z at random, and the Pauli so made is carried along, not undone. It costs no gate, and
    every error meets a fresh random Pauli.
    """
    x, z = [False] * wires, [False] * wires
    result = []
    for gate, coin in zip(gates, rng.integers(2, size=len(gates), dtype=np.bool_).tolist(), strict=True):
        wire = gate.qubits[0]
        if gate.name == "rz":
            angle = -gate.params[0] if x[wire] else gate.params[0]
            gate = Gate("rz", gate.qubits, (angle + math.pi * coin,))
            z[wire] ^= coin
        elif gate.name == "sx":
            x[wire] ^= z[wire]
        elif gate.name == "cx":
            x[gate.qubits[1]] ^= x[wire]
            z[wire] ^= z[gate.qubits[1]]
        result.append(gate)
    return result, x
