import pytest

from hardware_drivers import InvalidUnit, Layout, Unit
from hardware_drivers.circuits import read_circuit, read_unit, reading
from hardware_drivers.circuits.qasm import plain_lines
from hardware_drivers.units import CircuitLimits
from tests.support.bombs import QASM2, QASM3
from tests.support.matrices import matrix_of

NOISY = "H 0\nX_ERROR(0.1) 0\n"


@pytest.mark.parametrize(
    "text",
    [
        "OPENQASM 2.0; qreg q[1]; x q[0];",
        "\ufeff// made by hand\r\n\r\nOPENQASM 2.0;\rqreg\tq[1];\r\n\u00a0x q[0] ;\r\n",
        "/* note: none */ OPENQASM 3; qubit q; x q;",
        'include "qelib1.inc";\nqreg q[1];\nrx(pi*2^0) q[0];',
        "qubit[1]\nq;\nx q;",
        "x $0;",
        "# OPENQASM 2.0; is not this format\nX 0 # a; b",
        "repeat 3 {\n  x 0\n}",
        '{"unitary": [[[0, 0], [1, 0]], [[1, 0], [0, 0]]]}',
        "# a mesh\n---\nname: a; b\nunitary: [[[0, 0], [1, 0]], [[1, 0], [0, 0]]]",
    ],
)
def test_the_format_is_recognised_from_the_text(text):
    assert abs(matrix_of(read_circuit(text))[0, 1]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (" \n# nothing\n", "empty"),
        ("// nothing\n", "no qubits"),
        ("OPENQASM 2.0;\ncreg c[1];", "no qubits"),
        ("OPENQASM 2.0;\nqreg q[0];", "no qubits"),
        ("TICK", "no qubits"),
        ("OPENQASM", "cut off"),
        ("OPENQ", "unknown format"),
        ("OPENQASM 4.0;", "not supported"),
        ("\nDear sir", "line 2: unknown format: .* 'Dear sir'"),
    ],
)
def test_what_is_no_circuit_is_refused(text, message):
    with pytest.raises(InvalidUnit, match=message):
        read_circuit(text)


def test_a_mesh_takes_no_layout():
    with pytest.raises(InvalidUnit, match="mesh"):
        read_circuit('{"modes": 2, "elements": []}', layout=Layout((0,), (0,)))


def test_a_unit_with_only_a_location_is_invalid():
    with pytest.raises(InvalidUnit, match="no circuit"):
        read_unit(Unit(location="socket 3"))


def test_a_noisy_stim_unit_is_read_without_building_its_gates():
    assert read_unit(Unit(NOISY)).num_qubits == 1


def test_the_cache_tells_layouts_and_limits_apart():
    unit = Unit(QASM2 + "x q[0];\nx q[0];\n")
    assert read_unit(unit) is read_unit(unit)
    assert read_unit(Unit(unit.circuit, layout=Layout((1, 0), (1, 0)))).gates[0].qubits == (1,)
    with pytest.raises(InvalidUnit, match="gates"):
        read_unit(unit, CircuitLimits(gates=1))


def test_texts_that_differ_in_comments_share_their_gates_and_keep_their_own_lines_and_layouts():
    body = QASM2 + "x q[0]; // {}\n"
    one, other = (read_circuit(f"// unit {serial}\n{body.format(serial)}") for serial in "12")
    assert one.gates is other.gates
    assert read_circuit(f"// unit\n// 3\n{body}").gates[0].line == one.gates[0].line + 1
    routed, plain = (f"// {i} 1 0\n// {o} 1 0\n{body}" for i, o in ("io", "ab"))
    assert [read_circuit(text).gates[0].qubits for text in (plain, routed, plain)] == [(0,), (1,), (0,)]


def test_slashes_in_a_block_comment_hide_no_gate():
    assert len(read_circuit(QASM2 + "/* // */ x q[0];\n/* */").gates) == 1


def test_the_cache_is_bounded():
    padding = "." * (reading.CACHE_BYTES // 16)
    units = [Unit(f"{QASM2}rx({turn}) q[0]; //{padding}") for turn in range(20)]
    placements = [reading.read_placed(unit) for unit in units]
    assert reading.read_placed(units[-1]) is placements[-1]
    assert reading.read_placed(units[0]) is not placements[0]


def test_shared_readings_are_bounded():
    texts = [f"{QASM3}for int i in [1:40000] rx({turn}) q[0];" for turn in range(3)]
    circuits = [read_circuit(text) for text in texts]
    assert read_circuit(texts[-1]) is circuits[-1]
    assert read_circuit(texts[0]) is not circuits[0]


def test_remembered_lines_are_bounded(monkeypatch):
    monkeypatch.setattr(plain_lines, "REMEMBERED_LINES", 10)
    circuit = read_circuit(QASM2 + "".join(f"ry({turn}.5) q[0];\n" for turn in range(100)))
    assert [gate.params for gate in circuit.gates] == [(turn + 0.5,) for turn in range(100)]
    assert sum(map(len, plain_lines._memory.tables.values())) <= 10
    assert len(plain_lines._memory.blocks) == 1


def test_a_remembered_block_never_hides_an_edit_or_a_moved_line():
    lines = [f"rx({turn}.25) q[0];" for turn in range(70)]
    read_circuit(QASM2 + "\n".join(lines))
    first = QASM2.count("\n") + 1
    for at in range(len(lines)):
        for edit in (["rx(0.125) q[0];"], [], ["", lines[at]]):
            edited = lines[:at] + edit + lines[at + 1 :]
            gates = read_circuit(QASM2 + "\n".join(edited)).gates
            assert [(gate.line, f"rx({gate.params[0]}) q[0];") for gate in gates] == [
                (number, line) for number, line in enumerate(edited, first) if line
            ]


def test_a_remembered_block_is_read_again_under_other_declarations():
    body = "x a[0];\n" * 70
    texts = [f"OPENQASM 2.0;\nqreg {one}[1];\nqreg {two}[1];\n{body}" for one, two in ("ab", "ba")]
    assert [{gate.qubits for gate in read_circuit(text).gates} for text in texts] == [{(0,)}, {(1,)}]
