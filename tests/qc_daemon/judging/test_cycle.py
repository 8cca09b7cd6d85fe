"""The cycle test's verdicts, on sites whose errors are known exactly."""

from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import stim
from scipy.stats import binom

from hardware_drivers import Refusal, Seat
from qc_daemon import judging
from qc_daemon.judging.cycle.decay import decay_limits
from qc_daemon.judging.model import Rule
from tests.support.exact_decay import parity_ratios, returning_ratios
from tests.support.model_sites import RULE, coherent, depolarised, judged, misread

LOOSE = Rule("cycle", escape=0.05, overkill=0.05)
either_ending = pytest.mark.parametrize("returns", [True, False], ids=["bit string", "parity"])


def outcomes(judgement):
    return [verdict.outcome for verdict in judgement.verdicts]


def assert_risk_kept(judgement, wrong):
    found = Counter(outcomes(judgement))
    assert binom.sf(found[wrong] - 1, found.total(), 0.05) > 0.01
    assert found["hold"] <= 0.05 * found.total()


@either_ending
def test_sites_are_sorted_and_measured_in_three_rounds_whatever_their_readout(returns):
    truth = list(product((0.005, 0.05, 0.2), ((0.01, 0.01), (0.02, 0.25))))
    judgement, spent = judged([depolarised(*case) for case in truth], returns=returns)
    assert outcomes(judgement) == ["pass"] * 2 + ["fail"] * 4
    for (infidelity, _), verdict in zip(truth, judgement.verdicts, strict=True):
        assert 0.8 * verdict.infidelity.low < infidelity < 1.2 * verdict.infidelity.high
        assert verdict.distance.estimate**2 == pytest.approx(verdict.infidelity.estimate)
    assert spent["rounds"] <= 3
    assert spent["shots"] < 3000 * len(truth)
    assert judgement.control_passed


@either_ending
@pytest.mark.parametrize("in_unison", [False, True])
def test_the_risks_hold_on_the_limits_even_if_a_circuits_shots_all_agree(returns, in_unison):
    limits = decay_limits(0.04, 0.015, 2, returns)
    for ratio, wrong in (limits.faulty, "pass"), (limits.good, "fail"):

        def site(depth, _, ratio=ratio):
            return misread((ratio if depth else 1) * (np.eye(4)[0] - 0.25) + 0.25, (0.01, 0.1))

        assert_risk_kept(judged([site] * (100 if returns else 60), LOOSE, returns, in_unison)[0], wrong)


@pytest.mark.parametrize("axis", ["zz", "z", "x"])
def test_the_risks_hold_at_both_limits_under_a_coherent_error(axis):
    for infidelity, wrong in (0.04, "pass"), (0.015, "fail"):
        assert_risk_kept(judged([coherent(infidelity, axis, pool=600)] * 100, LOOSE)[0], wrong)


def test_the_intervals_cover_and_sites_between_the_limits_are_decided():
    truth = np.linspace(0.001, 0.08, 80)
    judgement, _ = judged([depolarised(infidelity, (0.01, 0.08)) for infidelity in truth])
    assert "hold" not in outcomes(judgement)
    found = [verdict.infidelity for verdict in judgement.verdicts]
    assert np.mean([one.low <= true <= one.high for one, true in zip(found, truth, strict=True)]) > 0.9


def test_the_limits_of_trapped_ions_can_be_judged():
    rule = Rule("cycle", infidelity=2e-4, good_infidelity=1e-4)
    judgement, _ = judged([depolarised(e) for e in (5e-5, 1e-4, 2e-4, 0.01)], rule)
    assert outcomes(judgement) == ["pass", "pass", "fail", "fail"]
    assert judgement.verdicts[-1].infidelity.estimate == pytest.approx(0.01, rel=0.4)


@pytest.mark.parametrize("in_unison", [False, True])
@pytest.mark.parametrize(
    ("site", "returns", "outcome", "reason"),
    [
        (lambda *_: 0, True, "hold", "readout is too poor to tell"),
        (lambda *_: 0, False, "hold", "The positive control fired in 0%"),
        (depolarised(0.001, (0.95, 0.95)), True, "hold", "readout is too poor to tell"),
        (depolarised(0.001, (0.95, 0.95)), False, "hold", "readout is too poor to tell"),
        (depolarised(0.001, (0.01, 0.5)), True, "hold", "Qubit 1 has a readout error of"),
        (depolarised(15 / 16), True, "fail", "above 1.5%"),
        (depolarised(15 / 16), False, "fail", "above 1.5%"),
        (lambda *_: Refusal("no such coupler"), True, "hold", "no such coupler"),
    ],
)
def test_a_broken_site_never_passes_and_spoils_no_other(site, returns, outcome, reason, in_unison):
    judgement, _ = judged([site, depolarised(0.002)], returns=returns, in_unison=in_unison)
    assert outcomes(judgement) == [outcome, "pass"]
    assert reason in judgement.verdicts[0].reason


def test_a_limit_on_the_readout_fails_a_qubit_that_cannot_be_read():
    sites = [depolarised(0.002, readout) for readout in ((0.01, 0.03), (0.5, 0.01), (0.01, 0.12))]
    judgement, spent = judged(sites, replace(RULE, readout_error=0.1), seats=[Seat((7, 9))] * 3)
    assert outcomes(judgement) == ["pass", "fail", "fail"]
    assert judgement.verdicts[1].reason.startswith("The readout error of qubit 7 is above 5%")
    assert {wire: error.estimate for wire, error in judgement.verdicts[2].readout} == pytest.approx(
        {7: 0.01, 9: 0.12}, abs=0.03
    )
    assert spent["rounds"] <= 3
    assert outcomes(judged(sites, replace(RULE, readout_error=0.1), returns=False)[0]) == ["hold"] * 3


def test_the_risks_hold_at_both_limits_of_the_readout():
    rule = replace(LOOSE, readout_error=0.1)
    for readout, wrong in ((0.0, 0.1), "pass"), ((0.05, 0.05), "fail"):
        assert_risk_kept(judged([depolarised(0.005, readout)] * 100, rule)[0], wrong)


def test_the_budget_is_kept_and_holds_what_it_cannot_pay_for():
    judgement, spent = judged([depolarised(0.002)] * 6, replace(RULE, shot_budget=2000))
    assert spent["shots"] <= 2000
    assert {(v.outcome, v.cause) for v in judgement.verdicts} == {("pass", None), ("hold", "budget")}


def test_a_site_that_the_budget_cut_short_keeps_what_was_measured():
    [verdict] = judged([depolarised(0.025)], replace(RULE, shot_budget=700))[0].verdicts
    assert verdict.cause == "budget"
    assert verdict.infidelity.low < 0.025 < verdict.infidelity.high


def test_sites_that_share_circuits_share_their_cost():
    seats = [Seat((2 * n, 2 * n + 1), nearby=frozenset(), colour=0) for n in range(20)]
    rule = replace(RULE, shot_budget=1500)
    judgement, spent = judged([depolarised(0.002)] * 20, rule, seats=seats)
    assert outcomes(judgement) == ["pass"] * 20
    assert spent["circuits"] < 60


def test_a_site_far_better_than_its_calibration_gets_a_warning():
    seats = [Seat((0, 1), published=published) for published in (0.02, 0.004, None)]
    verdicts = judged([depolarised(0.003)] * 3, seats=seats)[0].verdicts
    assert [bool(verdict.warning) for verdict in verdicts] == [True, False, False]
    assert verdicts[0].reason.endswith("or something shortened the circuits.")


def test_limits_that_are_too_close_are_refused():
    with pytest.raises(ValueError, match=r"use at most 2\.4%"):
        judging.check_rule(Rule("cycle", good_infidelity=0.03))


@pytest.mark.parametrize(
    ("faulty", "good"), [(0.04, 0.015), (0.01, 0.006), (2e-4, 1e-4), (0.25, 0.05), (0.25, 0.15)]
)
@pytest.mark.parametrize(
    ("design", "returns"),
    [
        *product(["H 0", "CZ 0 1", "ISWAP 0 1", "CX 0 1 1 2", "CZ 0 1\nSWAP 1 2"], [False]),
        *product(["CZ 0 1", "ISWAP 0 1", "CX 1 0\nH 0"], [True]),
    ],
)
def test_the_limits_allow_for_any_pauli_noise_and_uneven_readout(design, returns, faulty, good):
    design = stim.Circuit(design)
    width, ratios = design.num_qubits, returning_ratios if returns else parity_ratios
    limits, one_qubit = decay_limits(faulty, good, width, returns), np.eye(width)
    # A floor of 25% comes from one qubit that keeps this share of its signal.
    kept = 0.25 if returns else 0.45
    for poorly_prepared, poorly_read in product([np.zeros(width), *one_qubit], repeat=2):
        spam = 1 - 0.1 * poorly_prepared, 1 - (1 - kept) * poorly_read
        assert max(ratios(design, faulty, limits.depth, *spam)) <= limits.faulty
        assert min(ratios(design, good, limits.depth, *spam)) >= limits.good
