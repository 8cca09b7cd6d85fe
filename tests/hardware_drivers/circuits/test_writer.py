import numpy as np
import pytest
from qiskit.quantum_info import random_unitary

from hardware_drivers.circuits import Circuit, Gate, read_circuit
from hardware_drivers.circuits.gates import GATES, unitary_gate
from hardware_drivers.circuits.writer import write_qasm
from tests.support.matrices import matrix_of
from tests.support.oracle import unitary

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

NAMED = sorted(set(GATES) - {"unitary"})


def one_gate(name, controls=(), phase=0.0):
    width = GATES[name].qubits + len(controls)
    gate = Gate(
        name, tuple(reversed(range(width))), (0.37, -1.21, 2.53, 1e-5)[: GATES[name].params], controls
    )
    return Circuit(width, [gate], phase)


@pytest.mark.parametrize("phase", [0.0, 0.7])
@pytest.mark.parametrize("name", NAMED)
def test_qiskit_reads_every_gate_with_its_phase(name, phase):
    circuit = one_gate(name, phase=phase)
    np.testing.assert_allclose(unitary(write_qasm(circuit)), matrix_of(circuit), atol=1e-12)


@pytest.mark.parametrize("controls", [(), (True, True, False)])
@pytest.mark.parametrize("name", NAMED)
def test_every_gate_reads_back(name, controls):
    circuit = one_gate(name, controls)
    np.testing.assert_allclose(matrix_of(read_circuit(write_qasm(circuit))), matrix_of(circuit), atol=1e-12)


@pytest.mark.parametrize("controls", [(), (False,)])
@pytest.mark.parametrize(
    "matrix",
    [np.diag([1j, -1]), [[0, 1j], [-1, 0]], *(random_unitary(size, seed=size).data for size in (2, 4, 8))],
)
def test_matrices_read_back(matrix, controls):
    width = len(matrix).bit_length() - 1 + len(controls)
    gate = unitary_gate(matrix, range(width - len(controls)))
    circuit = Circuit(width, [gate._replace(qubits=tuple(reversed(range(width))), controls=controls)])
    np.testing.assert_allclose(matrix_of(read_circuit(write_qasm(circuit))), matrix_of(circuit), atol=1e-12)


def test_plain_circuits_are_openqasm_2_with_one_gate_a_line():
    circuit = Circuit(3, [Gate("h", (0,)), Gate("rz", (1,), (np.float64(0.25),)), Gate("cx", (0, 1))])
    assert write_qasm(circuit).splitlines() == [
        "OPENQASM 2.0;",
        'include "qelib1.inc";',
        "qreg q[3];",
        "h q[0];",
        "rz(0.25) q[1];",
        "cx q[0],q[1];",
    ]
