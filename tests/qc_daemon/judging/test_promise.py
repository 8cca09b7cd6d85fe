"""Quick versions of tests/benchmarks/risk.py."""

from dataclasses import replace

import pytest
from scipy.stats import binom

from qc_daemon.judging.model import Rule
from tests.support.rate_station import (
    CONTROL_FAULT,
    GOOD,
    RateStation,
    Tally,
    crz,
    least_shots,
    outcomes,
    run_line,
)

NOISES = [(0.0, 0.0), (0.05, 0.05), (0.05, None)]


def policy(risk, floor, **changes):
    return Rule(distance=0.5, escape=risk, overkill=risk, noise_floor=floor, **changes)


def assert_kept(line, risk):
    """A count may exceed its expectation by what chance gives once in a hundred runs."""
    assert line.escapes <= binom.ppf(0.99, line.faulty, risk)
    assert line.overkills <= binom.ppf(0.99, line.good, risk)
    assert line.held < 0.15 * line.units


@pytest.mark.parametrize(("noise", "least", "most"), [(0.0, 52, 2.5), (0.05, 161, 5.2)])
def test_two_valued_lines_cost_a_few_times_the_least(noise, least, most):
    """Fifteen batches scatter by a few percent, so the benchmark has the tighter bound."""
    assert round(least_shots(noise, 1e-3)) == least
    line = run_line(policy(1e-3, noise), 101, 0.05, 15, noise=noise)
    assert line.shots <= most * least_shots(noise, 1e-3) * line.units
    assert line.pairs <= (12 if noise else 4.2) * line.units
    assert 0 < line.control_shots < line.shots / 10
    assert line.rounds <= 15 * 16
    assert line.held == 0


def test_all_pairs_costs_a_hundred_times_more():
    line = run_line(policy(1e-3, 0.0, vote="all-pairs"), 101, 0.05, 1)
    assert line.pairs >= 101 * 100 / 2
    assert line.shots > 100 * least_shots(0.0, 1e-3) * line.units
    assert (line.escapes, line.overkills, line.held) == (0, 0, 0)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize(("noise", "floor"), NOISES)
def test_the_risks_are_kept(noise, floor, shared):
    lines = [run_line(policy(1e-2, floor), 101, f, 3, shared, noise=noise) for f in (0, 0.1, 0.4)]
    assert_kept(sum(lines, Tally()), 1e-2)


def test_against_a_reference_escapes_come_near_the_promise_but_stay_under_it():
    line = run_line(policy(0.1, 0.0), 41, 0.3, 100, shared=True, reference=GOOD)
    assert 0.02 * line.faulty < line.escapes < 0.1 * line.faulty


@pytest.mark.parametrize("size", [3, 4, 5, 21])
@pytest.mark.parametrize(("noise", "floor"), NOISES)
def test_the_barest_majority_against_one_shared_fault(size, noise, floor):
    fraction = (size - 1) // 2 / size
    assert_kept(run_line(policy(0.05, floor), size, fraction, 150 // size, True, noise=noise), 0.05)


@pytest.mark.parametrize("vote", ["adaptive", "all-pairs"])
@pytest.mark.parametrize("test", ["choi", "controlled", "inverse", "clifford"])
@pytest.mark.parametrize(("noise", "floor"), NOISES)
def test_the_default_policy_sorts_every_unit(test, vote, noise, floor):
    standard = {"reference": GOOD} if test in ("inverse", "clifford") else {}
    line = run_line(Rule(test, vote, noise_floor=floor), 15, 0.2, 3, noise=noise, **standard)
    assert (line.faulty, line.escapes, line.overkills, line.held) == (9, 0, 0, 0)


@pytest.mark.parametrize(
    ("noise", "floor", "twins"),
    [(0, 0, True), (0, 0, False), (0.02, None, True), (0.05, None, False), (0.05, 0.05, False)],
)
@pytest.mark.parametrize("fault", [crz(0.5), CONTROL_FAULT], ids=["least", "gross"])
def test_small_lots_are_sorted(noise, floor, twins, fault):
    for size in range(3, 13):
        for faulty in {1, (size - 1) // 2}:
            station = RateStation(
                [GOOD] * (size - faulty) + [fault] * faulty, noise=noise, twins=twins, seed=size
            )
            assert (
                outcomes(station.judge(policy(1e-6, floor))) == ["pass"] * (size - faulty) + ["fail"] * faulty
            )
            assert station.shots < (8000 if noise else 1200 if twins else 3000) * size


def test_each_test_gets_its_own_shots():
    def shots(test):
        rule = replace(policy(1e-6, 0.0, vote="all-pairs"), test=test)
        return run_line(rule, 40, 0, 1, reference=GOOD).shots

    assert shots("controlled") / shots("choi") == pytest.approx(2, rel=0.05)
    assert shots("choi") / shots("inverse") == pytest.approx(2, rel=0.05)


def test_pairs_and_rounds_stay_in_proportion_in_a_large_batch():
    line = run_line(policy(1e-3, 0.0), 1001, 0.05, 1)
    assert line.pairs < 4 * 1001
    assert line.rounds < 20
