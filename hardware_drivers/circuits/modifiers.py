"""Controls, inverses and powers of a sequence of gates, with its phase."""

import cmath
import math
from collections.abc import Iterable, Sequence

import numpy as np

from hardware_drivers.circuits.assembly import refusal
from hardware_drivers.circuits.form import Gate
from hardware_drivers.circuits.gates import UNDER_CONTROLS, inverse, product_matrix, unitary_gate

Phased = tuple[list[Gate], float]
"""Gates, and the global phase that goes with them."""

WIDEST_FRACTIONAL_POWER = 6

_BY_BASE = {base: name for name, base in UNDER_CONTROLS.items() if name not in ("cu1", "cu3")}


def wrapped(phase: float) -> float:
    """The same phase within ±π, so that sums of phases stay finite and exact."""
    return phase if abs(phase) <= math.pi else cmath.phase(cmath.exp(1j * phase))


def joined(parts: Iterable[Phased]) -> Phased:
    """The parts one after another, with the sum of their phases."""
    gates: list[Gate] = []
    phase = 0.0
    for more, more_phase in parts:
        gates += more
        phase += more_phase
    return gates, phase


def controlled(body: Phased, qubits: tuple[int, ...], states: tuple[bool, ...], line: int) -> Phased:
    """`body` where `qubits` are in `states`. Its global phase becomes a gate on them."""
    gates, phase = body
    result = [
        _named(Gate(gate.name, qubits + gate.qubits, gate.params, states + gate.controls, gate.line))
        for gate in gates
    ]
    if phase and states[-1]:
        result.append(_named(Gate("p", qubits, (phase,), states[:-1], line)))
    elif phase:
        on_zero = unitary_gate(np.diag([cmath.exp(1j * phase), 1]), qubits[-1:], line)
        result.append(on_zero._replace(qubits=qubits, controls=states[:-1]))
    return result, 0.0


def _named(gate: Gate) -> Gate:
    """Use the table's own name where there is one, so that `ctrl @ x` and `cx` are the same gate."""
    base, count = UNDER_CONTROLS.get(gate.name, (gate.name, 0))
    name = _BY_BASE.get((base, count + len(gate.controls)))
    return Gate(name, gate.qubits, gate.params, (), gate.line) if name and all(gate.controls) else gate


def power(body: Phased, exponent: float, qubits: Sequence[int], line: int) -> Phased:
    """`body`, which acts within `qubits`, to a power. Fractions take eigenphases in (−π, π]."""
    gates, phase = body
    if exponent != int(exponent):
        return _fractional_power(body, exponent, qubits, line)
    if exponent < 0:
        gates = _inverses(reversed(gates))
    return (gates * abs(int(exponent)) if gates else gates), wrapped(wrapped(phase) * exponent)


def _inverses(gates: Iterable[Gate]) -> list[Gate]:
    """A repeated gate shares one matrix, and so must its inverses, or they would fill the memory."""
    matrices: dict[int, tuple[float, ...]] = {}
    result = []
    for gate in gates:
        if gate.name in ("unitary", "rcccx"):
            if id(gate.params) not in matrices:
                matrices[id(gate.params)] = inverse(gate).params
            result.append(gate._replace(name="unitary", params=matrices[id(gate.params)]))
        else:
            result.append(inverse(gate))
    return result


def check_fractional_power(width: int, line: int) -> None:
    """Refuse a gate that is too wide for its matrix to be taken apart."""
    if width > WIDEST_FRACTIONAL_POWER:
        raise refusal(line, f"a fractional power of a gate on more than {WIDEST_FRACTIONAL_POWER} qubits")


def _fractional_power(body: Phased, exponent: float, qubits: Sequence[int], line: int) -> Phased:
    from scipy.linalg import schur

    check_fractional_power(len(qubits), line)
    gates, phase = body
    diagonal, basis = schur(cmath.exp(1j * phase) * product_matrix(gates, qubits), output="complex")
    angles = np.angle(np.diag(diagonal))
    angles[angles < 1e-10 - math.pi] += math.tau  # rounding must not move the eigenvalue −1 across the cut
    if not qubits:
        return [], wrapped(float(angles[0]) * exponent)
    return [unitary_gate(basis * np.exp(1j * exponent * angles) @ basis.conj().T, qubits, line)], 0.0
