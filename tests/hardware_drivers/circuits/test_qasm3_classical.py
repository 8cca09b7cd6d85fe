"""Variables, loops and subroutines of OpenQASM 3, wherever they leave one fixed circuit."""

import math
import random
import re

import numpy as np
import pytest

from hardware_drivers import InvalidUnit
from hardware_drivers.circuits import read_circuit
from tests.support.matrices import matrix_of

HEADER = "OPENQASM 3.0;\nqubit[4] q;\n"


def gates(body):
    return [gate[:4] for gate in read_circuit(HEADER + body).gates]


def brakets_state(text):
    from braket.default_simulator import StateVectorSimulator
    from braket.ir.openqasm import Program

    source = f"{text}\ni q;\n#pragma braket result state_vector"
    return StateVectorSimulator().run(Program(source=source), shots=0).resultTypes[0].value


@pytest.mark.parametrize(
    "body",
    [
        "def bell(qubit a, qubit b) { h a; cnot a, b; }\nbell(q[2], q[0]); bell(q[1], q[2]);",
        "def layer(float t, qubit[4] r) { for int k in [0:3] { ry(t * k) r[k]; } }\nlayer(0.3, q);",
        "def half(float t) -> float { return t / 2; }\nrx(half(half(1.2))) q[1];",
        "def down(int n, qubit a) { if (n > 0) { rx(0.1 * n) a; h a; down(n - 1, a); } }\ndown(4, q[3]);",
        "int k = 0; float t = 1.0; while (k < 4) { ry(t) q[k]; t = t / 2; k += 1; }",
        "int k = 1; x q[k]; k *= 3; h q[k]; k -= 1; ry(0.4 * k) q[k];",
        # Braket counts bits from the most significant, unlike the specification, so v is symmetric.
        "uint[4] v = 6; for int k in [0:3] { if (bool(v[k])) { x q[k]; } }",
        "uint[2] v = 3; v += 2; x q[v];",
    ],
)
@pytest.mark.extra
@pytest.mark.filterwarnings("ignore:Unsigned integer overflow")
def test_reads_as_brakets_simulator_does(body):
    ours = matrix_of(read_circuit(HEADER + body))[:, 0]
    np.testing.assert_allclose(ours, brakets_state(HEADER + body), atol=1e-10)


@pytest.mark.parametrize(
    ("body", "plain"),
    [
        ("for int k in [0:3] { if (k == 1) continue; if (k == 3) break; x q[k]; }", "x q[0]; x q[2];"),
        ("int k = 0; while (true) { k += 1; if (k > 2) break; x q[k]; }", "x q[1]; x q[2];"),
        ("uint[2] v = 3; int k = 0; while (k < 2 && v[k]) k += 1; x q[k];", "x q[2];"),
        ("def f(int n) -> int { while (true) { if (n < 3) return n; n -= 3; } }\nx q[f(10)];", "x q[1];"),
        (
            "def go(int n, qubit a) -> bool { h a; return n < 1; }\nint k = 0; while (go(k, q[k])) k += 1;",
            "h q[0:1];",
        ),
        (
            "def f(qubit[2] r) { let w = r[1] ++ r[0]; cx w[0], w[1]; h r; }\nf(q[{3, 0}]);",
            "cx q[0], q[3]; h q[{3, 0}];",
        ),
        ("int n = 1; { n *= 2; int n = 0; x q[n]; } x q[n];", "x q[0]; x q[2];"),
        ("def rx(qubit a) { reset a; h a; }\nrx(q[1]);", "h q[1];"),
        (
            "int n = 1; def f(int n) { n += 1; }\nf(n); for int k in [0:0] { int n = 3; x q[n]; } x q[n];",
            "x q[3]; x q[1];",
        ),
        ("int n; n = 2; qubit[n] r; n = 1; x r[n];", "qubit[2] r; x r[1];"),
        ('bit[4] s = "0110"; s[3] = 1; for int k in [0:3] if (s[k] == 1) x q[k];', "x q[1:3];"),
        ('const bit[3] s = "011"; int k = 0; for bit b in s { if (b) x q[k]; k += 1; }', "x q[0:1];"),
        ("for uint[2] k in [0:1] x q[~k];", "x q[3]; x q[2];"),
        ("float t = 1;\nrx(t) q[0];\nfor int k in [1:2] t *= 2;\nrx(t) q[0];\n", "rx(1) q[0]; rx(4) q[0];"),
    ],
)
def test_equals_the_same_written_out(body, plain):
    assert gates(body) == gates(plain)


def test_a_remembered_line_is_not_reused_with_another_value():
    texts = [f"float t = 0;\nt = {value};\nrx(t) q[0];\n" for value in (1, 2)]
    assert [gates(text)[0][2] for text in texts] == [(1.0,), (2.0,)]


EIGHTH = math.pi / 8
ANGLES = "angle[4] a = 7 * (pi / 8); angle[4] b = pi / 8; angle[4] c = 5 * (pi / 4); uint[4] two = 2;"


@pytest.mark.parametrize(
    ("declarations", "expression", "expected"),
    [
        # The results that the specification gives.
        (ANGLES, "a + b", 8 * EIGHTH),
        (ANGLES, "b - a", 10 * EIGHTH),
        (ANGLES, "a / two", 3 * EIGHTH),
        (ANGLES, "two * c", 4 * EIGHTH),
        (ANGLES, "c / b", 10),
        ("angle[4] a = pi / 4;", "-a", 14 * EIGHTH),
        ("angle[4] a = 9 * (pi / 8);", "a << 2", 4 * EIGHTH),
        ("angle[4] a = 9 * (pi / 8);", "a >> 2", 2 * EIGHTH),
        ("uint[6] b = 37;", "popcount(b)", 3),
        ("uint[6] b = 37;", "rotl(b, 3)", 44),
        ('bit[8] a = "10001111";', "a << 1", 0b00011110),
        ('bit[8] a = "10001111";', "rotl(a, 2)", 0b00111110),
        ("int[32] n = 15;", "n[0:2:31]", 3),
        ('int[32] n = 15; n[4:7] = "1010";', "n", 0xAF),
        ("int[32] n = 15;", "n[-1]", 0),
        # What follows from its rules.
        ("angle a = 3 * pi / 2;", "a + a", math.pi),
        ("angle a = 3 * pi / 2;", "(a + pi) / 2", math.pi / 4),
        ("angle a = 2 * pi / 3;", "a + a + a", 0),
        ("angle a = 3 * pi / 2; a *= 3;", "a", math.pi / 2),
        ("angle a = 3 * pi / 2;", "2 * float(a)", 3 * math.pi),
        ("angle a = 1;", "a * 0.5", 0.5),
        ("def twice(angle a) -> angle { return a + a; }", "twice(-pi / 4)", 3 * math.pi / 2),
        ('angle[2] a = angle[2]("11");', "a", 3 * math.pi / 2),
        ('bit[3] s = "110";', "int[3](s)", -2),
        ("uint[3] v = 6;", "int[3](v)", -2),
        ("int[4] n = -3;", "n[1:3]", 6),
    ],
)
def test_values(declarations, expression, expected):
    assert gates(f"{declarations} rx({expression}) q[0];")[0][2] == pytest.approx((expected,), abs=1e-12)


@pytest.mark.parametrize(("a", "b"), [(1, 7), (5, 6), (7, 7)])
def test_an_adder_in_the_style_of_the_specification_adds(a, b):
    circuit = read_circuit(f"""OPENQASM 3;
        gate carry i, s, t {{ cx t, s; cx t, i; ccx i, s, t; }}
        gate sum i, s, t {{ ccx i, s, t; cx t, i; cx i, s; }}
        qubit[4] a; qubit[4] b; bit[4] total;
        uint[3] first = {a}; uint[3] second = {b};
        reset a; reset b;
        for uint i in [0:2] {{ if (bool(first[i])) x a[i + 1]; if (bool(second[i])) x b[i]; }}
        for uint i in [0:2] {{ carry a[i], b[i], a[i + 1]; }}
        cx a[3], b[3];
        for uint i in [2:-1:0] {{ sum a[i], b[i], a[i + 1]; }}
        measure b[0:2] -> total[0:2];
        measure b[3] -> total[3];""")
    state = [False] * 8
    for gate in circuit.gates:
        state[gate.qubits[-1]] ^= all(state[control] for control in gate.qubits[:-1])
    assert sum(state[bit.qubit] << bit.bit for bit in circuit.readout) == a + b


def random_block(rng, depth, in_loop):
    """The same statements in OpenQASM and in Python, on the variables m and n."""
    qasm, python = [], []
    for _ in range(rng.randint(1, 3)):
        name, value = rng.choice("mn"), f"(m {rng.choice('+*&|^')} n + {rng.randrange(5)}) % 7"
        kind = rng.choice(["set", "gate", "call"] + ["if", "for", "while"] * (depth > 0) + ["jump"] * in_loop)
        if kind in ("if", "for", "while"):
            inner, lines = random_block(rng, depth - 1, in_loop or kind != "if")
            k = f"k{depth}_{len(qasm)}"
            head, python_head = {
                "if": (f"if ({value} > 2) {{", [f"if {value} > 2:"]),
                "for": (f"for int {k} in [1:{name} % 3] {{", [f"for _ in range({name} % 3):"]),
                "while": (f"int {k} = 0; while ({k} < 2) {{ {k} += 1;", ["for _ in range(2):"]),
            }[kind]
            qasm.append(f"{head} {inner} }}")
            python += python_head + [f" {line}" for line in lines]
            continue
        word = rng.choice(("break", "continue"))
        one, other = {
            "set": (f"{name} = {value};", f"{name} = {value}"),
            "gate": (f"rx(int({value})) q[0];", f"angles.append({value})"),
            "call": (f"{name} += f({value}, q[0]);", f"angles.append({value}); {name} += angles[-1] // 2"),
            "jump": (f"if (m % 2 == 0) {word};", f"if m % 2 == 0: {word}"),
        }[kind]
        qasm.append(one)
        python.append(other)
    return "\n".join(qasm), python


@pytest.mark.parametrize("seed", range(5))
def test_random_programs_run_as_python_runs_them(seed):
    rng = random.Random(seed)
    for _ in range(30):
        qasm, python = random_block(rng, 3, in_loop=False)
        names = {"m": 1, "n": 2, "angles": []}
        exec("\n".join([*python, "angles += [m, n]"]), names)
        start = "def f(int k, qubit a) -> int { rx(k) a; return k / 2; }\nint m = 1;\nint n = 2;\n"
        ours = gates(f"{start}{qasm}\nrx(m) q[0];\nrx(n) q[0];\n")
        assert [params[0] for _, _, params, _ in ours] == names["angles"], qasm


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("const int n = 1;\nn = 2;", "line 4: cannot assign to n: it is a constant"),
        ("n = 2;", "n: it is not a declared variable"),
        ("int n = 1; def f() { n = 2; }", "since it is global"),
        ("float t = 1; gate g a { rx(t) a; }\nt = 2;", "line 4: cannot assign to t: a definition"),
        ("int n = 1; for int k in [0:1] { n += 1; ctrl(n) @ x q[0], q[1]; }", "a size must be a constant"),
        ("int n;\nx q[n];", "line 4: n has no value"),
        ("input int n; while (n > 0) n -= 1;", "n has no value"),
        ("def f() -> int { }\nx q[f()];", "f() has no value"),
        ("bit c = measure q[0]; int n = 0; if (c) n = 1;\nx q[n];", "line 4: classical control"),
        ("bit c = measure q[0]; while (c) { c = 0; }", "classical control"),
        ("bit c = measure q[0]; for int k in [1:3] { if (c) break; x q[k]; }", "classical control"),
        ("def f(bit b, qubit a) { if (b) x a; }\nbit c = measure q[0]; f(c, q[1]);", "classical control"),
        ("def f(qubit a) { x a; }\nf(q);", "f takes a qubit as a, not 4 qubits"),
        ("def f(qubit a) { x a; }\nf(q[0], q[1]);", "f takes 1 argument"),
        ("def f(qubit a, qubit b) { cx a, b; }\nf(q[0], q[0]);", "same qubit twice"),
        ("def f(qubit a) { x a; }\ngate g a { f(a); }", "inside a gate's definition"),
        ("def f(qubit a) -> bool { x a; return true; }\nif (false && f(q[0])) {}", "might not be called"),
        ("break;", "outside any loop"),
        ("return;", "outside any subroutine"),
        ("uint[3] v = 5; x q[v[3]];", "index 3 is out of range for v"),
        ("float t = 1; x q[t[0]];", "takes no index"),
        ("int[3] n = 3; n += 1;", "does not fit the type int[3]"),
        ('bit[3] s = "01";', "2 bits do not fit"),
        ("angle a = 5; rx(a * 1.5) q[0];", "may or may not wrap"),
        ("uint[2] v = 3; x q[v[1] << 1];", "cast it with int()"),
    ],
)
def test_is_refused_with_its_cause(body, message):
    with pytest.raises(InvalidUnit, match=re.escape(message)):
        read_circuit(HEADER + body)
