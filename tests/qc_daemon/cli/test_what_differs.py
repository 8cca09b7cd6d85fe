"""The explanation of a failed unit, through a real batch on the simulator in this process."""

import json
import random
import re
from contextlib import closing
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import unitary_group

from hardware_drivers import Unit
from hardware_drivers.simulator import SimulatorStation
from hardware_drivers.text.arrays import array_text
from hardware_drivers.units import CircuitLimits, Layout
from qc_daemon.config import default_config
from qc_daemon.difference.description import Description
from qc_daemon.difference.finding import nearest
from qc_daemon.difference.record import record_of_finding, summary_without_serial
from qc_daemon.judging.model import Rule
from qc_daemon.line.memory import make_job
from qc_daemon.station.meter import Meter
from qc_daemon.station.session import Session
from qc_daemon.workers import explaining
from qc_daemon.workers.batch import run_batch
from tests.benchmarks.lots import small_compilations, with_drift
from tests.support.daemon import FAULTY, GOOD

OWN_GATE = "OPENQASM 3;\ngate g a {\n  rx(0.5) a;\n}\nqubit[9] q;\nfor int i in [0:8] g q[i];\n"
REWRITTEN = "OPENQASM 3;\nqubit[2] r;\n" + "s r[0];\n" * 16 + "h r[0];\nh r[1];\ncz r[0], r[1];\nh r[1];\n"


def judged(*units, checkpoint=lambda _: None):
    """The result of a batch whose units are called A, B, C and so on."""
    config = default_config("p")
    units = [unit if isinstance(unit, Unit) else Unit(unit) for unit in units]
    job = replace(make_job(config, "p", units, 1, lambda _: None, may_wait=False), serials="ABCDEFG")
    with closing(Meter.create()) as meter:
        return run_batch(job, Session(job.station.build(), job.station, meter), checkpoint)


def explained(*texts):
    """The record for a good text called A and a failed one, with no batch."""
    good, failed = (Description("A", Unit(text), CircuitLimits(), text.startswith("{")) for text in texts)
    return record_of_finding(nearest(failed, [good], Rule()), failed)


def difference(*units):
    result = judged(*units)
    assert [verdict.outcome for verdict in result.verdicts] == ["pass"] * (len(units) - 1) + ["fail"]
    assert list(result.details) == [len(units) - 1]
    return json.loads(json.dumps(result.details[len(units) - 1]["difference"]))


@pytest.mark.parametrize(
    ("good", "failed", "summary"),
    [
        (GOOD, FAULTY, "Line 6 adds `x q[1];`, which {} does not have."),
        (GOOD, GOOD.replace("h q[0];\n", "// gone\n"), "It lacks `h q[0];`, line 4 of {}."),
        (GOOD, FAULTY.replace("\n", " "), "Line 1 adds `x q[1];`, which {} does not have."),
        (GOOD, GOOD.replace("q[2]", "q[3]") + "x q[2];", "Line 6 adds `x q[2];`, which {} does not have."),
        (GOOD, "H 0\nCZ 0 1\n", "Line 2 is `CZ 0 1`, where line 5 of {} is `cx q[0],q[1];`."),
        (
            OWN_GATE,
            OWN_GATE.replace("0.5", "2.5"),
            "Line 3 is `rx(2.5) a;`, where line 3 of {} is `rx(0.5) a;`.",
        ),
        (
            Unit(GOOD, layout=Layout((0, 1), (0, 1))),
            Unit(GOOD, layout=Layout((0, 1), (1, 0))),
            "Its layout is not that of {}.",
        ),
        (
            '{"unitary": [[1, 0], [0, 1]]}',
            '{"unitary": [[1, 0], [0, -1]]}',
            "Line 1 is `[0, -1]]}}`, where line 1 of {} is `[0, 1]]}}`.",
        ),
    ],
    ids=["added", "missing", "one line", "wider", "another format", "definition", "layout", "mesh"],
)
def test_the_lines_that_depart(good, failed, summary):
    found = difference(good, good, good, failed)
    assert found["summary"] == summary.format(found["good"])


def test_the_nearest_good_unit_is_the_one_compared():
    found = difference(GOOD, GOOD, GOOD, REWRITTEN, REWRITTEN + "x r[0];")
    assert found["good"] == "D"
    assert found["changes"] == [{"line": 23, "text": "x r[0];", "good_line": None, "good_text": None}]


def test_a_unit_written_in_another_way_gets_an_input_that_tells_it_apart():
    found = difference(GOOD, GOOD, GOOD, REWRITTEN + "x r[0];")
    assert (found["changes"], found["same_outcomes"]) == ([], False)
    assert "on the input |00⟩ (qubit 0 first) their outputs are 1.00 apart" in found["summary"]


def test_only_another_compilation_is_said_to_agree_in_outcomes():
    wrong_gate, recompiled = GOOD.replace("h q[0]", "z q[1];\nh q[0]"), REWRITTEN.replace("s r[0];\n", "", 1)
    result = judged(GOOD, GOOD, GOOD, GOOD, wrong_gate, recompiled, REWRITTEN + "x r[0];")
    said = [(verdict.outcome, "compare: outcomes" in verdict.reason) for verdict in result.verdicts[4:]]
    assert said == [("fail", False), ("fail", True), ("fail", False)]
    assert [result.details[slot]["difference"]["same_outcomes"] for slot in (4, 5, 6)] == [False, True, False]


def test_drift_is_folded_away_and_the_station_is_not_asked(monkeypatch):
    for question in ("telling_input", "agree_in_outcomes"):
        monkeypatch.delattr(Session, question)
    rng = random.Random(1)
    design = small_compilations(rng)[0]
    *good, lines = (with_drift(rng, design, 1e-4) for _ in range(4))
    lines = lines.split("\n")
    lines.insert(50, "rz(0.9) q[2];")
    found = difference(*good, "\n".join(lines))
    assert found["changes"] == [{"line": 51, "text": "rz(0.9) q[2];", "good_line": None, "good_text": None}]
    angles, words, largest = re.fullmatch(r"(\d+) (.*) (\S+) at most.", found["folded"]).groups()
    assert (int(angles), words) == (pytest.approx(design.count("("), abs=2), "angles differ slightly, by")
    assert 1e-4 < float(largest) <= 2e-4


def test_small_angles_that_add_up_to_a_fault_are_counted():
    good = GOOD + "rz(0.1) q[0];\n" * 300
    found = difference(good, good, good, good.replace("0.1", "0.105"))
    assert found["summary"].endswith("300 angles differ slightly, by 0.005 at most.")
    assert (found["changes"], found["same_outcomes"]) == ([], False)


@pytest.mark.parametrize("others", [3, 30])
def test_the_largest_changes_come_first_and_harmless_ones_not_at_all(others):
    good = GOOD + "rx(0.1) q[0];\nh q[1];\n" * others + "ry(0.2) q[1];\ns q[0];\n"
    failed = good.replace("0.1", "0.13").replace("0.2", "0.9").replace("h q[0];", "barrier q;\nh q[0];")
    found = difference(good, good, good, failed + "x q[1];")
    assert [change["text"] for change in found["changes"]] == [
        "x q[1];", "ry(0.9) q[1];", *["rx(0.13) q[0];"] * min(others, 10)
    ]  # fmt: skip
    assert ("32 lines differ" in found["summary"]) == (others == 30)


THREE = "OPENQASM 3;\nqubit[3] q;\nh q[0];\nry(0.7) q[1];\ncx q[0],q[1];\nt q[1];\ncx q[1],q[2];\nx q[2];\n"
READ = "bit[3] c;\nc[0] = measure q[{}];\nc[1] = measure q[{}];\nc[2] = measure q[{}];\n"
MESH = unitary_group.rvs(4, random_state=1)


@pytest.mark.parametrize(
    ("good", "failed", "summary"),
    [
        (
            THREE,
            re.sub(r"q\[(.)", lambda found: f"q[{'120'[int(found[1])]}", THREE),
            "the gates of {} on permuted qubits: qubit 0 became 1, qubit 1 became 2, qubit 2 became 0.",
        ),
        (
            THREE + READ.format(0, 1, 2),
            THREE + READ.format(2, 1, 0),
            "the gates of {}, with the measured bits permuted: "
            "qubit 2 is read in place of 0, qubit 0 is read in place of 2.",
        ),
        (
            THREE,
            THREE + "swap q[0],q[2];",
            "the gates of {} but for final swaps: "
            "the result of qubit 0 ends on 2, the result of qubit 2 ends on 0.",
        ),
        (
            array_text(MESH),
            array_text(np.round(MESH[[1, 2, 0, 3]], 3)),
            "the matrix of {} with the outputs permuted: "
            "output 0 became 2, output 1 became 0, output 2 became 1.",
        ),
        (
            array_text(MESH),
            array_text(MESH[:, [0, 1, 3, 2]]),
            "the matrix of {} with the inputs permuted: input 2 became 3, input 3 became 2.",
        ),
        (
            array_text(MESH),
            array_text(MESH.T),
            "transpose of that of {}: check whether its rows are the inputs.",
        ),
    ],
    ids=["qubits", "bits", "swaps", "outputs", "inputs", "transposed"],
)
def test_a_permutation_is_named(good, failed, summary):
    found = explained(good, failed)
    assert found["summary"].endswith(summary.format("A"))
    assert summary_without_serial(found).endswith(summary.format("a good unit"))


def test_the_order_of_registers_is_not_the_fault():
    def unit(order, angle=0.5, read="01"):
        registers = "".join(f"creg {name}[1];\n" for name in order)
        gates = f"gate g r {{\nry({angle}) r;\n}}\ng q[0];\ncx q[0],q[1];\nx q[0];\n"
        measure = "measure q[{}] -> a[0];\nmeasure q[{}] -> b[0];\n".format(*read)
        return f'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\n{registers}{gates}{measure}'

    assert explained(unit("ab"), unit("ba")) is None
    assert [change["text"] for change in explained(unit("ab"), unit("ba", 2.5))["changes"]] == ["ry(2.5) r;"]
    crossed = explained(unit("ab"), unit("ba", read="10"))
    assert "measured bits permuted" in crossed["overview"]
    assert [change["line"] for change in crossed["changes"]] == [12, 13]


def test_the_one_wrong_phase_of_a_drifting_mesh():
    def mesh(drift, fault=0.0):
        phases = [phi + drift + fault * (phi == 9) for phi in range(20)]
        cells = [f"- {{type: bs, modes: [0, 1]}}\n- {{type: ps, mode: 0, phi: {phi}}}\n" for phi in phases]
        return "modes: 2\nelements:\n" + "".join(cells)

    [change] = difference(mesh(1e-5), mesh(2e-5), mesh(3e-5), mesh(4e-5, 0.5))["changes"]
    assert (change["line"], change["good_line"]) == (22, 22)


def test_crossed_readout_is_found_across_formats():
    good = GOOD + "x q[0];\ncreg c[2];\nmeasure q -> c;\n"
    [change] = difference(good, good, good, "H 0\nCX 0 1\nX 0\nM 1 0")["changes"]
    assert (change["text"], change["good_text"]) == ("M 1 0", "measure q -> c;")


def test_a_station_that_fails_to_explain_changes_no_verdict(monkeypatch):
    saved = []

    def broken(*_):
        raise RuntimeError(f"asked after {len(saved)} checkpoint")

    monkeypatch.setattr(SimulatorStation, "agree_in_outcomes", broken)
    failed = REWRITTEN + "x r[0];", REWRITTEN + "y r[0];", FAULTY
    result = judged(GOOD, GOOD, GOOD, GOOD, *failed, checkpoint=lambda r: saved.append(deepcopy(r)))
    assert (result.verdicts, result.fatal) == (saved[0].verdicts, None)
    [incident] = result.recovered
    assert "asked after 1 checkpoint" in incident.message
    assert {slot: found["difference"]["changes"][0]["line"] for slot, found in result.details.items()} == {
        6: 6
    }


def test_units_past_the_time_limit_keep_their_verdicts(monkeypatch):
    monkeypatch.setattr(explaining, "BATCH_SECONDS", 0.0)
    result = judged(GOOD, GOOD, FAULTY)
    assert (result.verdicts[2].outcome, result.details) == ("fail", {})
