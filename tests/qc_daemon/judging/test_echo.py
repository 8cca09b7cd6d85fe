"""The echo's ladder against random spectra, and its verdicts on the simulator."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from hardware_drivers import Counts, Shape
from qc_daemon.judging import check_rule, judge
from qc_daemon.judging.echo.ladder import EchoNoise, choose_ladder
from qc_daemon.judging.model import Batch, Rule
from tests.benchmarks.echo import ON_THE_BOUND, RULE, lots, swept
from tests.support.amplified import judge_units
from tests.support.daemon import qc, write_config
from tests.support.stations import check_lot, make_station, two_qubit_unit

GOOD = two_qubit_unit()


@pytest.mark.parametrize("noise", [EchoNoise(), EchoNoise(0.87, 0.92), EchoNoise(0.9, 0.7)])
@pytest.mark.parametrize(("distance", "dimension"), [(0.1, 4), (0.1, 2), (0.02, 4), (0.5, 8), (1.0, 4)])
def test_no_covered_fault_fires_less_than_the_ladder_promises(distance, dimension, noise):
    ladder, rng = choose_ladder(distance, 0.0, dimension, 3, noise), np.random.default_rng(0)
    arcs = np.concatenate([np.linspace(2 * math.asin(distance), math.pi, 4000)] * 2)
    phases = rng.random((len(arcs), dimension)) * arcs[:, None]
    phases[:4000] = arcs[:4000, None] / 2
    phases[:, 0], phases[:, 1] = 0, arcs
    # Eigenvalues all round the circle have Dmax = 1, and may vanish at one depth altogether.
    rings = [np.arange(dimension) % count * math.tau / count for count in range(2, dimension + 1)]
    phases, depths = np.vstack([phases, *rings]), np.array(ladder.depths)
    rates = 1 - np.abs(np.exp(1j * depths[:, None, None] * phases).mean(axis=2)) ** 2
    mixed = np.average(rates, axis=0, weights=noise.contrast(depths))
    assert ladder.least_signal(noise) <= mixed.min() < 1.8 * ladder.least_signal(noise)
    squared = 1 - np.abs(np.exp(1j * phases).mean(axis=1)) ** 2
    assert (mixed <= ladder.most_gain(noise) * squared + 1e-12).all()


def test_lots_are_sorted_within_the_shots_at_every_angle():
    score = lots(make_station("simulator", noise=0.05), RULE, [*ON_THE_BOUND, *swept(3)], 24)
    assert (score["good", "pass"], score["faulty", "fail"]) == (24 * 13, 24 * 2)
    assert score["shots"] < 1500 * 24 * 15
    assert score["uses"] > 8 * score["shots"]


@pytest.mark.parametrize(("noise", "floor"), [(0, 0.0), (0.05, None), (0.05, 0.05)])
def test_a_reference_catches_a_fault_that_most_units_share(noise, floor):
    station, texts = make_station("simulator", noise=noise), [ON_THE_BOUND[0]] * 3 + [GOOD]
    judgement, log = judge_units(station, texts, replace(RULE, noise_floor=floor), reference=GOOD)
    assert [verdict.outcome for verdict in judgement.verdicts] == ["fail"] * 3 + ["pass"]
    for verdict in judgement.verdicts[:3]:
        assert verdict.distance.low < math.sqrt(0.005) < verdict.distance.high
    assert any(len(request.depths) == 1 for request, _ in log) == (floor != 0)


@pytest.mark.parametrize("twins", [True, False])
@pytest.mark.parametrize("floor", [0.0, None])
@pytest.mark.parametrize("rate", [0, 0.15, 15 / 16, 1])
def test_a_stuck_station_passes_nothing(rate, floor, twins):
    rng = np.random.default_rng(0)

    def stuck(requests):
        return [Counts(r.shots, int(rng.binomial(r.shots, rate))) for r in requests]

    judgement = judge(Batch([Shape(2)] * 9, twins=twins), replace(RULE, noise_floor=floor), stuck, 1)
    assert {verdict.outcome for verdict in judgement.verdicts} == {"hold"}


def test_a_floor_above_the_limit_at_depth_1_holds_the_batch():
    judgement, log = judge_units(make_station("simulator", noise=0.4), [GOOD] * 5, RULE)
    assert all("in an echo of depth 1" in verdict.reason for verdict in judgement.verdicts)
    assert sum(counts.shots for _, counts in log) < 1000


@pytest.mark.parametrize("budget", [500, 3000])
def test_the_survey_counts_against_the_budget(budget):
    rule = replace(RULE, shot_budget=budget)
    judgement, log = judge_units(make_station("simulator", noise=0.05), [GOOD] * 15, rule)
    assert sum(counts.shots for _, counts in log) <= budget
    assert {verdict.cause for verdict in judgement.verdicts} == {"budget"}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"qubits": None}, "needs a number"),
        ({"tolerance": 0.06}, "cannot be told"),
        ({"distance": 0}, "above 0"),
    ],
)
def test_a_rule_that_an_echo_cannot_keep_is_refused(change, cause):
    with pytest.raises(ValueError, match=cause):
        check_rule(Rule("echo", **change))


def test_plan_names_the_echo_as_cheapest_and_check_runs_it(tmp_path):
    stations = {"noisy": {"options": {"noise": 0.05}}}
    policy = {"noise_floor": "auto", "batch": {"size": 15}}
    config = write_config(tmp_path, {"stations": stations, "products": {"p": policy | {"test": "echo"}}})
    plan = json.loads(qc("plan", "--config", config, "--json").stdout)
    assert (plan["cheapest"], set(plan["tests"])) == ("echo", {"echo", "choi", "controlled"})
    assert 100 * plan["shots_per_unit"] < plan["tests"]["choi"]["shots_per_unit"]
    assert check_lot(tmp_path, config, [GOOD] * 14 + ON_THE_BOUND[:1]) == ["pass"] * 14 + ["fail"]
