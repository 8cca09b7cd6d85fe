"""Convert a PennyLane tape. Its own exporter renumbers wires and adds measurement rotations."""

from collections.abc import Hashable, Mapping
from numbers import Integral
from typing import Any

import pennylane as qml

from hardware_drivers.circuits import foreign
from hardware_drivers.circuits.form import Circuit, Gate, Measurement
from hardware_drivers.circuits.gates import unitary_gate
from hardware_drivers.circuits.modifiers import Phased, controlled, joined, power, wrapped
from hardware_drivers.errors import InvalidUnit

_NAMES = {
    qml.PauliX: "x",
    qml.PauliY: "y",
    qml.PauliZ: "z",
    qml.Hadamard: "h",
    qml.S: "s",
    qml.T: "t",
    qml.SX: "sx",
    qml.RX: "rx",
    qml.RY: "ry",
    qml.RZ: "rz",
    qml.PhaseShift: "p",
    qml.U1: "u1",
    qml.U2: "u2",
    qml.U3: "u3",
    qml.SWAP: "swap",
    qml.ISWAP: "iswap",
    qml.IsingXX: "rxx",
    qml.IsingYY: "ryy",
    qml.IsingZZ: "rzz",
}


def convert_tape(tape: Any) -> Circuit:
    """Wire i is qubit i. Labels of other kinds are sorted, so that the order of the gates cannot matter."""
    labels = list(tape.wires)
    if all(isinstance(label, Integral) and int(label) >= 0 for label in labels):
        place = {label: int(label) for label in labels}
    else:
        place = {label: qubit for qubit, label in enumerate(sorted(labels, key=str))}
    gates, phase = joined(_operation(operation, place) for operation in tape.operations)
    measured = [qubit for process in tape.measurements for qubit in _read_out(process, place)]
    readout = [Measurement(bit, qubit) for bit, qubit in enumerate(measured)]
    return Circuit(max(place.values(), default=-1) + 1, gates, wrapped(phase), readout=readout)


def _read_out(process: Any, place: Mapping[Hashable, int]) -> list[int]:
    """The qubits whose bits a measurement returns. Expectation values and other bases return none."""
    kinds = qml.measurements.SampleMP | qml.measurements.CountsMP | qml.measurements.ProbabilityMP
    if not isinstance(process, kinds) or not isinstance(process.obs, qml.PauliZ | None):
        return []
    return [place[wire] for wire in process.wires] or sorted(place.values())


def _operation(operation: Any, place: Mapping[Hashable, int]) -> Phased:
    name = operation.name
    if not all(wire in place for wire in operation.wires):
        raise InvalidUnit(f"{name} uses work wires that are not among the tape's wires")
    qubits = tuple(place[wire] for wire in operation.wires)
    _refuse_non_unitary(operation)
    if isinstance(operation, qml.Identity | qml.Barrier | qml.Snapshot | qml.WireCut):
        return [], 0.0
    if isinstance(operation, qml.GlobalPhase):
        return [], wrapped(-foreign.angles(operation.data, name)[0])
    if type(operation) in _NAMES:
        return [Gate(_NAMES[type(operation)], qubits, foreign.angles(operation.data, name))], 0.0
    if isinstance(operation, qml.ops.Controlled):
        controls = tuple(place[wire] for wire in operation.control_wires)
        states = tuple(map(bool, operation.control_values))
        return controlled(_operation(operation.base, place), controls, states, 0)
    if isinstance(operation, qml.ops.Adjoint):
        return power(_operation(operation.base, place), -1, qubits, 0)
    # A small matrix is exact in phase, which a decomposition need not be.
    widest = foreign.WIDEST_MATRIX if isinstance(operation, qml.QubitUnitary) else 2
    if operation.has_matrix and qubits and (len(qubits) <= widest or not operation.has_decomposition):
        if len(qubits) > foreign.WIDEST_MATRIX:
            raise InvalidUnit(f"{name} has only a matrix, on more than {foreign.WIDEST_MATRIX} wires")
        return [unitary_gate(foreign.unitary(qml.math.unwrap([operation.matrix()])[0], name), qubits)], 0.0
    if not operation.has_decomposition:
        raise InvalidUnit(f"the operation {name} is opaque: it has no decomposition and no matrix")
    with qml.QueuingManager.stop_recording():
        parts = operation.decomposition()
    return joined(_operation(part, place) for part in parts)


def _refuse_non_unitary(operation: Any) -> None:
    if isinstance(operation, qml.ops.MidMeasure | qml.ops.PauliMeasure):
        raise InvalidUnit("mid-circuit measurement: the circuit is not unitary")
    if isinstance(operation, qml.ops.Conditional):
        raise InvalidUnit("classical control: the circuit is not one fixed unitary")
    if isinstance(operation, qml.operation.StatePrepBase | qml.operation.Channel):
        raise InvalidUnit(f"{operation.name} does not stand for one unitary")
