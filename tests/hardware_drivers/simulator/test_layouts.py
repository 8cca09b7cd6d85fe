"""Units without a layout: none passes that no layout explains, and none fails that one does."""

import random
from pathlib import Path

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, qasm2
from qiskit.transpiler import CouplingMap

from hardware_drivers import Layout, Unit
from hardware_drivers.circuits.export import to_unit
from tests.support import compiled
from tests.support.batches import judged, outcomes
from tests.support.layout_lots import compile_for, judge_lot, make_source
from tests.support.layout_oracle import Read, distance
from tests.support.random_circuits import qasm

SAMPLES = Path(__file__).parent / "layouts"
SOURCE, ROUTED, ROUTED_AGAIN = (
    (SAMPLES / "three-equal-units" / f"{name}.qasm").read_text() for name in ("source", "routed1", "routed2")
)
GATES = ["ry(0.7) q[0];", "cx q[0],q[1];", "t q[1];", "h q[2];", "cx q[2],q[1];"]
STATIONS = pytest.mark.parametrize(
    "station", [{}, {"device": "lightning.qubit"}], ids=["simulator", "device"]
)
QUICK = {"fault": {"distance": 0.5}}


def measuring(width, gates, *qubits):
    reads = [f"measure q[{qubit}] -> c[{bit}];" for bit, qubit in enumerate(qubits)]
    return qasm(width, [f"creg c[{len(qubits)}];", *gates, *reads])


@pytest.mark.parametrize("seeds", [range(first, first + 8) for first in range(0, 32, 8)], ids=str)
def test_verdicts_agree_with_a_search_through_every_layout(seeds):
    cases = [case for seed in seeds for case in judge_lot(seed)]
    assert [case for case in cases if case.is_wrong] == []
    assert [case for case in cases if case.is_held_despite_its_layout] == []
    assert sum(case.is_held for case in cases) < 0.15 * len(cases)
    assert {"good", "faulty"} <= {case.truth for case in cases}


@STATIONS
def test_equal_units_all_pass_a_vote(tmp_path, station):
    assert outcomes(tmp_path, [SOURCE, ROUTED, ROUTED_AGAIN], None, station, **QUICK) == ["pass"] * 3


@STATIONS
def test_a_pass_under_an_inferred_layout_gives_it(tmp_path, station):
    result = judged(tmp_path, [SOURCE, ROUTED_AGAIN, ROUTED], SOURCE, station, **QUICK)
    assert "inferred" not in result.verdicts[0].reason
    assert "inferred_layout" not in result.details_of(0)
    assert result.verdicts[1].reason.endswith(
        "Its layout was inferred: its qubits start on wires [1, 0, 2] and end on [1, 0, 2]."
    )
    assert result.details_of(1)["inferred_layout"] == {"initial": [1, 0, 2], "final": [1, 0, 2]}
    assert result.details_of(2)["inferred_layout"] == {"initial": [0, 1, 2], "final": [1, 0, 2]}


def test_where_most_layouts_are_inferred_every_pass_says_so(tmp_path):
    verdicts = judged(
        tmp_path, [ROUTED_AGAIN, SOURCE.replace("q[3]", "q[4]", 1), SOURCE.replace("q[3]", "q[5]", 1)]
    )
    assert all(verdict.outcome == "pass" and "inferred" in verdict.reason for verdict in verdicts.verdicts)


def test_the_policy_can_forbid_inference(tmp_path):
    given = Unit(ROUTED_AGAIN, layout=Layout((1, 0, 2), (1, 0, 2)))
    units = [SOURCE, ROUTED_AGAIN, given, SOURCE.replace("q[3]", "q[5]", 1)]
    assert outcomes(tmp_path, units, SOURCE, infer_layouts=False) == ["pass", "fail", "pass", "hold"]


@pytest.mark.parametrize(
    ("good", "other", "layout"),
    [
        ([*GATES, "swap q[0],q[2];"], GATES, "[0, 1, 2] and end on [2, 1, 0]"),
        (GATES, ["swap q[0],q[1];", *GATES], "[1, 0, 2] and end on [0, 1, 2]"),
        (["ccx q[0],q[1],q[2];", "cx q[0],q[1];"], ["ccx q[0],q[1],q[2];", "cx q[1],q[0];"], "[1, 0, 2]"),
    ],
    ids=["missing swap", "stray swap", "reversed gate"],
)
def test_an_unmeasured_copy_that_only_a_layout_explains_is_held(tmp_path, good, other, layout):
    [verdict] = judged(tmp_path, [qasm(3, other)], qasm(3, good)).verdicts
    assert verdict.outcome == "hold"
    assert layout in verdict.reason
    assert outcomes(tmp_path, [qasm(3, other)], qasm(3, good), infer_layouts=False) == ["fail"]


def test_crossed_bits_of_a_symmetric_circuit_are_a_layout(tmp_path):
    gates = ["h q[0];", "h q[1];", "cz q[0],q[1];"]
    [verdict] = judged(tmp_path, [measuring(2, gates, 1, 0)], measuring(2, gates, 0, 1)).verdicts
    assert verdict.outcome == "pass"
    assert "start on wires [1, 0] and end on [1, 0]" in verdict.reason


@pytest.mark.parametrize("seed", range(3))
def test_against_a_reference_the_batch_changes_no_verdict(tmp_path, seed):
    rng = random.Random(seed)
    source = make_source(rng, 4, 12)
    texts = [
        qasm2.dumps(compile_for(rng, source, CouplingMap.from_line(4 + n % 3)).circuit) for n in range(4)
    ]
    units = [*texts, *(compiled.without_a_gate(rng, Unit(text), "cx|cz") for text in texts)]
    together = outcomes(tmp_path, units, qasm2.dumps(source))
    assert together == [outcomes(tmp_path, [unit], qasm2.dumps(source))[0] for unit in units]
    assert "fail" in together


def test_a_unit_that_lacks_a_control_is_no_standard_for_those_that_have_it(tmp_path):
    good, lacking = ((SAMPLES / f"unmeasured-qubit-missing{end}.qasm").read_text() for end in (".plain", ""))
    on_a_chip = good.replace("q[3]", "q[5]", 1)
    assert outcomes(tmp_path, [lacking, good, good, good]) == ["hold", *["pass"] * 3]
    dropped = lacking.replace("q[2]", "q[3]", 1)
    assert outcomes(tmp_path, [dropped, *[on_a_chip] * 3]) == ["hold", *["pass"] * 3]
    assert outcomes(tmp_path, [dropped, good, *[on_a_chip] * 3]) == ["fail", *["pass"] * 4]


def test_units_that_differ_in_their_guessed_ancillas_elect_no_narrower_unit(tmp_path):
    narrow = measuring(2, ["h q[0];", "cx q[0],q[1];"], 0, 1)
    controlled = [measuring(3, ["h q[0];", "cx q[0],q[1];", f"c{gate} q[2],q[1];"], 0, 1) for gate in "xyz"]
    assert outcomes(tmp_path, [narrow, *controlled]) == ["hold"] * 4


def test_a_layout_that_most_of_the_batch_disputes_gives_a_hold(tmp_path):
    crossed = Unit(SOURCE, layout=Layout((1, 0, 2), (0, 1, 2)))
    right = Unit(ROUTED_AGAIN, layout=Layout((1, 0, 2), (1, 0, 2)))
    assert outcomes(tmp_path, [crossed, SOURCE, SOURCE, ROUTED]) == ["hold", *["pass"] * 3]
    assert outcomes(tmp_path, [crossed, right, right, SOURCE, ROUTED]) == ["fail", *["pass"] * 4]


def test_a_retained_unit_keeps_all_its_qubits_and_shows_a_shift(tmp_path):
    on_a_chip = ROUTED_AGAIN.replace("q[3]", "q[6]", 1)
    assert outcomes(tmp_path, [SOURCE, ROUTED_AGAIN.replace("q[3]", "q[7]", 1)], retained=on_a_chip) == [
        "hold",
        "pass",
    ]
    changed = [text.replace("ry(0.4)", "ry(1.4)") for text in (SOURCE, ROUTED, ROUTED_AGAIN, on_a_chip)]
    assert outcomes(tmp_path, changed[:1], retained=SOURCE) == ["fail"]
    result = judged(tmp_path, changed, retained=SOURCE)
    assert [verdict.cause for verdict in result.verdicts] == ["shift"] * 4
    assert len(result.judgement.held_majority) == 4


def test_the_unit_to_retain_is_one_whose_layout_was_not_inferred(tmp_path):
    for seed in range(4):
        units = [ROUTED_AGAIN, SOURCE, ROUTED_AGAIN, SOURCE, SOURCE]
        assert units[judged(tmp_path, units, seed=seed).judgement.representative] is SOURCE


def test_the_client_keeps_the_names_of_registers(tmp_path):
    def circuit(*names):
        registers = {name: ClassicalRegister(1, name) for name in names}
        made = QuantumCircuit(2)
        made.add_register(*registers.values())
        made.x(0)
        for qubit, name in enumerate(sorted(names)):
            made.measure(qubit, registers[name])
        return made

    for names in (("a", "b"), ("A", "x")):
        source, reordered = circuit(*names), circuit(*names[::-1])
        assert outcomes(tmp_path, [to_unit(reordered)], qasm2.dumps(source)) == ["pass"]


@pytest.mark.parametrize("seed", range(6))
def test_a_routed_unit_that_fills_a_wider_chip_is_not_scrapped(tmp_path, seed):
    rng = random.Random(seed)
    source = make_source(rng, 7 + seed % 3, 30)
    made = [compile_for(rng, source, CouplingMap.from_line(source.num_qubits)) for _ in range(3)]
    result = judged(tmp_path, [qasm2.dumps(unit.circuit) for unit in made], qasm2.dumps(source))
    for unit, verdict in zip(made, result.verdicts, strict=True):
        is_good = distance(Read(source), Read(unit.circuit), "unitary", unit.layout) < 1e-4
        assert verdict.outcome == "pass" or not is_good


@pytest.mark.parametrize("measured", [False, True])
def test_a_wide_unit_that_cannot_be_searched_is_held_unless_it_is_plainly_faulty(tmp_path, measured):
    circuit = compiled.design("qaoa", 30, measured=measured)
    source, routed = compiled.source(circuit), compiled.compiled(circuit, 1)
    faulty = compiled.without_a_gate(random.Random(0), routed, "ecr")
    copy = compiled.without_a_gate(random.Random(0), source, "rzz")
    station = {"options": {"bond_limit": 8, "diagram_nodes": 0}}
    verdicts = judged(tmp_path, [routed, faulty, copy], source.circuit, station).verdicts
    assert [verdict.outcome for verdict in verdicts] == ["pass", "hold", "fail"]
    assert "supply its layout" in verdicts[1].reason


IN_ORDER, CROSSED, UNMEASURED = measuring(3, GATES, 0, 1, 2), measuring(3, GATES, 1, 0, 2), qasm(3, GATES)
RENAMED = [(SAMPLES / f"registers-crossed{end}.qasm").read_text() for end in (".plain", "")]
OTHER_READOUTS = {"crossed": (IN_ORDER, CROSSED), "inverted": ("H 0\nCX 0 1\nM 0 1", "H 0\nCX 0 1\nM 0 !1")}


@pytest.mark.parametrize(
    "policy",
    [{}, {"compare": "outcomes"}, {"test": "echo"}, {"station": {"device": "lightning.qubit"}}],
    ids=str,
)
@pytest.mark.parametrize(
    ("good", "other"), [*OTHER_READOUTS.values(), RENAMED], ids=[*OTHER_READOUTS, "renamed"]
)
def test_a_majority_with_another_readout_is_a_shift(tmp_path, good, other, policy):
    result = judged(tmp_path, [other, other, other + "\n", good], retained=good, **QUICK, **policy)
    assert [verdict.cause for verdict in result.verdicts] == ["shift"] * 4


def test_a_batch_that_cannot_be_compared_with_the_retained_unit_ends(tmp_path):
    for seed in range(6):
        assert (
            outcomes(tmp_path, [CROSSED, CROSSED, IN_ORDER], seed=seed, retained=UNMEASURED) == ["hold"] * 3
        )


def test_units_that_measure_nothing_break_no_tie_between_readouts(tmp_path):
    assert outcomes(tmp_path, [CROSSED, IN_ORDER, *[UNMEASURED] * 3]) == ["hold", "hold", *["pass"] * 3]
    assert outcomes(tmp_path, [CROSSED, IN_ORDER, IN_ORDER, *[UNMEASURED] * 2]) == ["fail", *["pass"] * 4]


@pytest.mark.parametrize("width", [10, 26])
@pytest.mark.parametrize("special", [1, 10])
def test_a_ring_that_was_turned_is_no_copy_with_wrong_angles(tmp_path, width, special):
    angles = [0.3 + 0.09 * (edge + 1) * (edge < special) for edge in range(width)]
    good, turned = (
        qasm(
            width,
            [f"rzz({angles[q - turn]}) q[{q}],q[{(q + 1) % width}];" for q in range(width)]
            + [f"rx(0.8) q[{q}];" for q in range(width)],
        )
        for turn in (0, 2)
    )
    assert outcomes(tmp_path, [turned], good) == ["hold"]
