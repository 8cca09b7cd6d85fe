"""Whatever the text, the reader gives a sound circuit or `InvalidUnit`, and its fast path changes nothing."""

import math
import os
import random
import re
from pathlib import Path
from unittest.mock import patch

from hypothesis import given
from hypothesis import strategies as st

from hardware_drivers import InvalidUnit
from hardware_drivers.circuits import read_circuit
from hardware_drivers.circuits.gates import GATES
from hardware_drivers.circuits.qasm import reader
from hardware_drivers.circuits.qasm.plain_lines import PlainLines
from hardware_drivers.circuits.qasm.statements import KEYWORDS
from hardware_drivers.text.decoding import normalise
from hardware_drivers.units import CircuitLimits
from tests.support.bombs import QASM2, QASM3

LIMITS = CircuitLimits(qubits=20, gates=2000, loop_passes=2000)
ROUNDS = int(os.environ.get("QC_FUZZ_ROUNDS", "2000"))

RICH = """OPENQASM 3.0;
const int n = 2;
qubit[n + 1] q;
bit[3] c;
input float[64] free;
let pair = q[0:0] ++ q[{2}];
reset q;
gate g(a, b) u, v { pow(a) @ ry(b / 2) u; for int k in [1:a] { ctrl @ gphase(k) v; } }
for int i in [0:n - 1] { angle[8] t = pi / 2 ** i; if (i % 2 == 0) g(i, t) q[i], q[i + 1]; else x q[:i]; }
negctrl(2) @ inv @ pow(0.5) @ sx q[0], q[1], q[2];
g(1, 0x2) pair[0], pair[1];
ms(sin(1), mod(5, 2), 1e-3) q[1], q[0];
box[10ns] { delay[2dt] q; }
#pragma braket unitary([[0, -1.0im], [1.0im, 0]]) q[1]
c = measure q;
"""
CLASSICAL = """OPENQASM 3.0;
qubit[4] q;
bit[4] c;
bit[3] s = "101";
uint[4] v = 5;
angle[8] a = 3 * pi / 2;
float t = 0.5;
def twice(angle[8] b) -> angle[8] { return 2 * b; }
def chain(int n, qubit[2] r) {
  if (n > 0 && !(n == 9)) { cx r[0], r[1]; let w = r[1] ++ r[0]; chain(n - 1, w); }
}
def read(qubit u) -> bit { bit b; measure u -> b; return b; }
rx(t) q[0];
int i = 0;
while (i < 4) { i += 1; if (v[i - 1] || s[0:1] == 2) continue; crx(twice(a) - a / 3) q[0], q[i - 1]; }
for bit b in s { if (b) break; t *= 2; }
rx(t) q[0];
v[1:2] = ~s[{0, 2}];
v = rotl(v, 1) >> popcount(s) % 2;
a += angle[8](bit[8](v));
ry(a + int[4](v)) q[1];
chain(2, q[2:3]);
mcx q[0], q[1], q[2];
measure q[3] -> c[0];
c[1] = measure q[3];
for uint[2] k in [0:3] c[k] = read(q[k]) ^ 1;
bit parity = c[0] ^ c[1];
if (c == 3) i = 0;
c = rotr(c, 1);
"""
FOLDER = Path(__file__).parent
FILES = [*FOLDER.glob("inputs/qasm*[!n].qasm"), *FOLDER.glob("exports/braket-[mv]*.qasm")]
SEEDS = [
    re.findall(r"\s+|[\w.$]+|\S", text)
    for text in [RICH, CLASSICAL] * 20 + [path.read_text() for path in sorted(FILES)]
]
PIECES = [
    *sorted(KEYWORDS),
    *"()[]{};,:@+-*/^%=<>!~&|\"'.$#\n\0é²٣",
    *("**", "++", "->", "<<", "//", "/*", "*/", "$0", "$3", "q", "c", "i", "g", "pi", "gphase", "cx", "ZZ"),
    *("+=", "&&", "||", ">>", '"01"', "a", "s", "v", "t", "twice", "chain", "read", "rotl", "mcx", "delay"),
    *("0", "1", "-1", "0.5", "1e308", "-1e308", "1e-320", "9" * 19, "9" * 400, "0x", "1_", "true", "im"),
]


def outcome(text):
    try:
        circuit = read_circuit(text, LIMITS)
    except InvalidUnit as error:
        return str(error)
    assert 0 < circuit.num_qubits <= LIMITS.qubits
    assert len(circuit.gates) <= LIMITS.gates
    assert math.isfinite(circuit.phase)
    for name, qubits, params, controls, line in circuit.gates:
        width = len(qubits) - len(controls)
        kind = (width, 2 * 4**width) if name == "unitary" else GATES[name][:2]
        assert (width, len(params)) == kind
        assert len(set(qubits)) == len(qubits)
        assert set(qubits) <= set(range(circuit.num_qubits))
        assert all(isinstance(param, float) and math.isfinite(param) for param in params)
        assert line > 0
    assert all(0 <= bit.qubit < circuit.num_qubits for bit in circuit.readout)
    return circuit.num_qubits, circuit.gates, circuit.phase, circuit.readout


def check(text):
    result = outcome(text)
    with (
        patch.object(PlainLines, "read", lambda *_, **__: ([], None)),
        patch.object(reader, "_read_with_size", lambda _, *rest: (reader._read(normalise(text), *rest), 0)),
    ):
        assert outcome(text) == result, text
    return not isinstance(result, str)


def mutated(rng):
    pieces = list(rng.choice(SEEDS))
    for _ in range(rng.choice((1, 1, 2, 4))):
        numbers = [place for place, piece in enumerate(pieces) if piece[0].isdigit()]
        if numbers and rng.random() < 0.3:
            pieces[rng.choice(numbers)] = rng.choice(PIECES[-13:])
        else:
            place = rng.randrange(2, len(pieces))
            pieces[place : place + rng.randrange(3)] = rng.choices(
                rng.choice((PIECES, pieces)), k=rng.randrange(3)
            )
    return "".join(pieces)


def test_mutated_programs():
    rng = random.Random(1)
    assert check(RICH)
    assert check(CLASSICAL)
    accepted = sum(check(mutated(rng)) for _ in range(ROUNDS))
    assert 0.05 * ROUNDS < accepted < 0.95 * ROUNDS


def test_angles_spelled_in_any_way():
    rng = random.Random(2)
    numbers = ["0", "2", "007", "1.", ".5", "0.1", "1e-3", "1e308", "1e999", "9" * 15, "9" * 16, "pi", "pi"]
    headers = [QASM2, QASM3, QASM3 + "float pi = 3;\n", QASM2 + "creg pi[1];\n"]
    accepted = 0
    for _ in range(ROUNDS):
        terms = [rng.choice(numbers) + rng.choice("**//+-") for _ in range(rng.randint(1, 4))]
        angle = rng.choice(("", "-", " ")) + "".join(terms)[:-1]
        accepted += check(f"{rng.choice(headers)}rx({angle}) q[0];\n")
    assert accepted > 0.3 * ROUNDS


def test_a_text_cut_inside_a_statement_is_refused():
    text = QASM2 + "gate g(t) a,b { rx(t/2) a; }\ng(0.25) q[0],q[1];\nrz(1.5e-3) q[1];"
    for end in range(len(text)):
        kept = text[:end].rstrip()
        whole = kept.endswith((";", "}")) and kept.count("{") == kept.count("}") and "q[2];" in kept
        assert check(text[:end]) == whole, kept


@given(st.sampled_from([QASM2, QASM3]), st.text() | st.lists(st.sampled_from(PIECES)).map(" ".join))
def test_any_text_after_a_header(header, body):
    check(header + body)


@given(st.text())
def test_any_text_at_all(text):
    outcome(text)
