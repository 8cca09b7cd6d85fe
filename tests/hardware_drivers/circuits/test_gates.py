import numpy as np
import pytest
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator, random_unitary

from hardware_drivers.circuits.form import Gate
from hardware_drivers.circuits.gates import GATES, gate_matrix, inverse, product_matrix, unitary_gate

ANGLES = (0.37, -1.21, 2.53, 0.89)
NAMED = sorted(set(GATES) - {"unitary"})


def sample(name, controls=()):
    if name == "unitary":
        gate = unitary_gate(random_unitary(4, seed=1).data, (0, 1))
    else:
        gate = Gate(name, tuple(range(GATES[name].qubits)), ANGLES[: GATES[name].params])
    return gate._replace(qubits=tuple(range(len(gate.qubits) + len(controls))), controls=controls, line=7)


def test_the_table_holds_all_of_qiskits_standard_gates():
    assert set(get_standard_gate_name_mapping()) - set(NAMED) == {"global_phase", "delay", "measure", "reset"}


@pytest.mark.parametrize("name", NAMED)
def test_matrix_is_qiskits_with_its_phase(name):
    gate = sample(name)
    theirs = get_standard_gate_name_mapping()[name].base_class(*gate.params)
    np.testing.assert_allclose(gate_matrix(gate), Operator(theirs).reverse_qargs().data, atol=1e-14)


@pytest.mark.parametrize("controls", [(), (True, False)])
@pytest.mark.parametrize("name", sorted(GATES))
def test_inverse_undoes_the_gate_with_its_phase(name, controls):
    gate = sample(name, controls)
    product = product_matrix([gate, inverse(gate)], gate.qubits)
    np.testing.assert_allclose(product, np.eye(len(product)), atol=1e-14)
    assert inverse(gate).line == 7


def test_controls_select_one_block():
    expected = np.eye(8)[[0, 1, 2, 3, 5, 4, 6, 7]]
    np.testing.assert_array_equal(gate_matrix(Gate("x", (0, 1, 2), controls=(True, False))), expected)


def test_unitary_gate_keeps_its_matrix_and_checks_the_size():
    matrix = random_unitary(4, seed=2).data.T
    np.testing.assert_array_equal(gate_matrix(unitary_gate(matrix, (3, 1))), matrix)
    with pytest.raises(ValueError, match="does not fit 1 qubits"):
        unitary_gate(matrix, (0,))
