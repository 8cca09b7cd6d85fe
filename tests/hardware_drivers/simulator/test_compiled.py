"""Readouts, layouts and ancillas, from the files of a lot to the answers of a station."""

import csv
import json
import os
import random
from pathlib import Path

import pytest
from qiskit.circuit.random import random_circuit
from qiskit.transpiler import CouplingMap

from hardware_drivers import InvalidUnit, Layout, Refusal, Unit, UnitUnavailable
from qc_daemon.cli.unit_files import read_unit_file
from tests.support.compiled import answers, compiled, design, source, without_a_gate
from tests.support.daemon import qc
from tests.support.random_circuits import qasm
from tests.support.stations import make_station

HERE = Path(__file__).parent
CASES = [
    (f"{folder}/{name}", *rest)
    for folder in ("compiled", "layouts")
    for name, *rest in csv.reader(
        (HERE / folder / "expected.tsv").read_text().splitlines()[1:], delimiter="\t"
    )
]
SEEDS = range(int(os.environ.get("QC_SEEDS", "3")))
GATES = ["ry(0.7) q[0];", "cx q[0],q[1];", "t q[1];", "h q[2];", "cx q[2],q[1];"]


def case(name):
    return [read_unit_file(HERE / file) for file in (f"{name.split('.')[0]}.plain.qasm", name)]


def reading(*qubits, gates=GATES, width=3):
    reads = [f"measure q[{qubit}] -> c[{bit}];" for bit, qubit in enumerate(qubits)]
    return qasm(width, ["creg c[3];", *gates, *reads])


def kinds(found):
    return [
        "held"
        if isinstance(each, Refusal)
        else each
        if each == "shape"
        else "differs"
        if each > 0.1
        else "same"
        for each in found
    ]


def v_chain(controls):
    """An X under many controls, and the same through a chain of clean ancillas."""
    width, every = 2 * controls - 1, ", ".join(f"q[{q}]" for q in range(controls + 1))
    held = [0, *range(controls + 1, width), controls]
    chain = [f"ccx q[{held[at]}],q[{at + 1}],q[{held[at + 1]}];" for at in range(controls - 1)]
    plain = f'OPENQASM 3;\ninclude "stdgates.inc";\nqubit[{controls + 1}] q;\nctrl({controls}) @ x {every};'
    return plain, width, chain + chain[-2::-1], Layout(*[tuple(range(controls + 1))] * 2)


@pytest.mark.parametrize(("name", "compare", "expected"), CASES)
def test_each_small_case_gives_its_expected_result(name, compare, expected):
    allowed = {"differs": ["differs", "shape"]}.get(expected, expected.split("-or-"))
    # The marked item lies in the plain test's blind spot.
    for qubits in [None] if "wrong-marked-item" in name else [None, 2]:
        assert kinds(answers(case(name), compare=compare, qubits=qubits))[0] in allowed


@pytest.mark.parametrize("qubits", [2, None])
def test_the_readout_counts_between_units_that_measure(qubits):
    swapped = [*GATES, "swap q[0],q[2];"]
    units = [reading(0, 1, 2), reading(2, 1, 0, gates=swapped), reading(2, 1, 0), reading(0, 1), reading()]
    assert kinds(answers([*units, units[0]], qubits=qubits)) == ["same", "differs", "differs", "same", "same"]
    # A unit that measures nothing takes the usual readout, and so cannot link a crossed unit to good ones.
    lot = [reading(), reading(2, 1, 0), reading(2, 1, 0), reading(0, 1, 2)]
    assert kinds(answers(lot, qubits=qubits, vote=True)) == ["same", "same", "differs"]


@pytest.mark.parametrize("test", ["inverse", "clifford", "echo"])
def test_the_readout_counts_in_the_other_tests(test):
    texts = [
        "H 0\nCX 0 1\nM 0 1",
        "H 0\nCX 0 1\nSWAP 0 1\nM 1 0",
        "H 0\nCX 0 1\nM 1 0",
        "H 0\nCX 0 1\nM !0 1",
    ]
    assert kinds(answers(texts, qubits=2, test=test, shots=300)) == ["same", "differs", "differs"]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_good_routed_unit_without_a_layout_passes_and_a_faulty_one_fails(seed):
    circuit = random_circuit(5, 6, max_operands=2, seed=seed)
    circuit.h(range(5))  # so that no diagonal gate stands before a measurement
    circuit.measure_all()
    basis = {"basis_gates": ["cx", "rz", "sx"]}
    units = [compiled(circuit, 1 + seed % 3, coupling_map=CouplingMap.from_line(n), **basis) for n in (5, 9)]
    units.append(compiled(circuit, 1 + seed % 3))
    faulty = [without_a_gate(random.Random(seed), unit, "sx") for unit in units]
    found = kinds(answers([source(circuit), *units, *faulty]))
    assert found[:3] == ["same"] * 3
    assert set(found[3:]) <= {"differs", "shape"}


@pytest.mark.parametrize(("name", "qubits"), [("qaoa", None), ("adder", 2)])
def test_wide_routed_units_with_layouts_get_verdicts(name, qubits):
    circuit = design(name, 30)
    units = [compiled(circuit, level, layout=True) for level in (1, 2)]
    # Not an sx: in a swap with a clean ancilla, one may act on its own eigenstate and change nothing.
    faulty = [without_a_gate(random.Random(at), unit, "ecr") for at, unit in enumerate(units)]
    assert kinds(answers([source(circuit), *units, *faulty], qubits=qubits)) == ["same"] * 2 + ["differs"] * 2


@pytest.mark.parametrize("qubits", [2, None])
def test_any_number_of_clean_ancillas_is_allowed(qubits):
    plain, width, gates, layout = v_chain(20)
    edits = (
        gates,
        gates[:-1],
        gates[:18] + gates[19:],
    )  # right; an ancilla left dirty; the target never flipped
    units = [Unit(qasm(width, edit), layout=layout) for edit in edits]
    assert kinds(answers([plain, *units], qubits=qubits)) == ["same", "differs", "differs"]


def test_units_that_all_leave_a_spare_wire_dirty_are_held():
    dirty = Unit(qasm(2, ["cx q[0],q[1];"]), layout=Layout((0,), (0,)))
    same, clean = answers([dirty, dirty, qasm(1, [])])
    assert "list them in the layout" in same.reason
    assert clean > 0.7
    with pytest.raises(InvalidUnit, match="no qubit ends there"):
        answers([Unit(qasm(2, ["swap q[0],q[1];"]), layout=Layout((0,), (0,)))])


def test_mqt_comments_are_a_layout_whose_last_qubits_may_be_ancillas():
    plain, _, gates, _ = v_chain(3)
    routed = "// i 0 1 2 3 4 5 6\n// o 1 0 2 3 4\n" + qasm(7, [*gates, "swap q[0],q[1];"])
    units = [plain, routed, routed.replace("// o 1 0", "// o 0 1"), f"// o 9 9\n{plain}"]
    assert kinds(answers(units)) == ["same", "differs", "same"]


def test_the_pairs_of_qcec_pass_and_a_dropped_gate_does_not():
    if not os.environ.get("QC_ROUTED_PAIRS"):
        pytest.skip("QC_ROUTED_PAIRS is not set")
    for name in ("cm151a_211", "rd73_312"):
        files = (Path(os.environ["QC_ROUTED_PAIRS"], f"{name}{end}.qasm") for end in ("", "_transpiled"))
        plain, routed = map(read_unit_file, files)
        assert kinds(answers([plain, routed, without_a_gate(random.Random(0), routed, "u1")])) == [
            "same",
            "differs",
        ]


def test_the_pennylane_driver_counts_readouts_or_holds():
    station = make_station(device="lightning.qubit")
    folded = reading(2, 1, 0, gates=[*GATES, "swap q[0],q[2];"])
    placed = reading(1, 3, 2, gates=["h q[1];", "cx q[1],q[3];"], width=4)
    units = [reading(0, 1, 2), folded, reading(2, 1, 0), reading(0, 1), placed]
    assert kinds(answers(units, qubits=2, station=station, shots=200)) == [
        "same",
        "differs",
        "held",
        "differs",
    ]
    _, width, gates, layout = v_chain(6)
    with pytest.raises(UnitUnavailable, match="use the simulator"):
        answers([Unit(qasm(width, gates), layout=layout)], qubits=2, station=station)


def test_a_lot_of_mixed_widths_goes_through_the_vote(tmp_path):
    plain, routed = (unit.circuit for unit in case("compiled/routed-no-layout.qasm"))
    for name, text in enumerate(
        [plain, plain, routed, routed, routed.replace("x $104;\nbarrier", "barrier")]
    ):
        (tmp_path / f"{name}.qasm").write_text(text)
    done = qc("check", "--json", "--seed", 1, tmp_path)
    assert [unit["verdict"] for unit in json.loads(done.stdout)["units"]] == ["pass"] * 4 + ["fail"]
