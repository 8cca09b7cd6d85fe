"""Circuits as other tools write them, against the matrices that those tools give them."""

from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import library
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import random_unitary

from hardware_drivers.circuits import read_circuit
from tests.support.matrices import matrix_of
from tests.support.oracle import equal_up_to_phase, qiskit_unitary, unitary

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

EXPORTS = Path(__file__).parent / "exports"


@pytest.mark.parametrize(
    ("name", "keeps_phase"),
    [
        ("braket-gates", True),
        ("braket-modifiers", True),
        ("braket-verbatim", True),
        ("cirq-qasm2", False),
        ("cirq-qasm3", False),
        ("pytket-hqslib1", True),
        ("pytket-qelib1", False),
    ],
)
def test_saved_exports(name, keeps_phase):
    ours = matrix_of(read_circuit((EXPORTS / f"{name}.qasm").read_text()))
    theirs = np.loadtxt(EXPORTS / f"{name}.matrix", dtype=complex)
    assert equal_up_to_phase(ours, theirs, 1e-8)
    if keeps_phase:
        np.testing.assert_allclose(ours, theirs, atol=1e-10)


@pytest.mark.parametrize("seed", range(20))
def test_random_qiskit_circuits(seed):
    circuit = random_circuit(4, 8, max_operands=4, measure=True, seed=seed)
    old, new = qasm2.dumps(circuit), qasm3.dumps(circuit)
    np.testing.assert_allclose(matrix_of(read_circuit(old)), unitary(old), atol=1e-10)
    for text in (old, new):
        assert equal_up_to_phase(matrix_of(read_circuit(text)), qiskit_unitary(circuit), 1e-10)


@pytest.mark.parametrize("exporter", [qasm2, qasm3], ids=["qasm2", "qasm3"])
@pytest.mark.parametrize(
    "gate",
    [
        library.MCXGate(5),
        library.CXGate(ctrl_state=0),
        library.UGate(0.3, 0.5, 0.7).control(2, annotated=False),
        library.UnitaryGate(random_unitary(4, seed=1)),
        library.QFTGate(3),
    ],
    ids=lambda gate: gate.name,
)
def test_qiskits_composite_gates(gate, exporter):
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, reversed(range(gate.num_qubits)))
    circuit.delay(100, 0)
    circuit.measure_all()
    assert equal_up_to_phase(matrix_of(read_circuit(exporter.dumps(circuit))), qiskit_unitary(circuit), 1e-10)


def test_qiskits_loops():
    looped, plain = QuantumCircuit(1), QuantumCircuit(1)
    looped.append(library.GlobalPhaseGate(0.3))
    with looped.for_loop(range(3)) as turn:
        looped.rx(turn / 2, 0)
        looped.h(0)
    for turn in range(3):
        plain.rx(turn / 2, 0)
        plain.h(0)
    assert equal_up_to_phase(matrix_of(read_circuit(qasm3.dumps(looped))), qiskit_unitary(plain), 1e-12)


def test_every_gate_that_pennylane_writes_with_its_phase():
    import pennylane as qml
    from pennylane.io.to_openqasm import OPENQASM_GATES

    operations = [qml.Hadamard(wire) for wire in range(3)]
    operations += [qml.GlobalPhase(0.4), qml.GlobalPhase(0.3, wires=[0, 2]), qml.Identity(1)]
    operations += [qml.adjoint(qml.S(0)), qml.adjoint(qml.T(1))]
    for name in sorted(OPENQASM_GATES.keys() - {operation.name for operation in operations}):
        kind = getattr(qml, name)
        operations.append(kind(*[0.37, -1.21, 2.53][: kind.num_params], wires=[2, 0, 1][: kind.num_wires]))
    tape = qml.tape.QuantumScript(operations, [qml.counts()])
    ours = matrix_of(read_circuit(qml.to_openqasm(tape)))
    np.testing.assert_allclose(ours, qml.matrix(tape, wire_order=range(3)), atol=1e-12)
