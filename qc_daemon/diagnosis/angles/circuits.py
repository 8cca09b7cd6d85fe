"""What can go wrong in a qubit circuit, and the circuit that puts it right."""

import cmath
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial

import numpy as np

from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.circuits.gates import GATES, Matrix, gate_matrix, inverse, unitary_gate
from qc_daemon.diagnosis.angles import catalogue as costs
from qc_daemon.diagnosis.angles.catalogue import Catalogue, Change, Indices, constant
from qc_daemon.diagnosis.wording import Wording

_FIXED_GATES = {
    1: ("x", "y", "z", "h", "s", "sdg", "t", "tdg", "sx", "sxdg"),
    2: ("cx", "cy", "cz", "swap", "iswap"),
}
_ROTATIONS = {1: ("rx", "ry", "rz"), 2: ("rxx", "ryy", "rzz", "rzx")}
_WITH_ONE_ANGLE = {1: _ROTATIONS[1], 2: (*_ROTATIONS[2], "crx", "cry", "crz", "cp")}
_ANGLE_NAMES: dict[str, tuple[str, ...]] = {"u2": ("phi", "lambda"), "r": ("theta", "phi")}
_ANGLE_NAMES |= dict.fromkeys(("u", "u3", "cu", "cu3"), ("theta", "phi", "lambda", "gamma"))
_ANGLE_NAMES |= dict.fromkeys(("xx_plus_yy", "xx_minus_yy"), ("theta", "beta"))
# Two patterns of process spread: in the written angles alone, and in the fixed gates too.
_WRITTEN_SPREAD, _FIXED_SPREAD = (1.0, 1.0), (0.03, 1.0)


def circuit_catalogue(reference: Circuit) -> Catalogue:
    """Wrong angles, missing and replaced gates, and extra gates beside those of the reference."""
    width, wording = reference.num_qubits, Wording(reference.gates)
    catalogue = Catalogue(1 << width, cache(partial(_rows, width)))
    for gate in reference.gates:
        catalogue.add_step(gate.qubits, gate_matrix(gate))
    for qubit in range(width):
        catalogue.changes += _additions(catalogue, 0, (qubit,), wording)
    for position, gate in enumerate(reference.gates):
        catalogue.changes += [*_replacements(position, gate, wording), *_angles(position, gate, wording)]
        places = [(qubit,) for qubit in gate.qubits] + [gate.qubits] * (len(gate.qubits) == 2)
        for qubits in places:
            catalogue.changes += _additions(catalogue, position + 1, qubits, wording)
    return catalogue


def circuit_correction(reference: Circuit, faults: Sequence[tuple[Change, float]]) -> Circuit:
    """Run the unit backwards to its first fault, and the reference forwards. The faults are in order."""
    start = min(change.after - (not change.is_added) for change, _ in faults)
    unit = list(reference.gates[start:])
    for change, size in reversed(faults):
        at = change.after - start
        if change.gates:
            unit[at - (not change.is_added) : at] = change.gates(size)
        else:
            unit.insert(at, unitary_gate(change.matrix(size), change.wires))
    return Circuit(reference.num_qubits, [*map(inverse, reversed(unit)), *reference.gates[start:]])


def _rows(width: int, qubits: tuple[int, ...]) -> Indices:
    indices = np.arange(1 << width).reshape((2,) * width)
    return np.moveaxis(indices, qubits, range(len(qubits))).reshape(1 << len(qubits), -1)


def _angles(position: int, gate: Gate, wording: Wording) -> Iterator[Change]:
    undo = gate_matrix(gate).conj().T
    angle = partial(Change, "angle", position + 1, gate.qubits)
    for index in range(0 if gate.name == "unitary" else len(gate.params)):
        gates = partial(_off_by, gate, index)
        matrix = partial(_instead, gates, undo)
        name = _ANGLE_NAMES[gate.name][index] if gate.name in _ANGLE_NAMES else ""
        period = math.tau if _is_a_phase(matrix(math.tau)) else 2 * math.tau
        fault = wording.of_part("angle", position, angle=name)
        yield angle(matrix, costs.WRONG_ANGLE, fault, period, _WRITTEN_SPREAD, gates)
    if (not gate.params or gate.name == "unitary") and (overdriven := _overdriven(gate)):
        yield angle(overdriven, costs.OVERDRIVEN, wording.of_part("angle", position), spread=_FIXED_SPREAD)


def _off_by(gate: Gate, index: int, error: float) -> list[Gate]:
    params = (*gate.params[:index], gate.params[index] + float(error), *gate.params[index + 1 :])
    return [gate._replace(params=params)]


def _instead(gates: Callable[[float], list[Gate]], undo: Matrix, size: float) -> Matrix:
    return gate_matrix(gates(size)[0]) @ undo


def _overdriven(gate: Gate) -> Callable[[float], Matrix] | None:
    """X, H, T, CX and their like put one phase on one subspace. That phase is their angle."""
    identity = np.eye(1 << len(gate.qubits))
    moved = gate_matrix(gate) - identity
    if (trace := np.trace(moved)) == 0:
        return None
    projector = moved * (trace / np.trace(moved @ moved))
    if not np.allclose(projector @ projector, projector) or _is_a_phase(moved + identity):
        return None
    return lambda error: identity + (cmath.exp(1j * error) - 1) * projector


def _replacements(position: int, gate: Gate, wording: Wording) -> Iterator[Change]:
    undo, width = gate_matrix(gate).conj().T, len(gate.qubits)
    fixed = partial(Change, "fixed", position + 1, gate.qubits)
    if not _is_a_phase(undo):
        fault, error = (
            wording.of_part("missing", position),
            -gate.params[0] if len(gate.params) == 1 else None,
        )
        yield fixed(constant(undo), costs.MISSING, fault, gates=constant([]), error=error)
    others = [Gate(name, gate.qubits) for name in _FIXED_GATES.get(width, ())]
    if len(gate.params) == 1:
        others += [Gate(name, gate.qubits, gate.params) for name in _WITH_ONE_ANGLE.get(width, ())]
    if width == 2:
        others += [other._replace(qubits=gate.qubits[::-1]) for other in (gate, *others[:2])]
    for other in others:
        matrix = gate_matrix(other)
        if other.qubits != gate.qubits:
            matrix = matrix[np.ix_([0, 2, 1, 3], [0, 2, 1, 3])]
        if not _is_a_phase(matrix @ undo):
            fault = wording.of_part("replaced", position, wording.gates([other]))
            yield fixed(constant(matrix @ undo), costs.REPLACED, fault, gates=constant([other]))


def _additions(
    catalogue: Catalogue, after: int, qubits: tuple[int, ...], wording: Wording
) -> Iterator[Change]:
    span = after, catalogue.next_on(qubits, after)
    for name in (*_ROTATIONS[len(qubits)], *_FIXED_GATES[len(qubits)]):
        kind, found = GATES[name], wording.on(name, qubits)
        fault = wording.of_extra("pauli" if name in ("x", "y", "z") else "extra", name, qubits, span, found)
        if kind.params:
            gates = partial(_off_by, Gate(name, qubits, (0.0,)), 0)
            yield Change("added angle", after, qubits, kind.matrix, costs.ADDED_ANGLE, fault, gates=gates)
        else:
            matrix, gate = constant(kind.matrix()), constant([Gate(name, qubits)])
            yield Change("added gate", after, qubits, matrix, costs.ADDED_GATE, fault, gates=gate)


def _is_a_phase(unitary: Matrix) -> bool:
    return bool(abs(unitary.trace()) > len(unitary) * (1 - 1e-9))
