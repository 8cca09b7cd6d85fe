import re

import numpy as np
import pytest
from scipy.linalg import block_diag

from hardware_drivers import InvalidUnit
from hardware_drivers.circuits import Gate, read_circuit
from tests.support.matrices import matrix_of
from tests.support.oracle import unitary

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

HEADER = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[3] q;\n'
# Each word is a name, then a digit each for its parameters and its qubits.
STDGATES = (
    "p11 x01 y01 z01 h01 s01 sdg01 t01 tdg01 sx01 rx11 ry11 rz11 cx02 cy02 cz02 cp12 crx12 cry12 crz12 ch02 "
    "swap02 ccx03 cswap03 cu42 CX02 phase11 cphase12 id01 u111 u221 u331 U31"
)
OWN = "gate g(a, b) u, v { ry(a) u; cx u, v; gphase(0.3); rz(b) v; s u; }\n"


def read(body):
    return matrix_of(read_circuit(HEADER + body))


@pytest.mark.parametrize("modifier", ["", "inv @ ", "negctrl @ "])
@pytest.mark.parametrize("word", STDGATES.split())
def test_every_gate_of_stdgates_is_qiskits_with_its_phase(word, modifier):
    name, params, width = word[:-2], int(word[-2]), int(word[-1]) + ("ctrl" in modifier)
    angles = f"({', '.join(['2.0', '-1.21', '0.37', '0.89'][:params])})" if params else ""
    qubits = ", ".join(f"q[{qubit}]" for qubit in reversed(range(width)))
    header = HEADER.replace("[3]", f"[{width}]")
    if "ctrl" in modifier:
        plain = ", ".join(f"q[{qubit}]" for qubit in range(width - 1))
        base = unitary(f"{HEADER.replace('[3]', f'[{width - 1}]')}{name}{angles} {plain};")
        expected = block_diag(base, np.eye(len(base)))
        qubits = f"{plain}, q[{width - 1}]"
    else:
        expected = unitary(f"{header}{modifier}{name}{angles} {qubits};")
    ours = matrix_of(read_circuit(f"{header}{modifier}{name}{angles} {qubits};"))
    np.testing.assert_allclose(ours, expected, atol=1e-12)


@pytest.mark.parametrize(
    "body",
    [
        "gphase(0.4); h q[0];",
        "ctrl @ gphase(0.4) q[1]; negctrl @ gphase(0.7) q[2];",
        "ctrl(2) @ h q[2], q[0], q[1]; negctrl @ ctrl @ ry(0.3) q[1], q[2], q[0];",
        "pow(3) @ t q[0]; pow(-2) @ sx q[1]; pow(0) @ x q[2];",
        "pow(0.5) @ x q[0]; pow(0.25) @ swap q[1], q[2]; pow(-0.5) @ z q[1];",
        OWN + "g(0.2, 0.9) q[2], q[0];",
        OWN + "inv @ g(0.2, 0.9) q[2], q[0];",
        OWN + "ctrl @ g(0.2, 0.9) q[1], q[2], q[0];",
        OWN + "negctrl @ inv @ g(0.2, 0.9) q[1], q[2], q[0];",
        OWN + "pow(0.3) @ g(0.2, 0.9) q[2], q[0];",
        OWN + "pow(2) @ inv @ g(0.2, 0.9) q[0], q[1];",
        "qubit a; h q; cx a, q;",
        "h q[0:1]; x q[{0, 2}]; s q[-1];",
        "let pair = q[2:2] ++ q[0:0]; cx pair[0], pair[1];",
        "rx(π/2) q[0]; ry(τ/8 + euler) q[1];",
    ],
)
def test_reads_as_qiskit_does(body):
    np.testing.assert_allclose(read(body), unitary(HEADER + body), atol=1e-10)


@pytest.mark.parametrize(
    ("body", "plain"),
    [
        ("for int i in [0:1] cx q[i], q[i + 1];", "cx q[0], q[1]; cx q[1], q[2];"),
        ("for int i in [2:-2:0] { rx(i + 1) q[i]; }", "rx(3) q[2]; rx(1) q[0];"),
        ("for uint[8] i in [1:0] x q[0];", ""),
        (
            "for float t in {1, 0.25} { rx(t/2) q[0]; h q[0]; }",
            "rx(0.5) q[0]; h q[0]; rx(0.125) q[0]; h q[0];",
        ),
        ("for i in [1:2:3] { rx(i/2) q[i/2]; }", "rx(0.5) q[0]; rx(1.5) q[1];"),
        (
            "for int i in [1:2] for int j in [0:i - 1] { float a = pi/2**(i - j); cp(a) q[j], q[i]; }",
            "cp(pi/2) q[0], q[1]; cp(pi/4) q[0], q[2]; cp(pi/2) q[1], q[2];",
        ),
        (
            "for int i in [0:2] if (i % 2 == 0 && !(i > 1)) x q[i]; else { h q[i]; }",
            "x q[0]; h q[1]; h q[2];",
        ),
        ("for int i in [0:1] { x q[i ^ 1]; s q[(1 << i) & 3]; }", "x q[1]; s q[1]; x q[0]; s q[2];"),
        ("for int i in [1:2] h q[0:i];", "h q[2];"),
        ("gate rep(n) a { for int i in [1:n] t a; }\nrep(3) q[0];", "s q[0]; t q[0];"),
        ("gate many(n) a { pow(n) @ t a; }\nmany(-2) q[0];", "sdg q[0];"),
        ("const int n = 7/2; const float t = n*0.1; gate g a { rx(t) a; }\ng q[n - 1];", "rx(0.3) q[2];"),
        ("const angle a = 5*pi/2; angle[2] b = 3.0; rz(a) q[0]; rz(b) q[1];", "rz(pi/2) q[0]; rz(pi) q[1];"),
        ("rx(-2**2) q[0]; ry(2**3**0) q[1]; rz(2**-1) q[2];", "rx(-4) q[0]; ry(2) q[1]; rz(0.5) q[2];"),
        ("rx(0x10 + 0b11 + 0o7 + 1_0) q[0]; ry(4/2) q[1];", "rx(36) q[0]; ry(2) q[1];"),
        ("rx(arcsin(1) + log(euler) + mod(7, 4) + int(1.0/2)) q[0];", "rx(pi/2 + 4) q[0];"),
        ("inv @ pow(2) @ pow(0.25) @ x q[0];", "inv @ sx q[0];"),
        ("pow(1/2) @ x q[0];", "sx q[0];"),
        ("pow(0.5) @ pow(2) @ x q[0]; pow(2) @ pow(0.5) @ x q[1];", "x q[1];"),
        ("pow(0.5) @ inv @ z q[0]; inv @ pow(0.5) @ z q[1];", "s q[0]; sdg q[1];"),
        ("pow(0.5) @ p(-pi) q[0]; pow(0.5) @ gphase(3*pi/2);", "s q[0]; gphase(-pi/4);"),
        ("gphase(0.4) q;", "gphase(0.4);"),
        ("gate turn(t) { gphase(t); }\nctrl @ turn(0.4) q[1];", "p(0.4) q[1];"),
        ("cx q[:1], q[2]; x q[1:]; s q[:-1:1];", "cx q[0], q[2]; cx q[1], q[2]; x q[1:2]; s q[1:2];"),
        ("stretch w; delay[w] q[0]; box[2*100ns] { x q[0]; delay[1.5us] q; } barrier;", "x q[0];"),
        ('input float unused; bit[2] c = "01"; h q[0]; c = measure q[0:1]; bit b = measure q[2];', "h q[0];"),
        (
            "mcx q[2], q[0]; negctrl @ mcx q[0], q[1], q[2];",
            "cx q[2], q[0]; x q[0]; ccx q[0], q[1], q[2]; x q[0];",
        ),
        ("mcphase(0.3) q[0], q[1], q[2]; delay(88) q[0];", "ctrl @ cp(0.3) q[0], q[1], q[2];"),
        ("gate h a { x a; }\nh q[0];", "x q[0];"),
    ],
)
def test_equals_the_same_written_out(body, plain):
    np.testing.assert_allclose(read(body), unitary(HEADER + plain), atol=1e-10)


def test_a_modified_gate_gets_the_tables_name_and_its_own_line():
    gates = read_circuit(HEADER + "for int i in [0:0] {\nctrl @ cx q[0], q[1], q[2];\ninv @ s q[0];\n}").gates
    assert gates == (Gate("ccx", (0, 1, 2), line=5), Gate("sdg", (0,), line=6))


def test_physical_qubits_set_the_width():
    circuit = read_circuit("OPENQASM 3;\nbit c;\nx $1;\nx $1;\nx $3;\nc = measure $4;\n")
    assert (circuit.num_qubits, [gate.qubits for gate in circuit.gates]) == (5, [(1,), (1,), (3,)])


def test_a_rounded_matrix_becomes_the_nearest_unitary():
    matrix = read("#pragma braket unitary([[0.7071068, 0.7071068], [0.7071068, -0.7071068]]) q[0]")
    np.testing.assert_allclose(matrix, unitary(HEADER + "h q[0];"), atol=1e-14)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("rx(1/2) q[0];", "line 4: 1/2 divides integers"),
        ("rx(2^3) q[0];", "exclusive-or"),
        ("input float theta;\nrx(theta) q[0];", "line 5: theta has no value"),
        ("int[2] n = 2;", "does not fit"),
        ("bit c;\nif (c) x q[0];", "line 5: classical control"),
        ("bit[2] c;\nrx(c[0]) q[0];", "classical control"),
        ("bit c;\nfor int i in [0:1] {\nh q[0];\nc = measure q[0];\n}", "line 6: mid-circuit measurement"),
        ("for int i in [0:1] { reset q[0]; h q[0]; }", "reset of q[0] after a gate"),
        ("for int i in [0:3] x q[i];", "index 3 is out of range for q"),
        ("for int i in [0:0:3] x q[0];", "step"),
        ("for int i in [0:1] {}\nx q[i];", "undeclared"),
        ("for int i in [0:1] { qubit r; }", "inside a block"),
        ("x q[0.5];", "must be an integer"),
        ("x q[2:1];", "empty"),
        ("x q[0:3];", "out of range"),
        ("qubit a;\nx a[0];", "not a register"),
        ("x $0;", "cannot be mixed"),
        ("ctrl @ x q[0];", "x acts on 2 qubits here, not 1"),
        ("ctrl @ x q[0], q[0];", "same qubit twice"),
        ("ctrl(0) @ x q[0];", "at least 1"),
        ("switch (1) { case 1 { x q[0]; } }", "'switch' is not supported"),
        ("extern f(int) -> int;", "calls code"),
        ("defcal x $0 {}", "calibrations"),
        ("@twirl\nx q[0];", "annotation"),
        ("#pragma braket noise bit_flip(0.1) q[0]", "line 4: noise is not unitary"),
        ("pragma other thing", "unknown pragma"),
        ("#pragma braket unitary([[1, 1], [0, 1]]) q[0]", "not unitary"),
        ("#pragma braket unitary([[nan, 0], [0, 1]]) q[0]", "not unitary"),
        ("#pragma braket unitary([[1, 0], [0]]) q[0]", "square matrix"),
        ("#pragma braket unitary([[0 1, 0], [0, 1]]) q[0]", "square matrix"),
        ("#pragma braket unitary([[1, 0], [0, 1]]) q[0], q[1]", "does not fit"),
    ],
)
def test_is_refused_with_its_cause(body, message):
    with pytest.raises(InvalidUnit, match=re.escape(message)):
        read_circuit(HEADER + body)
