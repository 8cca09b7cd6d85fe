"""Which wire lands in which bit, as each reader finds it and the writer keeps it."""

import random

import pennylane as qml
import pytest
import stim
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister

from hardware_drivers import InvalidUnit
from hardware_drivers.circuits import Circuit, Gate, Measurement, read_circuit
from hardware_drivers.circuits.export import to_unit
from hardware_drivers.circuits.qasm import read_qasm
from hardware_drivers.circuits.stim.reader import read_stim
from hardware_drivers.circuits.writer import write_qasm
from hardware_drivers.units import CircuitLimits, Layout

QASM2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[3];\n'
QASM3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[3] q;\n'


def raw(text):
    return (read_qasm if ";" in text else read_stim)(text, CircuitLimits())


def readout(text):
    """Such as "0=q1 1=!q0"."""
    return " ".join(f"{bit}={'!' * inverted}q{qubit}" for bit, qubit, inverted, _ in raw(text).readout)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (QASM2 + "creg c[3]; h q;", ""),
        (QASM2 + "creg c[3]; measure q -> c;", "0=q0 1=q1 2=q2"),
        (QASM2 + "creg c[3]; measure q[0] -> c[2]; measure q[1] -> c[0];", "0=q1 2=q0"),
        (QASM2 + "creg unused[5]; creg c[1]; measure q[2] -> c[0];", "0=q2"),
        (QASM2 + "creg b[2]; creg a[1]; measure q[0] -> a[0]; measure q[1] -> b[0];", "0=q1 2=q0"),
        (QASM2 + "creg c[1]; measure q[0] -> c[0]; measure q[1] -> c[0];", "0=q1"),
        (QASM2 + "creg c[2]; measure q[0] -> c[0]; x q[0]; measure q[0] -> c[1];", "0=!q0 1=q0"),
        (QASM2 + "creg c[2]; measure q[0] -> c[0]; swap q[0], q[2]; h q[0];", "0=q2"),
        (QASM3 + "bit a = measure q[2]; bit[2] c; c = measure q[{1, 0}];", "0=q2 1=q1 2=q0"),
        (QASM3 + "bit[3] c; for int i in [0:2] c[2 - i] = measure q[i];", "0=q2 1=q1 2=q0"),
        (QASM3 + "measure q;", ""),
        ("H 0\nM 2 !0\nREPEAT 2 {\nMZ 1\n}", "0=q2 1=!q0 2=q1 3=q1"),
    ],
)
def test_each_bit_names_its_qubit(text, expected):
    assert readout(text) == expected


MEASURED = QASM3 + "bit[3] c = measure q;\n"


@pytest.mark.parametrize(
    ("bookkeeping", "expected"),
    [
        ("bit parity = c[0] ^ c[1]; int n = int(c) + 1; bit flag = c[2];", "0=q0 1=q1 2=q2"),
        ("int n = 0; if (c == 3) { n += 1; } else if (c[0]) n = 2;", "0=q0 1=q1 2=q2"),
        ("def ones(bit[3] b) -> uint { return popcount(b); }\nuint n = ones(c);", "0=q0 1=q1 2=q2"),
        ("bit[3] copy = c; bit[2] top = c[1:2];", "0=q0 1=q1 2=q2"),
        ("c[1] = c[1] ^ 1;", "0=q0 1=!q1 2=q2"),
        ('c ^= "110"; c[2] = !c[2];', "0=q0 1=!q1 2=q2"),
        ("c = ~c;", "0=!q0 1=!q1 2=!q2"),
        ("c = rotl(c, 1);", "0=q2 1=q0 2=q1"),
        ("bit t = c[0]; c[0] = c[1]; c[1] = t;", "0=q1 1=q0 2=q2"),
        ("c[0] = c[2]; c[1] = 0;", "0=q2 2=q2"),
        ("bit[2] crossed = c[{1, 0}];", "0=q0 1=q1 2=q2 3=q1 4=q0"),
        ("output bit[2] out; out = c[{1, 0}];", "0=q1 1=q0"),
        ("output uint[3] n; n = uint[3](~c);", "0=!q0 1=!q1 2=!q2"),
    ],
)
def test_bookkeeping_is_dropped_unless_it_changes_the_readout(bookkeeping, expected):
    assert readout(MEASURED + bookkeeping) == expected


@pytest.mark.parametrize(
    "bookkeeping",
    [
        "c[0] = c[0] ^ c[1];",
        "c[0] = c[0] & c[1];",
        "c[2] = 1;",
        'c = "000";',
        "c <<= 1;",
        "if (c[0]) c[1] = 0;",
        "bit never; c[0] = never ^ c[0];",
        "output bit parity; parity = c[0] ^ c[1];",
    ],
)
def test_a_readout_that_is_computed_is_refused(bookkeeping):
    with pytest.raises(InvalidUnit, match="line 5: classical computation"):
        read_circuit(MEASURED + bookkeeping)


@pytest.mark.parametrize(
    "body",
    [
        "def m(qubit a) -> bit { return measure a; }\nbit[2] c; c[0] = m(q[2]); c[1] = m(q[0]) ^ 1;",
        "bit[2] c; for int i in [0:1] { bit b = measure q[2 - 2 * i]; c[i] = b ^ i; }",
    ],
)
def test_a_measurement_is_followed_through_local_bits(body):
    assert readout(QASM3 + body) == "0=q2 1=!q0"


@pytest.mark.parametrize("version", [2, 3])
def test_stims_own_exports_have_the_readout_of_the_stim_file(version):
    text = "R 0 1\nX 0\nCX 0 1\nM 1 !0\nDETECTOR rec[-1]\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    exported = stim.Circuit(text).to_qasm(open_qasm_version=version, skip_dets_and_obs=version == 2)
    assert readout(exported) == readout(text) == "0=q1 1=!q0"


@pytest.mark.parametrize("seed", range(20))
def test_flips_and_swaps_among_the_measurements_give_the_bits_that_stim_samples(seed):
    rng = random.Random(seed)
    theirs = stim.Circuit("I 0 1 2")
    for name in rng.choices(("X", "SWAP", "M"), k=12):
        theirs.append(name, rng.sample(range(3), 2 if name == "SWAP" else 1))
    ours = raw(theirs.to_qasm(open_qasm_version=2))
    state = [False] * 3
    for name, qubits, *_ in ours.gates:
        values = [state[qubit] ^ (name == "x") for qubit in qubits]
        for qubit, value in zip(qubits, reversed(values), strict=True):
            state[qubit] = value
    assert [state[bit.qubit] ^ bit.inverted for bit in ours.readout] == list(theirs.reference_sample())


@pytest.mark.parametrize("after", ["h q[0];", "cx q[1], q[0];", "swap q[0], q[1]; h q[1];", "reset q[0];"])
def test_other_gates_on_a_measured_qubit_are_refused(after):
    with pytest.raises(InvalidUnit, match="line 5: mid-circuit measurement"):
        read_circuit(f"{QASM2}creg c[1]; measure q[0] -> c[0];\n{after}")


@pytest.mark.parametrize("phase", [0.0, 0.3])
def test_the_writer_keeps_readout_and_stated_layout(phase):
    bits = [Measurement(0, 2, inverted=True), Measurement(2, 0), Measurement(3, 2)]
    layout = Layout((2, 0, 1), (1, 0))
    text = write_qasm(Circuit(3, [Gate("h", (0,))], phase, readout=bits, stated_layout=layout))
    assert (readout(text), raw(text).stated_layout) == ("0=!q2 2=q0 3=q2", layout)


@pytest.mark.parametrize(
    ("comments", "expected"),
    [
        ("// i 2 0 1\n// o 1 2\n", Layout((2, 0, 1), (1, 2))),
        ("// o 1 2 0\n", Layout((), (1, 2, 0))),
        ("// i 2 think\n// o well\n", None),
    ],
)
def test_layout_comments_are_kept_as_written(comments, expected):
    assert raw(comments + QASM2).stated_layout == expected


def test_a_qiskit_circuit_keeps_its_measurements():
    circuit = QuantumCircuit(QuantumRegister(3), unused := ClassicalRegister(2), c := ClassicalRegister(3))
    circuit.measure([2, 0], [c[0], c[2]])
    assert readout(to_unit(circuit).circuit) == "0=q2 2=q0"
    circuit.measure(1, unused[1])
    assert readout(to_unit(circuit).circuit) == "1=q1 2=q2 4=q0"


@pytest.mark.parametrize(
    ("measurements", "expected"),
    [
        ([qml.counts(wires=[2, 0])], "0=q2 1=q0"),
        ([qml.probs()], "0=q0 1=q2"),
        ([qml.sample(qml.Z(2)), qml.sample(qml.Z(0))], "0=q2 1=q0"),
        ([qml.expval(qml.Z(0)), qml.sample(qml.X(2))], ""),
    ],
)
def test_a_tape_keeps_its_measurements_of_bits(measurements, expected):
    assert readout(to_unit(qml.tape.QuantumScript([qml.CNOT([2, 0])], measurements)).circuit) == expected
