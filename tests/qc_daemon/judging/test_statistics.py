"""Each step of the proof in docs/voting.md, against exact sums."""

import math

import numpy as np
import pytest
from scipy.stats import binom, ncx2

from qc_daemon.judging.stats.binomial import exact_interval, fixed_test, rate_bounds
from qc_daemon.judging.stats.gauge import Rates
from qc_daemon.judging.vote.cases import _pair_variance
from qc_daemon.judging.vote.credit import PairTerms, against_majority_at
from qc_daemon.judging.vote.evidence import Stakes, evidence
from qc_daemon.judging.vote.tally import Comparison


@pytest.mark.parametrize("rates", [Rates(0, 0.06), Rates(0.05, 0.11), Rates(0.2, 0.203), Rates(1e-4, 0.25)])
@pytest.mark.parametrize(("false_same", "false_different"), [(1e-3, 1e-3), (1e-9, 1e-2), (0.1, 1e-12)])
def test_a_fixed_test_keeps_both_risks_exactly(rates, false_same, false_different):
    shots, most = fixed_test(rates, false_same, false_different)
    assert binom.cdf(most, shots, rates.faulty) <= false_same
    assert binom.sf(most, shots, rates.good) <= false_different


@pytest.mark.parametrize(("shots", "fires"), [(10, 0), (10, 10), (100, 3), (10**5, 5000), (1000, 900)])
@pytest.mark.parametrize("risk", [0.025, 1e-7])
def test_the_closed_form_bounds_contain_the_exact_ones(shots, fires, risk):
    loose, exact = rate_bounds(shots, fires, risk), exact_interval(shots, fires, risk)
    assert loose.low <= exact.low <= exact.high <= loose.high


def mean_factor(own, base, guess, excluded, alternative, shots=(40, 120), bad_rate=None):
    """The exact mean of the factor by which one round multiplies the evidence. 3% may fire at `bad_rate`."""
    fires, base_fires = (grid.reshape(-1, 1) for grid in np.meshgrid(*(np.arange(n + 1.0) for n in shots)))
    units, own_shots = np.arange(len(fires)), 0 * fires + shots[0]
    requests = units, 0 * units, own_shots[:, 0], fires[:, 0]
    seen = Comparison(own_shots, fires, 0 * fires + shots[1], base_fires, requests)
    share = 0.0 if bad_rate is None else 0.03
    chances = (1 - share) * binom.pmf(fires, shots[0], own) + share * binom.pmf(
        fires, shots[0], bad_rate or 0
    )
    stakes = Stakes(np.array([[alternative]]), (1.0,))
    [nats] = evidence(seen, guess, np.array([excluded]), stakes, bad_share=share)
    with np.errstate(divide="ignore"):
        return np.exp(np.log(chances[:, 0]) + binom.logpmf(base_fires[:, 0], shots[1], base) + nats).sum()


@pytest.mark.parametrize("guess", [0.0, 0.05, 0.5])
@pytest.mark.parametrize(("excluded", "alternative"), [(0.04, 0.0), (0.04, -0.01), (0.01, 0.06), (0.0, 0.9)])
def test_wrong_evidence_never_grows_on_any_floor(guess, excluded, alternative):
    further = math.copysign(0.01, excluded - alternative)
    for floor in (0.0, 0.01, 0.05, 0.07, 0.3, 0.8):
        for excess in (excluded, excluded + further):
            assert mean_factor(max(floor + excess, 0), floor, guess, excluded, alternative) <= 1 + 1e-9


@pytest.mark.parametrize("floor", [0.0, 0.05])
@pytest.mark.parametrize("shots", [20, 150])
@pytest.mark.parametrize(("excluded", "alternative"), [(0.05, 0.0), (0.01, 0.06), (0.01, 0.3)])
def test_nor_does_it_with_bad_mounts_of_any_kind(floor, shots, excluded, alternative):
    for bad_rate in (floor, floor + 0.02, 0.2, 0.5, 1.0):
        counts = shots, 600
        assert mean_factor(floor + excluded, floor, floor, excluded, alternative, counts, bad_rate) <= 1.005


@pytest.mark.parametrize("counts", [[16, 14, 1], [3, 1, 1], [5, 3, 1]])
def test_a_cases_pair_terms_are_what_least_squares_leave(counts):
    positions = np.repeat([0, 0.45, 1], counts)
    a, b = np.triu_indices(len(positions), 1)
    units = np.eye(len(positions))
    [left] = np.linalg.lstsq(units[a] + units[b], (positions[a] - positions[b]) ** 2)[1]
    [variance] = _pair_variance(counts, np.array([[0], [0.45], [1]]))
    assert variance == pytest.approx(left / (len(a) - len(positions)))


@pytest.mark.parametrize(("freedom", "added"), [(5, 30), (150, 20), (150, 100), (10**4, 400)])
def test_pair_terms_seldom_give_credit_against_the_truth(freedom, added):
    for chance in (0.3, 1e-2, 1e-4):
        squares = ncx2.ppf(chance, freedom, added)
        assert PairTerms(freedom, squares, added).against(np.ones(1)) <= -math.log(chance)


def test_positions_seldom_give_credit_against_the_true_majority():
    rng, offset = np.random.default_rng(0), np.array([0.3])
    positions = np.repeat([-0.3, 0.32], [16, 15]) + rng.normal(0, 0.1, (2000, 31))
    credits = np.array([against_majority_at(offset, batch, 16, 0.01)[0] for batch in positions])
    assert (credits > 1).mean() < math.exp(-1)
    assert against_majority_at(offset, np.linspace(-0.3, 0.3, 31), 16, 0.01) > 7


def test_the_bound_is_nearly_met_and_right_evidence_grows():
    assert mean_factor(0.09, 0.05, 0.05, 0.04, 0.0) > 0.99
    assert mean_factor(0.05, 0.05, 0.05, 0.04, 0.0) > 1.5


def test_a_faulty_unit_shows_the_band_whatever_lies_between():
    """Random populations in three directions, of which just over half are good."""
    rng = np.random.default_rng(0)
    for _ in range(300):
        others = rng.normal(rng.normal(0, 0.5, 3), rng.uniform(0, 0.5), (rng.integers(15), 3))
        core = np.concatenate([np.zeros((16, 3)), others])
        faulty = core.mean(axis=0) + rng.normal(0, 0.05, 3)
        faulty /= np.linalg.norm(faulty)
        baseline = ((core[:, None] - core) ** 2).sum(axis=2).mean()
        excess = ((core - faulty) ** 2).sum(axis=1).mean() - baseline
        offset, spread = np.linalg.norm(core.mean(axis=0)), math.sqrt(baseline / 2)
        assert offset <= spread + 1e-12
        assert excess >= max(1 - offset, 0) ** 2 - spread**2 - 1e-12
