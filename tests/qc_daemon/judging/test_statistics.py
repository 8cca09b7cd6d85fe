"""Each part of the error budget, at risks large enough to measure."""

import itertools
import math
import random

import numpy as np
import pytest
from scipy.stats import binom

from hardware_drivers.counts import Counts, Response
from qc_daemon.judging import risks
from qc_daemon.judging.binomial import fixed_test
from qc_daemon.judging.bounds import Rates
from qc_daemon.judging.census import Census, slip_chance
from qc_daemon.judging.model import Rule
from qc_daemon.judging.rounds import Rounds, Trial, together
from qc_daemon.judging.sequential import Claim, Decision


def run(tasks, rate_of):
    rng = np.random.default_rng(0)

    def station(requests):
        shots = [request.shots for request in requests]
        return list(map(Counts, shots, rng.binomial(shots, [rate_of(r.b) for r in requests]).tolist()))

    return Rounds(station, 10**12).run(together(tasks))


def test_the_shares_add_up():
    assert math.fsum([risks.PANEL, risks.SOLO, risks.LINKS]) == pytest.approx(1)
    assert pytest.approx(1) == risks.CENSUS + 2 * risks.DEPUTY
    for shares in (risks.SIDE, risks.ANCHORS, risks.FLOOR_TRIES):
        assert math.fsum(shares) == pytest.approx(1)


@pytest.mark.parametrize("floor", [0.0, None])
@pytest.mark.parametrize(("escape", "overkill"), [(1e-3, 1e-3), (1e-2, 1e-9), (1e-9, 1e-2)])
def test_the_whole_budget_is_the_policys_risk(floor, escape, overkill):
    station = Response(risk=min(escape, overkill) / 100)
    left = risks.Risks.of(Rule(escape=escape, overkill=overkill, noise_floor=floor), station)
    share = risks.SECOND_VOTE + (risks.FLOOR if floor is None else 0)
    outside = risks.UNITS_IN_ARGUMENT * station.risk
    assert share * escape + outside + left.panel + left.solo[0] + sum(left.sides) ** 2 <= escape * (1 + 1e-9)
    assert share * overkill + outside + left.panel + left.solo[1] <= overkill * (1 + 1e-9)


@pytest.mark.parametrize("rates", [Rates(0, 0.06), Rates(0.05, 0.11), Rates(0.2, 0.203), Rates(1e-4, 0.25)])
@pytest.mark.parametrize(("false_same", "false_different"), [(1e-3, 1e-3), (1e-9, 1e-2), (0.1, 1e-12)])
def test_a_fixed_test_keeps_both_risks_exactly(rates, false_same, false_different):
    shots, most = fixed_test(rates, false_same, false_different)
    assert binom.cdf(most, shots, rates.faulty) <= false_same
    assert binom.sf(most, shots, rates.good) <= false_different


@pytest.mark.parametrize(("expected", "excluded"), [(0, 0.06), (0.05, 0.11), (0.05, 0.03)])
def test_a_claim_keeps_its_risk_and_confirms_the_truth(expected, excluded):
    claim = Claim(expected, excluded, 0.05, doubt=4)
    false = run((claim.settle(Trial((0, 1))) for _ in range(4000)), lambda _: excluded)
    true = run((claim.settle(Trial((0, 1))) for _ in range(500)), lambda _: expected)
    assert 0.015 < np.mean(false) < 0.05 + 0.01
    assert np.mean(true) > 0.96


@pytest.mark.parametrize("rates", [Rates(0.002, 0.06), Rates(0.05, 0.11)])
def test_a_decision_keeps_both_risks_and_always_ends(rates):
    decision = Decision(rates, rates, 0.05, 0.02)

    def outcomes(rate, count):
        trials = [Trial((0, 1), (2, 1)) for _ in range(count)]
        found = run(map(decision.settle, trials), lambda _: rate)
        assert max(trial.shots for trial in trials) <= decision.most_shots
        return found

    assert outcomes(rates.faulty, 3000).count(True) <= 0.05 * 3000
    assert outcomes(rates.good, 3000).count(False) <= 0.02 * 3000
    assert set(outcomes((rates.good + rates.faulty) / 2, 300)) == {True, False}


def test_the_chance_to_slip_through_a_sample_by_enumeration():
    population, witnesses, draws, slip = 9, 5, 6, 0.3
    samples = list(itertools.combinations(range(population), draws))
    for dissent in range(4):
        chances = [binom.cdf(dissent, sum(i < witnesses for i in sample), 1 - slip) for sample in samples]
        assert slip_chance(population, witnesses, draws, dissent, slip) == pytest.approx(np.mean(chances))


@pytest.mark.parametrize(("population", "witnesses"), [(2, 2), (4, 3), (30, 16)])
def test_a_census_refutes_only_what_is_false(population, witnesses):
    census, rng = Census(population, witnesses, 0.0, 0.06, 0.2, slip=0.25, doubt=3), random.Random(0)

    def successes(dissenters, count):
        orders = [rng.sample([(-1, unit) for unit in range(population)], population) for _ in range(count)]
        tasks = (census.take(iter(order), [], 0.1) for order in orders)
        return np.mean(run(tasks, lambda unit: 0.06 if unit < dissenters else 0.0))

    assert 0 < successes(witnesses, 800) <= 0.2
    assert successes(witnesses - 1, 50) == 1
