import numpy as np
import pennylane as qml
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import (
    AnnotatedOperation,
    ControlModifier,
    InverseModifier,
    Parameter,
    PowerModifier,
    library,
)
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparsePauliOp, random_clifford, random_unitary
from qiskit.transpiler import CouplingMap

from hardware_drivers import InvalidUnit
from hardware_drivers.circuits import read_unit
from hardware_drivers.circuits.export import to_unit
from tests.support.matrices import matrix_of
from tests.support.oracle import qiskit_unitary

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def exported(circuit):
    return matrix_of(read_unit(to_unit(circuit)))


def misnamed():
    inner = QuantumCircuit(2, name="swap", global_phase=0.2)
    inner.cz(0, 1)
    inner.h(1)
    return inner.to_gate()


@pytest.mark.parametrize("seed", range(10))
def test_random_qiskit_circuits_keep_their_phase(seed):
    circuit = random_circuit(4, 8, max_operands=4, measure=True, seed=seed)
    circuit.global_phase = 0.1 * seed
    np.testing.assert_allclose(exported(circuit), qiskit_unitary(circuit), atol=1e-10)


@pytest.mark.parametrize(
    "gate",
    [
        misnamed(),
        misnamed().control(2, ctrl_state=1, annotated=False),
        library.CCXGate(ctrl_state=2),
        library.CUGate(0.3, 0.5, 0.7, 0.9, ctrl_state=0),
        library.CUGate(0.3, 0.5, 0.7, 0.9).control(1, annotated=False),
        library.MCXGate(4, ctrl_state=5),
        library.MCPhaseGate(0.3, 2),
        library.MCMTGate(library.HGate(), 1, 2),
        library.GlobalPhaseGate(0.3),
        library.UnitaryGate(random_unitary(2, seed=1)),
        library.UnitaryGate(random_unitary(8, seed=1)),
        library.UnitaryGate(random_unitary(2, seed=1)).control(1, annotated=False),
        library.PermutationGate([1, 2, 0]),
        library.DiagonalGate([1, 1j, -1, 1]),
        library.QFTGate(3),
        library.PauliEvolutionGate(SparsePauliOp("XZ"), 0.3),
        random_clifford(2, seed=1),
        AnnotatedOperation(
            library.RYGate(0.4),
            [ControlModifier(2, 1), InverseModifier(), ControlModifier(1, 0), PowerModifier(0.5)],
        ),
    ],
    ids=lambda gate: gate.name,
)
def test_qiskit_gates_go_by_what_they_do(gate):
    circuit = QuantumCircuit(gate.num_qubits + 1)
    circuit.append(gate, range(gate.num_qubits, 0, -1))
    np.testing.assert_allclose(exported(circuit), qiskit_unitary(circuit), atol=1e-10)


def test_qiskit_loops_are_unrolled():
    circuit = QuantumCircuit(1)
    circuit.reset(0)
    with circuit.for_loop(range(3)) as turn, circuit.box():
        circuit.rx(turn / 2, 0)
    np.testing.assert_allclose(exported(circuit), library.RXGate(1.5).to_matrix(), atol=1e-12)


def test_a_transpiled_circuit_brings_its_layout():
    circuit = random_circuit(4, 6, seed=3)
    routed = transpile(
        circuit, coupling_map=CouplingMap.from_line(7), basis_gates=["cz", "rz", "sx"], seed_transpiler=1
    )
    assert to_unit(routed).layout.initial != to_unit(routed).layout.final
    np.testing.assert_allclose(exported(routed), qiskit_unitary(circuit), atol=1e-7)


def classical_control(circuit):
    with circuit.if_test((0, 1)):
        circuit.x(0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda c: c.rx(Parameter("theta"), 0), "rx must be one number: bind"),
        (lambda c: c.rx(float("inf"), 0), "finite"),
        (lambda c: (c.measure(0, 0), c.h(0)), "mid-circuit measurement"),
        (lambda c: (c.x(0), c.reset(0)), "reset"),
        (lambda c: c.initialize([0, 1]), "initialize"),
        (lambda c: c.append(QiskitGate("h", 1, []), [0]), "h is opaque"),
        (classical_control, "classical control"),
    ],
)
def test_qiskit_circuits_that_are_no_unitary_are_refused(build, message):
    circuit = QuantumCircuit(1, 1)
    build(circuit)
    with pytest.raises(InvalidUnit, match=message):
        to_unit(circuit)


@pytest.mark.parametrize(
    "operation",
    [
        *(kind(1) for kind in (qml.X, qml.Y, qml.Z, qml.H, qml.S, qml.T, qml.SX, qml.Identity)),
        *(kind(0.3, 1) for kind in (qml.RX, qml.RY, qml.RZ, qml.PhaseShift, qml.U1)),
        *(
            kind([2, 0])
            for kind in (qml.CNOT, qml.CY, qml.CZ, qml.CH, qml.SWAP, qml.ISWAP, qml.ECR, qml.SISWAP)
        ),
        *(
            kind(0.3, [2, 0])
            for kind in (qml.IsingXX, qml.IsingYY, qml.IsingZZ, qml.IsingXY, qml.CRX, qml.PSWAP)
        ),
        *(kind([2, 0, 1]) for kind in (qml.Toffoli, qml.CSWAP, qml.CCZ, qml.QFT, qml.Barrier)),
        qml.U2(0.3, 0.5, 1),
        qml.U3(0.3, 0.5, 0.7, 1),
        qml.CRot(0.3, 0.5, 0.7, [2, 1]),
        qml.GlobalPhase(0.4),
        qml.ctrl(qml.GlobalPhase(0.4), [2, 0], control_values=[1, 0]),
        qml.MultiControlledX([2, 0, 1], control_values=[0, 1]),
        qml.adjoint(qml.QFT([1, 2, 0])),
        qml.pow(qml.X(1), 0.3),
        qml.prod(qml.X(0), qml.S(2)),
        qml.PauliRot(0.3, "XYZ", [1, 2, 0]),
        qml.QubitUnitary(random_unitary(8, seed=1).data, [1, 2, 0]),
        qml.StronglyEntanglingLayers(np.linspace(0, 2, 9).reshape(1, 3, 3), [0, 1, 2]),
    ],
    ids=lambda operation: operation.name,
)
def test_pennylane_operations_keep_their_phase_and_wires(operation):
    tape = qml.tape.QuantumScript([qml.RY(0.2, 2), operation], [qml.expval(qml.X(0))])
    np.testing.assert_allclose(exported(tape), qml.matrix(tape, wire_order=range(3)), atol=1e-10)


def test_pennylane_labels_are_sorted():
    tape = qml.tape.QuantumScript([qml.CNOT(["b", "a"])])
    np.testing.assert_allclose(exported(tape), qml.matrix(tape, wire_order=["a", "b"]))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: qml.measure(0), "mid-circuit measurement"),
        (lambda: qml.BitFlip(0.1, 0), "BitFlip"),
        (lambda: qml.StatePrep([0, 1], 0), "StatePrep"),
        (lambda: qml.RX(np.array([0.1, 0.2]), 0), "one number"),
        (lambda: qml.Rot(np.array([0.1, 0.2]), 0, 0, 0), "not one unitary"),
        (lambda: qml.RX(float("nan"), 0), "finite"),
        (lambda: qml.QubitUnitary([[1, 1], [0, 1]], 0), "not one unitary"),
        (lambda: None, "no qubits"),
    ],
)
def test_tapes_that_are_no_unitary_are_refused(build, message):
    with pytest.raises(InvalidUnit, match=message):
        to_unit(qml.tape.make_qscript(lambda: [build()][1:])())


def test_other_objects_are_refused():
    with pytest.raises(InvalidUnit, match="not dict"):
        to_unit({})
