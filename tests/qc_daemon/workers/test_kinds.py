"""Every kind of test has one noise model, and a batch has one budget."""

import json
import math
from dataclasses import replace

import pytest

from hardware_drivers import Unit
from qc_daemon.config import load_config
from qc_daemon.line.memory import make_job
from qc_daemon.station.session import session_in_this_process
from qc_daemon.workers.batch import run_batch
from tests.support.batches import judged
from tests.support.daemon import GOOD, qc, write_config

ANGLE = 1.2
TURNED = GOOD + f"rx({ANGLE}) q[0];\n"
DESIGN = GOOD + "ry(0.7) q[0];\nrz(0.4) q[1];\ncx q[1],q[0];\n"


def spent(result):
    return result.cost.shots + result.cost.control_shots


@pytest.mark.parametrize("test", ["choi", "inverse", "echo"])
def test_a_station_that_shows_all_of_a_fault_has_a_sensitivity_of_one(test, tmp_path):
    (tmp_path / "good.qasm").write_text(GOOD)
    policy = {"test": test, "reference": "good.qasm", "noise_floor": 0.15}
    config = write_config(
        tmp_path, {"stations": {"s": {"options": {"noise": 0.15}}}, "products": {"p": policy}}
    )
    report = json.loads(qc("calibrate", "-c", config, "--shots", 10**7, "--seed", 1, "--json").stdout)
    assert report["sensitivity"]["estimate"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("test", ["choi", "inverse"])
def test_a_distance_on_a_high_floor_is_the_true_one(test, tmp_path):
    policy = {"test": test, "noise_floor": 0.2, "fault": {"distance": 0.05}}
    [verdict] = judged(tmp_path, [TURNED], GOOD, {"options": {"noise": 0.2}}, **policy).verdicts
    # One rotation by θ has the trace cos(θ/2) for each dimension.
    assert verdict.distance.estimate == pytest.approx(math.sin(ANGLE / 2), abs=0.01)


def test_the_second_vote_of_an_outvoted_lot_draws_on_the_same_budget(tmp_path):
    def result_under(budget):
        policy = {"noise_floor": 0.05, "fault": {"distance": 0.5}, "batch": {"shot_budget": budget}}
        settings = {"stations": {"s": {"options": {"noise": 0.05}}}, "products": {"p": policy}}
        units = [Unit(GOOD)] * 5 + [Unit(GOOD + "x q[0];\n")] * 4
        job = make_job(load_config(write_config(tmp_path, settings)), "p", units, 1, {}.get, may_wait=False)
        lots = {slot: "old" if slot < 5 else "new" for slot in range(9)}
        job = replace(job, history=replace(job.history, lots=lots))
        with session_in_this_process(job.station) as session:
            return run_batch(job, session, lambda _: None)

    budget = spent(result_under(None)) * 9 // 10
    result = result_under(budget)
    assert [verdict.cause or verdict.outcome for verdict in result.verdicts] == ["pass"] * 5 + ["lot"] * 4
    assert spent(result) <= budget


def located(folder, test, budget=None, distance=0.2):
    units = [DESIGN, DESIGN.replace("0.7", "1.5"), DESIGN.replace("0.4", "1.3")]
    policy = {"test": test, "noise_floor": "auto", "fault": {"distance": distance}, "diagnose": True}
    return judged(
        folder, units, DESIGN, {"options": {"noise": 0.05}}, batch={"shot_budget": budget}, **policy
    )


def test_locating_faults_draws_on_it_too(tmp_path):
    free = located(tmp_path, "echo")
    budget = spent(free) - sum(diagnosis["shots"] for diagnosis in free.diagnoses.values()) // 2
    result = located(tmp_path, "echo", budget)
    assert [verdict.outcome for verdict in result.verdicts] == ["pass", "fail", "fail"]
    assert spent(result) <= budget


def test_locating_a_fault_costs_no_more_after_an_echo(tmp_path):
    after_echo, after_choi = (located(tmp_path, test, distance=0.05).diagnoses for test in ("echo", "choi"))
    for slot, line in ((1, 6), (2, 7)):
        assert [fault["line"] for fault in after_echo[slot]["faults"]] == [line]
        assert after_echo[slot]["shots"] < 1.5 * after_choi[slot]["shots"]


@pytest.mark.parametrize(("test", "noise"), [("inverse", 0), ("inverse", 0.05), ("echo", 0.05)])
def test_a_short_vote_neither_holds_a_good_unit_nor_makes_the_control_endless(test, noise, tmp_path):
    for seed, distance in enumerate([0.7, 0.8, 0.9] * 4):
        policy = {"test": test, "noise_floor": "auto", "fault": {"distance": distance, "qubits": 1}}
        result = judged(tmp_path, [GOOD], GOOD, {"options": {"noise": noise}}, seed, **policy)
        assert (result.verdicts[0].outcome, spent(result) < 10_000) == ("pass", True)


def test_the_few_shots_of_a_lone_clifford_unit_do_not_bound_the_search_for_its_fault(tmp_path):
    design = GOOD + "s q[0];\nh q[1];\ncx q[1],q[0];\n"
    result = judged(tmp_path, [design.replace("s q[0];\n", "")], design, test="clifford", diagnose=True)
    assert result.diagnoses[0]["outcome"] == "located"
    assert spent(result) > 100
