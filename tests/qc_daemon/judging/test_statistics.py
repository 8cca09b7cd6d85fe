"""Each step of the proof in docs/voting.md, against exact sums."""

import math

import numpy as np
import pytest
from scipy.stats import binom

from qc_daemon.judging.stats.binomial import exact_interval, fixed_test, rate_bounds
from qc_daemon.judging.stats.gauge import Rates
from qc_daemon.judging.vote.evidence import evidence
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


def mean_factor(own, base, guess, excluded, alternative, shots=(40, 120)):
    """The exact mean of the factor by which one round multiplies the evidence."""
    fires, base_fires = (grid.reshape(-1, 1) for grid in np.meshgrid(*(np.arange(n + 1.0) for n in shots)))
    seen = Comparison(0 * fires + shots[0], fires, 0 * fires + shots[1], base_fires)
    chances = binom.logpmf(fires, shots[0], own) + binom.logpmf(base_fires, shots[1], base)
    return np.exp(chances[:, 0] + evidence(seen, guess, excluded, [(alternative, 1.0)])).sum()


@pytest.mark.parametrize("guess", [0.0, 0.05, 0.5])
@pytest.mark.parametrize(("excluded", "alternative"), [(0.04, 0.0), (0.04, -0.01), (0.01, 0.06), (0.0, 0.9)])
def test_wrong_evidence_never_grows_on_any_floor(guess, excluded, alternative):
    further = math.copysign(0.01, excluded - alternative)
    for floor in (0.0, 0.01, 0.05, 0.07, 0.3, 0.8):
        for excess in (excluded, excluded + further):
            assert mean_factor(max(floor + excess, 0), floor, guess, excluded, alternative) <= 1 + 1e-9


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
