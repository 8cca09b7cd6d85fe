import math

import pytest
import stim

from hardware_drivers.circuits import Circuit, Gate, read_circuit
from hardware_drivers.circuits.gates import unitary_gate
from hardware_drivers.protocols.clifford.convert import MAX_ROUNDING, NotClifford, as_clifford, to_stim
from qc_daemon.judging import check_rule
from qc_daemon.judging.model import Rule
from tests.support.oracle import unitary, worst_case_distance


def qasm(*lines):
    return "\n".join(['OPENQASM 2.0; include "qelib1.inc"; qreg q[3];', *lines])


def tableau_of(circuit):
    return (to_stim(circuit) + stim.Circuit(f"I {circuit.num_qubits - 1}")).to_tableau()


@pytest.mark.parametrize(
    "gate",
    [
        "rz(pi/2) q[0];",
        "rx(-1.5707963) q[1];",
        "ry(4.712389) q[2];",
        "u3(1.570796,3.141593,-1.570796) q[0];",
        "u2(0,pi) q[1];",
        "u3(0,0.3,-0.3) q[1];",
        "cp(pi) q[2],q[0];",
        "crz(pi) q[0],q[1];",
        "cy q[1],q[0];",
        "rzz(pi/2) q[0],q[2];",
        "rz(2*pi) q[0];",
    ],
)
def test_rotations_count_as_clifford_by_their_matrix(gate):
    text = qasm("h q[0];", gate, "cx q[0],q[1];")
    assert tableau_of(read_circuit(text)) == stim.Tableau.from_unitary_matrix(unitary(text), endian="big")


def test_matrices_and_controls_count_too():
    three = stim.Circuit("H 0\nCX 0 2\nS 2\nCY 2 1").to_tableau()
    assert tableau_of(Circuit(3, [unitary_gate(three.to_unitary_matrix(endian="big"), (0, 1, 2))])) == three
    open_control = Circuit(2, [Gate("x", (0, 1), controls=(False,))])
    assert tableau_of(open_control) == stim.Circuit("CX 0 1\nX 1").to_tableau()


@pytest.mark.parametrize(
    ("gate", "name"),
    [
        ("t q[0];", "t"),
        ("rz(1.5708) q[0];", r"rz\(1.5708\)"),
        ("ccx q[0],q[1],q[2];", "ccx"),
        ("rx(1e-5) q[0];", "rx"),
    ],
)
def test_the_first_other_gate_is_named_with_its_line(gate, name):
    with pytest.raises(NotClifford, match=f"line 3: {name}.* is not a Clifford gate"):
        to_stim(read_circuit(qasm("h q[0];", gate, "tdg q[1];")))


def test_a_gate_with_many_controls_is_refused_without_its_matrix():
    with pytest.raises(NotClifford, match="controlled x"):
        to_stim(Circuit(60, [Gate("x", tuple(range(60)), controls=(True,) * 59)]))


def test_the_recorded_rounding_bounds_the_true_distance():
    true = worst_case_distance(unitary(qasm("rz(1.570797) q[0];")), unitary(qasm("s q[0];")))
    assert as_clifford(Gate("rz", (0,), (1.570797,))).rounding == pytest.approx(true, rel=0.01)


def test_small_roundings_cannot_add_up_to_a_fault_that_a_policy_may_name():
    step = Gate("rz", (0,), (1e-6,))
    within = math.floor(0.99 * MAX_ROUNDING / 5e-7)
    assert tableau_of(Circuit(1, [step] * within)) == stim.Tableau(1)
    with pytest.raises(NotClifford, match="more digits"):
        to_stim(Circuit(1, [step] * (within + 100)))
    with pytest.raises(ValueError, match="distance"):
        check_rule(Rule(test="clifford", distance=3.9 * MAX_ROUNDING))
