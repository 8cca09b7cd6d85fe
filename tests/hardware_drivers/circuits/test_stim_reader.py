from functools import reduce

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

from hardware_drivers import InvalidUnit
from hardware_drivers.circuits import Circuit, read_circuit
from hardware_drivers.circuits.stim.reader import read_stim, require_noiseless
from hardware_drivers.protocols.clifford.convert import to_stim
from hardware_drivers.units import CircuitLimits
from tests.support.matrices import matrix_of
from tests.support.oracle import equal_up_to_phase, unitary

LIMITS = CircuitLimits()
UNITARY = {name: data for name, data in stim.gate_data().items() if data.is_unitary}
ON_QUBITS = sorted(name for name, data in UNITARY.items() if not data.takes_pauli_targets)
PAULI = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


def pauli(letters):
    return reduce(np.kron, [PAULI[letter] for letter in letters])


def root(operator, phase=1j):
    """Multiplies the −1 eigenspace by `phase`."""
    identity = np.eye(len(operator))
    return (identity + operator) / 2 + phase * (identity - operator) / 2


def controlled(control, target):
    return np.eye(4) - np.kron(PAULI["I"] - PAULI[control], PAULI["I"] - PAULI[target]) / 2


def defined_matrices():
    """Each gate from its definition, with the first target as the most significant bit."""
    x, y, z = (PAULI[letter] for letter in "XYZ")
    swap = sum(pauli(2 * letter) for letter in "IXYZ") / 2
    iswap = (pauli("II") + pauli("ZZ") + 1j * pauli("XX") + 1j * pauli("YY")) / 2
    matrices = {**PAULI, "II": np.eye(4), "SWAP": swap, "ISWAP": iswap, "ISWAP_DAG": iswap.conj().T}
    for axis in ("X", "Y", "Z", "XX", "YY", "ZZ"):
        name = "S" if axis == "Z" else f"SQRT_{axis}"
        matrices |= {name: root(pauli(axis)), f"{name}_DAG": root(pauli(axis), -1j)}
    matrices |= {f"{c}C{t}".removeprefix("Z"): controlled(c, t) for c in "XYZ" for t in "XYZ"}
    cx, cz = matrices["CX"], matrices["CZ"]
    matrices |= {"CXSWAP": swap @ cx, "SWAPCX": cx @ swap, "CZSWAP": swap @ cz}
    half_turns = {"H": x + z, "H_XY": x + y, "H_YZ": y + z, "H_NXY": x - y, "H_NXZ": x - z, "H_NYZ": y - z}
    matrices |= {name: axis / np.sqrt(2) for name, axis in half_turns.items()}
    third_turns = {
        "C_XYZ": x + y + z,
        "C_NXYZ": x - y - z,
        "C_XNYZ": y - x - z,
        "C_XYNZ": z - x - y,
        "C_ZYX": -x - y - z,
        "C_ZYNX": y + z - x,
        "C_ZNYX": x + z - y,
        "C_NZYX": x + y - z,
    }
    return matrices | {name: (PAULI["I"] - 1j * axis) / 2 for name, axis in third_turns.items()}


def read(text, **limits):
    return read_stim(text, CircuitLimits(**limits))


def steps(circuit):
    return [(gate.name, gate.qubits, gate.line) for gate in circuit.gates]


@pytest.mark.parametrize("name", ON_QUBITS)
def test_each_gate_has_its_defined_matrix_phase_included(name):
    targets = "0 1" if UNITARY[name].is_two_qubit_gate else "0"
    for alias in UNITARY[name].aliases:
        for written in (alias, alias.lower()):
            np.testing.assert_allclose(
                matrix_of(read(f"{written} {targets}")), defined_matrices()[name], atol=1e-14
            )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("SPP X0*Y1*Z2", root(pauli("XYZ"))),
        ("SPP_DAG Y2*X0", root(pauli("XIY"), -1j)),
        ("SPP !Z0*Y1", root(-pauli("ZY"))),
        ("SPP !Z0*!Y1", root(pauli("ZY"))),
        ("SPP X0 Z0*Z1", root(pauli("ZZ")) @ root(pauli("XI"))),
    ],
)
def test_pauli_product_gates(text, expected):
    np.testing.assert_allclose(matrix_of(read(text)), expected, atol=1e-14)


@pytest.mark.parametrize("seed", range(5))
def test_random_circuits_agree_with_stim_and_with_qiskit(seed):
    rng = np.random.default_rng(seed)
    lines = []
    for name in rng.choice(ON_QUBITS, 30):
        lines.append(f"{name} {' '.join(map(str, rng.permutation(4)[: rng.choice([2, 4])]))}")
    text = "\n".join([*lines[:10], "REPEAT 3 {", *lines[10:20], "}", *lines[20:]])
    ours, theirs = matrix_of(read(text)), stim.Circuit(text)
    assert stim.Tableau.from_unitary_matrix(ours, endian="big") == theirs.to_tableau()
    assert equal_up_to_phase(ours, unitary(theirs.decomposed().to_qasm(open_qasm_version=2)))


def test_a_loop_with_annotations_and_readout():
    text = "QUBIT_COORDS(0, 0) 0\nREPEAT 3 {\n    S 0\n    TICK\n}\nCX 0 1\nM 0 1\n"
    assert steps(read_circuit(text)) == [("s", (0,), 3)] * 3 + [("cx", (0, 1), 6)]


@pytest.mark.parametrize(
    ("text", "width", "expected"),
    [
        ("R 0 1\nH 0\nR 2\nM 0\nX 1\nM(0.01) !1 1", 3, [("h", (0,), 2), ("x", (1,), 5)]),
        ("H 0\nM 0 4\nDETECTOR(1, 2) rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]", 5, [("h", (0,), 1)]),
        (
            "H[layer#1] 0\nI[t=3] 1\nCX[Two] 0 1\nM[end] 0",
            2,
            [("h", (0,), 1), ("id", (1,), 2), ("cx", (0, 1), 3)],
        ),
        ("H 0\nM 0 4", 5, [("h", (0,), 1)]),
        ("QUBIT_COORDS(1) 6\nTICK[layer]\nSHIFT_COORDS(1)", 7, []),
        ("\ufeff# é\r\n\th\t1  # two\r\n\r\nXCZ 0 1\r", 2, [("h", (1,), 2), ("cx", (1, 0), 4)]),
        ("REPEAT 2 { REPEAT 1 { H 0\n} } X 0", 1, [("h", (0,), 1), ("h", (0,), 1), ("x", (0,), 2)]),
        ("REPEAT 1 {\nR 0\nH 0\nM 0\n}", 1, [("h", (0,), 3)]),
        ("H 0\nREPEAT 2 {\nX 1\nM 0\n}", 2, [("h", (0,), 1), ("x", (1,), 3), ("x", (1,), 3)]),
    ],
)
def test_what_is_dropped_and_what_sets_the_width(text, width, expected):
    circuit = read(text)
    assert (circuit.num_qubits, steps(circuit)) == (width, expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("H 0\nCX sweep[0] 1", r"line 2: .*classical control \(sweep\[0\]\)"),
        ("M 0\nCZ 1 rec[-1]", r"line 2: .*classical control \(rec"),
        ("H 0\nM 0\nH 0", "line 2: mid-circuit measurement of qubit 0"),
        ("M 1\nR 1", "line 1: mid-circuit measurement of qubit 1"),
        ("CX 0 1\nR 1", "line 2: mid-circuit reset of qubit 1"),
        ("REPEAT 2 {\nH 0\nM 0\n}", "line 3: mid-circuit measurement"),
        ("REPEAT 2 {\nREPEAT 1 {\nR 0\n}\nH 0\n}", "line 3: mid-circuit reset"),
        ("H 0\nMX 0", "line 2: MX .*write H, then M"),
        ("RY 0", "line 1: RY resets in the Y basis"),
        ("H 0\nMR 0", "line 2: MR .*reset"),
        ("MPP X0*X1", "line 1: MPP is a joint measurement"),
        ("HERALDED_ERASE(0.1) 0", "line 1: HERALDED_ERASE is not supported"),
        ("MPAD 0", "line 1: MPAD is not supported"),
        ("H 0\nS[T] 0", r"line 2: S has the tag '\[T\]'"),
        ("I[R_Z(theta=0.3*pi)] 0", "line 1: I has the tag"),
        ("II[fsim(0.1, 0.2)] 0 1", "line 1: II has the tag"),
        ("H 0\nT 0", "line 2: unknown Stim instruction 'T'"),
        ("H 0\nCX 0 1 2", "line 2: CX: .*even number"),
        ("H 0\nCX 1 1", "line 2: CX: .*same target"),
        ("H(0.5) 0", "line 1: H: "),
        ("H -1", "line 1: H: "),
        ("H !0", "line 1: H: "),
        ("H ٣", "line 1: .*ASCII"),
        ("SPP X0*Z0", "line 1: SPP"),
        ("X_ERROR(2) 0", "line 1: X_ERROR: "),
        ("REPEAT 0 {\nH 0\n}", "line 1: .*positive count"),
        ("REPEAT 2\nH 0", "line 1: expected REPEAT"),
        ("H 0\nREPEAT 2 {\nH 0", "line 2: .*never closed"),
        ("H 0\n}", "line 2: .*closes no"),
        ("TICK", "no qubits"),
    ],
)
def test_refusals_name_the_cause_and_the_line(text, message):
    with pytest.raises(InvalidUnit, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        pytest.param("REPEAT 1000000000000 {\nH 0\n}", "line 1: .*loop passes", id="long loop"),
        pytest.param("H 0\nREPEAT 1000000000000 {\n}", "line 2: .*loop passes", id="empty loop"),
        pytest.param("REPEAT 2 {\n" * 40 + "H 0\n" + "}\n" * 40, "line 19: .*loop passes", id="doubling"),
        pytest.param("REPEAT 1 {\n" * 50_000, "line 65: .*nesting", id="deep"),
        pytest.param("REPEAT 1 {" * 50_000, "line 1: .*nesting", id="deep on one line"),
        pytest.param("REPEAT 600000 {\nH 0 1\n}", "line 2: .*1,000,000 gates", id="many gates"),
        pytest.param("REPEAT 600000 {\nX_ERROR(0.1) 0 1\n}", "line 2: .*gates", id="much noise"),
        pytest.param("REPEAT 600000 {\nM 0 1\n}", "line 2: more measurements", id="many measurements"),
        pytest.param("H 10000", "line 1: 10,001 qubits", id="wide"),
        pytest.param("H 0\nM 2000000000", "line 2: ", id="wider than Stim"),
        pytest.param("H " + "9" * 5000, "line 1: ", id="long number"),
    ],
)
def test_limits_are_applied_before_anything_is_expanded(text, message):
    with pytest.raises(InvalidUnit, match=message):
        read(text)


@pytest.mark.parametrize("copies", [1, 30])
def test_the_gate_limit_is_exact(copies):
    text = "H 0 1  # 77 78\nCNOT 0 1 1 0 \nTICK\n" * copies
    circuit = read(text, gates=4 * copies)
    assert (len(circuit.gates), circuit.num_qubits) == (4 * copies, 2)
    with pytest.raises(InvalidUnit, match=rf"line {3 * copies - 1}: .* gates"):
        read(text, gates=4 * copies - 1)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ("CX 1 1", "line 12002: CX"),
        ("H 10000", "line 12002: 10,001 qubits"),
        ("H 2", "line 1: mid-circuit measurement"),
        ("CX sweep[0] 1", "line 12002: .*sweep"),
    ],
)
def test_a_bad_line_is_found_among_many_plain_ones(bad, message):
    plain = "H 0\nCZ 0 1\n" * 6000
    with pytest.raises(InvalidUnit, match=message):
        read(f"M 2\n{plain}{bad}\n{plain}")


@pytest.mark.parametrize("use", [require_noiseless, to_stim, lambda circuit: circuit.gates])
def test_noise_is_never_dropped(use):
    circuit = read("H 0\nDEPOLARIZE2(0.1) 0 1\nE(0.1) X0 Z2")
    assert circuit.num_qubits == 3
    with pytest.raises(InvalidUnit, match="line 2: DEPOLARIZE2 is a noise channel"):
        use(circuit)


NAMES = st.sampled_from(sorted(alias for data in stim.gate_data().values() for alias in data.aliases))
SCRAPS = st.sampled_from(
    [
        *"{}()[]*!#,-\t\n\r\0é\ud800",
        " ",
        " 0",
        " 1",
        " 2 3",
        " X0",
        "*Z1",
        " rec[-1]",
        " sweep[1]",
        "(0.1)",
        "(nan)",
        "1e9",
    ]
)
WELL_FORMED = st.sampled_from(
    [
        "H 0",
        "CX 0 1",
        "CZ[layer 1] 1 2",
        "SQRT_YY 2 1",
        "SPP X0*Y2",
        "M 3",
        "S 0\nCZ 1 0 # 9\n" * 4 + "H 2",
        "R 4",
        "REPEAT 2 {\nS 1\n}",
        "TICK",
    ]
)
LINES = st.one_of(
    WELL_FORMED,
    WELL_FORMED,
    st.builds(lambda a, b: a + "".join(b), NAMES | WELL_FORMED, st.lists(SCRAPS, max_size=3)),
)


@settings(max_examples=400)
@given(st.lists(LINES, max_size=5).map("\n".join))
def test_any_text_is_refused_or_read_as_stim_reads_it(text):
    try:
        circuit = read(text)
        require_noiseless(circuit)
    except InvalidUnit:
        return
    plain = text.replace("\r", "\n").encode("ascii", "replace").decode().replace("\0", "?") + "\n"
    expected = stim.Circuit(plain).to_tableau(ignore_measurement=True, ignore_reset=True, ignore_noise=True)
    idle = stim.Circuit(f"I {len(expected) - 1}")
    assert (circuit.program + idle).to_tableau() == expected
    assert (to_stim(Circuit(circuit.num_qubits, circuit.gates)) + idle).to_tableau() == expected
