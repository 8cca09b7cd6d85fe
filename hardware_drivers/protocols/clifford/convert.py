"""Recognising Clifford gates by their matrices, and handing circuits of them to Stim."""

from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import stim

from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.circuits.gates import gate_matrix
from hardware_drivers.circuits.stim.gates import exact_clifford
from hardware_drivers.circuits.stim.reader import StimCircuit, require_noiseless
from hardware_drivers.errors import InvalidUnit

GATE_ROUNDING = 1e-6
"""The farthest, in Dmax, that a gate may be from a Clifford and count as one. Seven digits stay within it."""
MAX_ROUNDING = 2.5e-3
"""The most that those distances may add up to in one circuit."""
WIDEST_GATE = 4


class NotClifford(InvalidUnit):
    """The circuit holds a gate that Stim cannot run."""


class CliffordGate(NamedTuple):
    tableau: stim.Tableau
    template: str
    """Its Stim text, with a format field for each qubit."""
    rounding: float
    """A bound on Dmax between the tableau and the gate as written."""


def to_stim(circuit: Circuit) -> stim.Circuit:
    """The circuit up to global phase, within `MAX_ROUNDING` in Dmax.

    The result may be shared, so leave it unchanged, and it need not reach the last qubit.
    Raises `NotClifford` naming the first gate that is not, and `InvalidUnit` for a noise channel.
    """
    require_noiseless(circuit)
    if isinstance(circuit, StimCircuit):
        return circuit.program
    lines = []
    for gate, clifford in classify(circuit):
        if clifford is None:
            raise NotClifford(explain(gate))
        lines.append(clifford.template.format(*gate.qubits))
    return stim.Circuit("".join(lines))


def classify(circuit: Circuit) -> Iterator[tuple[Gate, CliffordGate | None]]:
    """Each gate with its Clifford, or with None if it has none or the rounding allowed is used up."""
    allowed = MAX_ROUNDING
    for gate in circuit.gates:
        clifford = as_clifford(gate)
        if clifford is None or clifford.rounding > allowed:
            yield gate, None
        else:
            allowed -= clifford.rounding
            yield gate, clifford


def as_clifford(gate: Gate) -> CliffordGate | None:
    if len(gate.qubits) > WIDEST_GATE:
        return None
    return _recognise(gate.name, gate.params, gate.controls, len(gate.qubits))


def explain(gate: Gate) -> str:
    """Why `classify` gave None for this gate."""
    where = f"line {gate.line}: " if gate.line else ""
    if as_clifford(gate):
        return (
            f"{where}at {label(gate)}, the rounding of angles adds up to more than {MAX_ROUNDING:g}, "
            "so the circuit is not Clifford: write them with more digits"
        )
    if len(gate.qubits) > WIDEST_GATE:
        return f"{where}{label(gate)} is not a Clifford gate on at most {WIDEST_GATE} qubits"
    return f"{where}{label(gate)} is not a Clifford gate"


def label(gate: Gate) -> str:
    shown = gate.params if gate.name != "unitary" else ()
    angles = f"({', '.join(f'{angle:.9g}' for angle in shown)})" if shown else ""
    return f"{'controlled ' if gate.controls else ''}{gate.name}{angles}"


@lru_cache(maxsize=4096)
def _recognise(
    name: str, params: tuple[float, ...], controls: tuple[bool, ...], width: int
) -> CliffordGate | None:
    if not width:
        return CliffordGate(stim.Tableau(0), "", 0.0)
    matrix = gate_matrix(Gate(name, tuple(range(width)), params, controls))
    try:
        # Stim rounds generously, so the residue decides.
        tableau = stim.Tableau.from_unitary_matrix(matrix, endian="big")
    except ValueError:
        return None
    residue = exact_clifford(tableau.to_unitary_matrix(endian="big")).conj().T @ matrix
    residue /= np.exp(1j * np.angle(np.trace(residue)))
    rounding = float(np.linalg.norm(residue - np.eye(len(residue)), 2))
    if rounding > GATE_ROUNDING:
        return None
    return CliffordGate(tableau, _template(tableau), rounding if rounding > 1e-14 else 0.0)


def _template(tableau: stim.Tableau) -> str:
    if name := _stim_names().get(str(tableau)):
        steps = [(name, list(range(len(tableau))))]
    else:
        steps = [
            (step.name, [target.value for target in step.targets_copy()]) for step in tableau.to_circuit()
        ]
    return "".join(f"{name} {' '.join(f'{{{qubit}}}' for qubit in qubits)}\n" for name, qubits in steps)


@cache
def _stim_names() -> dict[str, str]:
    gates = stim.gate_data().values()
    return {
        str(gate.tableau): gate.name for gate in gates if gate.is_unitary and not gate.takes_pauli_targets
    }
