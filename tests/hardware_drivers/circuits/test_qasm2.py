import numpy as np
import pytest
from qiskit import qasm2

from hardware_drivers import InvalidUnit
from hardware_drivers.circuits import Gate, read_circuit
from tests.support.bombs import QASM2
from tests.support.matrices import matrix_of
from tests.support.oracle import equal_up_to_phase, unitary

HEADER = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'


@pytest.mark.parametrize(
    "gate", [g for g in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if g.name != "delay"], ids=lambda gate: gate.name
)
def test_every_gate_of_qelib1_is_qiskits_with_its_phase(gate):
    angles = ",".join(["2", "-1.21", "0.37", "0.89"][: gate.num_params])
    qubits = ",".join(f"q[{qubit}]" for qubit in reversed(range(gate.num_qubits)))
    text = f"{HEADER}qreg q[{gate.num_qubits}];\n{gate.name}({angles}) {qubits};\n"
    np.testing.assert_allclose(matrix_of(read_circuit(text)), unitary(text), atol=1e-12)


@pytest.mark.parametrize(
    "body",
    [
        "U(0.3,0.5,0.7) q[1]; CX q[1],q[0];",
        "rx(2^3^0.5) q[0]; ry(-2^2) q[1]; rz(2^-1*3) q[0];",
        "rx(1/2) q[0]; ry(1-2-3/4/5) q[1]; rz(-(1+2)*-3) q[1];",
        "u3(sin(1)+cos(2),tan(.3)*exp(1.),ln(2)/sqrt(3e0)) q[0];",
        "qreg a[2]; h q; cx q,a; cz q[0],a;",
        "gate g(b,a) y,x { rx(a) x; barrier x,y; cry(b/2) x,y; }\n"
        "gate f(t) a,b { g(t,2*t) b,a; }\nf(0.4) q[1],q[0];",
        "gate nothing a {}\nnothing q; x() q[0];",
        "gate g(tau,euler) a { rx(tau) a; rz(euler) a; }\ng(0.1,0.2) q[0];",
        "gate inv a { h a; }\ngate box a { s a; }\ninv q[0];\nbox q[0];",
        "cx\n  q[0], // control\n  q[1]\n;",
        "creg c[2]; h q[0]; measure q[0] -> c[0]; x q[1]; measure q -> c;",
        "x q[0]; reset q[1]; barrier q; reset q[1]; cx q[0],q[1];",
        "qreg none[0]; creg nothing[0]; x q[1];",
    ],
)
def test_reads_as_qiskit_does(body):
    np.testing.assert_allclose(matrix_of(read_circuit(QASM2 + body)), unitary(QASM2 + body), atol=1e-12)


def test_a_gate_is_what_its_own_file_says_whatever_was_read_before():
    use = "cx q[0],q[1];\n"
    assert [gate.name for gate in read_circuit(QASM2 + use).gates] == ["cx"]
    assert [gate.name for gate in read_circuit(QASM2 + "gate cx a,b { cz a,b; }\n" + use).gates] == ["cz"]
    assert read_circuit(HEADER + "qreg a[1];\nqreg q[2];\n" + use).gates[0].qubits == (1, 2)
    with pytest.raises(InvalidUnit, match="out of range"):
        read_circuit(HEADER + "qreg q[1];\n" + use)


def test_every_gate_carries_the_line_that_applied_it():
    text = QASM2 + "/* two\nlines */ gate g a {\n h a;\n s a;\n}\n\nx q[0]; y q[0];\ng q[1];\nz q;\nt q[1];\n"
    lines = [(gate.name, gate.line) for gate in read_circuit(text).gates]
    assert lines == [("x", 10), ("y", 10), ("h", 11), ("s", 11), ("z", 12), ("z", 12), ("t", 13)]
    assert read_circuit("\n" + text).gates[-1] == Gate("t", (1,), line=14)


def test_a_register_may_share_a_gates_name():
    assert read_circuit(HEADER + "qreg x[1];\nx x[0];\n").gates == (Gate("x", (0,), line=4),)


@pytest.mark.parametrize(("name", "declared"), [("delay", True), ("delay", False), ("delay_139785215", True)])
def test_qiskits_delay_is_the_identity(name, declared):
    text = HEADER + f"opaque {name}(param0) q0;\n" * declared + f"qreg q[1];\n{name}(100.0) q[0];\n"
    np.testing.assert_array_equal(matrix_of(read_circuit(text)), np.eye(2))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("creg c[1];\nmeasure q[0] -> c[0];\nh q[0];", r"line 6: mid-circuit measurement: q\[0\] .* line 5"),
        ("creg c[2];\nmeasure q -> c;\nreset q[1];", r"line 6: mid-circuit measurement: q\[1\] .* reset"),
        ("cx q[0],q[1];\nreset q[1];", r"line 5: reset of q\[1\] after a gate"),
        ("creg c[1];\nif(c==1) x q[0];", "line 5: classical control"),
        ("creg c[1];\nmeasure q -> c;", "line 5: 2 qubits are measured into 1 bits"),
        ("measure q[0] -> c[0];", "line 4: undeclared classical register c"),
        ("x r[0];", "line 4: undeclared quantum register r"),
        ("foo q[0];", "line 4: unknown gate foo"),
        ("H q[0];", "unknown gate H"),
        ("ZZ q[0],q[1];", "unknown gate ZZ"),
        ("cnot q[0],q[1];", "unknown gate cnot"),
        ("opaque h a;\nh q[0];", "line 5: the gate h is opaque"),
        ("opaque o a;\ngate g a { o a; }", "opaque"),
        ("gate x a { x a; }", "in terms of itself"),
        ("gate g a {}\ngate g a {}", "line 5: the gate g is defined twice"),
        ("gate g a,a {}", "same name"),
        ("gate g(t,t) a {}", "t is declared twice"),
        ("gate g a { x q[0]; }", "not one of the qubits"),
        ("gate g a { cx a,a; }", "same qubit twice"),
        ("gate g a { reset a; }", "inside a gate"),
        ("gate g(t) a { rx(t) a; }\ng q[0];", "g takes 1 parameter, not 0"),
        ("gate g(t) a { rx(1/t) a; }\ng(0) q[0];", "line 5: .*divides by zero"),
        ("qreg q[1];", "q is declared twice"),
        ("cx q[0],q[0];", "same qubit twice"),
        ("cx q[0],q;", "same qubit twice"),
        ("qreg r[3];\ncx q,r;", "different sizes"),
        ("cx q[0];", "cx acts on 2 qubits here, not 1"),
        ("rx q[0];", "rx takes 1 parameter, not 0"),
        ("rx(0,5) q[0];", "rx takes 1 parameter, not 2"),
        ("x q[-1];", "0 or more"),
        ("rx(theta) q[0];", "undeclared parameter or constant theta"),
        *((f"rx({angle}) q[0];", "line 4: .*finite") for angle in ("1e999", "nan", "-inf", "1/0", "ln(0)")),
        *((f"rx({angle}) q[0];", "finite") for angle in ("1e308*10", "sqrt(-1)", "(-8)^0.5", "exp(1000)")),
        ('include "/etc/passwd";', "files are never read"),
        ("x q[0]\ny q[0];", "line 4: expected ';' before 'y'"),
        ("x q[0];\ncx q[0],q[", "line 5: .*cut off"),
        ("x q[0]", "cut off"),
        ("gate g a { x a;", "cut off"),
        ("x q[0];\n/* h q[0];", "line 5: this comment is never closed"),
        ("x q[0]; }", "unexpected '}'"),
        ("inv @ s q[0];", "unknown gate inv"),
        ("OPENQASM 2.0;", "two circuits"),
    ],
)
def test_is_refused_with_its_cause(body, message):
    with pytest.raises(InvalidUnit, match=message):
        read_circuit(QASM2 + body)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("ipea_n2", "line 29: mid-circuit measurement"),
        ("inverseqft_n4", "line 13: classical control"),
        ("vqe_uccsd_n4", "line 225: undeclared quantum register q"),
    ],
)
def test_the_corpus_circuits_that_are_no_unitary_are_refused(corpus, name, message):
    with pytest.raises(InvalidUnit, match=message):
        read_circuit((corpus / f"{name}.qasm").read_text())


def test_the_corpus_reads_as_in_qiskit(corpus):
    unusable = ("ipea_n2", "inverseqft_n4", "vqe_uccsd_n4")
    texts = [path.read_text() for path in corpus.glob("*.qasm") if not path.name.startswith(unusable)]
    small = [(text, circuit) for text in texts if (circuit := read_circuit(text)).num_qubits <= 6]
    assert len(small) >= 14
    for text, circuit in small:
        assert equal_up_to_phase(matrix_of(circuit), unitary(text), 1e-10)
