import numpy as np
import pytest
from qiskit import qasm2, qasm3, transpile
from qiskit.circuit.random import random_circuit
from qiskit.transpiler import CouplingMap

from hardware_drivers import InvalidUnit, Layout
from hardware_drivers.circuits import Gate, read_circuit
from hardware_drivers.units import CircuitLimits
from tests.support.matrices import matrix_of
from tests.support.oracle import equal_up_to_phase, qiskit_unitary, unitary


def qasm(wires, body):
    return f'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[{wires}];\n{body}'


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("two_qubit", ["cx", "cz", "ecr"])
@pytest.mark.parametrize(
    ("device", "initial"),
    [
        (CouplingMap.from_line(5), [3, 0, 4, 1, 2]),
        (CouplingMap.from_line(12), [11, 0, 4, 7, 2]),
        (CouplingMap.from_heavy_hex(5), [30, 0, 12, 55, 7]),
    ],
    ids=["same width", "wider line", "57 wires"],
)
def test_a_routed_circuit_equals_its_source(device, initial, two_qubit, level):
    circuit = random_circuit(5, 5, max_operands=3, seed=level)
    routed = transpile(
        circuit,
        coupling_map=device,
        initial_layout=initial,
        basis_gates=[two_qubit, "rz", "sx", "x"],
        optimization_level=level,
        seed_transpiler=1,
    )
    layout = Layout(tuple(initial), tuple(routed.layout.final_index_layout()))
    assert layout.initial != layout.final
    text = (qasm3 if level % 2 else qasm2).dumps(routed)
    assert equal_up_to_phase(matrix_of(read_circuit(text, layout=layout)), qiskit_unitary(circuit), 1e-6)


@pytest.mark.parametrize(
    ("wires", "body", "layout", "plain"),
    [
        (9, "cx q[7],q[2];", Layout((7, 2), (7, 2)), "cx q[0],q[1];"),
        (2, "s q[0];", Layout((0, 1), (1, 0)), "s q[0]; swap q[0],q[1];"),
        (3, "swap q[0],q[1]; cx q[1],q[2];", Layout((0, 2), (1, 2)), "cx q[0],q[1];"),
        (
            3,
            "cx q[0],q[1]; cx q[1],q[2]; cx q[0],q[1]; cx q[1],q[2];",
            Layout((0, 2), (0, 2)),
            "cx q[0],q[1];",
        ),
        (3, "ccx q[0],q[1],q[2]; s q[2]; ccx q[0],q[1],q[2];", Layout((0, 1), (0, 1)), "cp(pi/2) q[0],q[1];"),
        (
            3,
            "x q[2]; rz(0.6) q[2]; x q[2]; x q[0];",
            Layout((0, 1), (0, 1)),
            "rz(-0.6) q[0]; p(0.6) q[0]; x q[0];",
        ),
    ],
    ids=["idle wires", "permutation", "swap", "bridge", "clean ancilla", "phase on a spare wire"],
)
def test_spare_wires_are_taken_out_with_the_phase_kept(wires, body, layout, plain):
    ours = matrix_of(read_circuit(qasm(wires, body), layout=layout))
    np.testing.assert_allclose(ours, unitary(qasm(2, plain)), atol=1e-12)


def test_other_gates_keep_their_names_and_lines():
    circuit = read_circuit(qasm(3, "swap q[0],q[1];\ncx q[2],q[1];"), layout=Layout((0, 2), (1, 2)))
    assert circuit.gates == (Gate("cx", (1, 0), line=5),)


@pytest.mark.parametrize("text", ["OPENQASM 3;\nx $1;", "X 1"])
def test_a_file_that_declares_no_width_may_leave_a_qubit_idle(text):
    circuit = read_circuit(text, layout=Layout((5, 1), (5, 1)))
    assert (circuit.num_qubits, [gate.qubits for gate in circuit.gates]) == (2, [(1,)])


@pytest.mark.parametrize(
    ("body", "layout", "message"),
    [
        ("", Layout((), ()), "one initial and one final"),
        ("", Layout((0, 1), (0,)), "one initial and one final"),
        ("", Layout((0, 0), (0, 1)), "initial layout names a wire twice"),
        ("", Layout((0,), (-1,)), "outside 0 to"),
        ("", Layout((0,), (10**9,)), "limits.qubits"),
        ("", Layout((12,), (12,)), "names wire 12, but the circuit has 12 wires"),
        ("swap q[0],q[1];", Layout((0,), (0,)), "no qubit ends there; one ends on 1"),
        ("x q[1];", Layout((0,), (0,)), "line 4: the spare wire 1 does not end in"),
        ("cx q[0],q[1];", Layout((0,), (0,)), r"line 4: wires \[0, 1\] end entangled"),
        ("crx(0.0001) q[0],q[1];", Layout((0,), (0,)), "end entangled"),
        ("".join(f"cx q[0],q[{wire}];" for wire in range(1, 12)), Layout((0,), (0,)), "more than 8"),
    ],
    ids=range(11),
)
def test_what_cannot_be_right_is_refused(body, layout, message):
    with pytest.raises(InvalidUnit, match=message):
        read_circuit(qasm(12, body), layout=layout)


def test_work_on_spare_wires_is_bounded():
    with pytest.raises(InvalidUnit, match="too many gates on wires outside the layout"):
        read_circuit(qasm(2, "h q[1];\n" * 6000), CircuitLimits(gates=10_000), Layout((0,), (0,)))
