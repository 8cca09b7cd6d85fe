"""The explanation of a failed unit, through a real batch on the simulator in this process."""

import json
from contextlib import closing
from copy import deepcopy
from dataclasses import replace

import pytest

from hardware_drivers import Unit
from hardware_drivers.simulator import SimulatorStation
from hardware_drivers.units import Layout
from qc_daemon.config import default_config
from qc_daemon.line.memory import make_job
from qc_daemon.station.meter import Meter
from qc_daemon.station.session import Session
from qc_daemon.workers import explaining
from qc_daemon.workers.batch import run_batch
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
        (GOOD, Unit(GOOD, layout=Layout((0, 1), (1, 0))), "Its layout is not that of {}."),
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


def test_only_a_unit_that_agrees_in_outcomes_says_so():
    result = judged(GOOD, GOOD, GOOD, GOOD.replace("h q[0]", "z q[1];\nh q[0]"), FAULTY)
    said = [(verdict.outcome, "agrees in outcomes" in verdict.reason) for verdict in result.verdicts[3:]]
    assert said == [("fail", True), ("fail", False)]


def test_a_large_unit_is_examined_for_outcomes_only_if_no_lines_explain_it():
    good = GOOD + "rz(0.1) q[0];\n" * 2600 + "creg c[2];\nmeasure q -> c;\n"
    result = judged(good, good, good, good.replace("creg", "z q[0];\ncreg"), good.replace("0.1", "0.2"))
    assert [verdict.outcome for verdict in result.verdicts[3:]] == ["fail", "fail"]
    assert [bool(result.details[slot]["difference"]["changes"]) for slot in (3, 4)] == [True, False]
    assert [result.details[slot]["difference"]["same_outcomes"] for slot in (3, 4)] == [False, True]


def test_crossed_readout_is_found_across_formats():
    good = GOOD + "x q[0];\ncreg c[2];\nmeasure q -> c;\n"
    [change] = difference(good, good, good, "H 0\nCX 0 1\nX 0\nM 1 0")["changes"]
    assert (change["text"], change["good_text"]) == ("M 1 0", "measure q -> c;")


def test_a_station_that_fails_to_explain_changes_no_verdict(monkeypatch):
    saved = []

    def broken(*_):
        raise RuntimeError(f"asked after {len(saved)} checkpoint")

    monkeypatch.setattr(SimulatorStation, "agree_in_outcomes", broken)
    result = judged(
        GOOD, GOOD, GOOD, FAULTY, GOOD + "x q[0];", checkpoint=lambda r: saved.append(deepcopy(r))
    )
    assert (result.verdicts, result.fatal) == (saved[0].verdicts, None)
    [incident] = result.recovered
    assert "asked after 1 checkpoint" in incident.message
    assert [result.details[slot]["difference"]["changes"][0]["line"] for slot in (3, 4)] == [6, 6]


def test_units_past_the_time_limit_keep_their_verdicts(monkeypatch):
    monkeypatch.setattr(explaining, "BATCH_SECONDS", 0.0)
    result = judged(GOOD, GOOD, FAULTY)
    assert (result.verdicts[2].outcome, result.details) == ("fail", {})
