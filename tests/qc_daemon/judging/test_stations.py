"""Stations that are stuck, weak, or not as noisy as the policy says."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from qc_daemon.judging.model import HoldCause, Rule
from tests.support.rate_station import CONTROL_FAULT, GOOD, RateStation, crz, outcomes

RULE = Rule(distance=0.5)
BAD, WIDE = crz(0.5), np.eye(8)
LOT = [GOOD] * 18 + [BAD] * 3
SORTED = ["pass"] * 18 + ["fail"] * 3


@pytest.mark.parametrize("test", ["choi", "controlled", "inverse", "clifford"])
@pytest.mark.parametrize("vote", ["adaptive", "all-pairs"])
@pytest.mark.parametrize(("rate", "cause"), [(0.0, HoldCause.CONTROL), (1.0, HoldCause.NOISE)])
def test_a_stuck_station_passes_no_unit_and_fails_none(test, vote, rate, cause):
    lots = [[GOOD], [BAD], [GOOD, WIDE], [GOOD] * 3, [*LOT[8:], WIDE], [WIDE]]
    standards = [{"reference": GOOD}] + [{}, {"retained": GOOD}] * (test in ("choi", "controlled"))
    distances = [0.5, 0.1] + [None] * (test == "clifford")
    for units, standard, twins, floor, distance in product(
        lots, standards, (True, False), (0, 0.05, None), distances
    ):
        if (len(units) < 3 and not standard) or (units is lots[-1] and not twins):
            continue  # no pair can be mounted
        station = RateStation(units, test, twins=twins, distort=lambda *_: rate, **standard)
        judgement = station.judge(Rule(test, vote, distance=distance, noise_floor=floor))
        assert set(outcomes(judgement)) == {cause}
        assert rate or judgement.control_passed is False


@pytest.mark.parametrize("rate", [0.0, 1.0])
def test_a_stuck_station_is_found_before_the_vote_is_paid_for(rate):
    station = RateStation(LOT, distort=lambda *_: rate)
    station.judge(Rule())
    assert station.shots + station.control_shots < 1000


def test_a_station_that_dies_during_the_vote_passes_nothing():
    station = RateStation(LOT, distort=lambda _, rate: rate if len(station.rounds) == 1 else 0.0)
    judgement = station.judge(RULE)
    assert (set(outcomes(judgement)), judgement.control_passed) == ({HoldCause.CONTROL}, False)


@pytest.mark.parametrize(("noise", "kept"), [(0.05, 0.0), (0.05, 0.4), (0.0, 0.4)])
def test_a_station_that_has_lost_its_response_fails_the_control(noise, kept):
    station = RateStation([GOOD] * 31, distort=lambda _, rate: noise + kept * (1 - 2 * noise) * rate)
    assert set(outcomes(station.judge(Rule(noise_floor=noise)))) == {HoldCause.CONTROL}


def test_a_fault_that_undoes_the_controls_does_not_condemn_the_station():
    for seed in range(20):
        judgement = RateStation([GOOD] * 12 + [CONTROL_FAULT] * 9, twins=False, seed=seed).judge(RULE)
        assert outcomes(judgement) == ["pass"] * 12 + ["fail"] * 9
    assert outcomes(RateStation([CONTROL_FAULT], reference=GOOD, twins=False).judge(RULE)) == ["fail"]


@pytest.mark.parametrize("vote", ["adaptive", "all-pairs"])
@pytest.mark.parametrize(("stated", "actual"), [(0, 0.03), (0, 0.2), (0.05, 0.09), (0.05, 0.3)])
@pytest.mark.parametrize("standard", [{}, {"reference": GOOD}])
def test_a_station_noisier_than_stated_scraps_nothing(vote, stated, actual, standard):
    rule = replace(RULE, vote=vote, noise_floor=stated)
    for seed in range(4):
        judgement = RateStation(LOT, noise=actual, seed=seed, **standard).judge(rule)
        assert set(outcomes(judgement)) == {HoldCause.NOISE}
        assert judgement.noise.estimate > stated
        physical = RateStation(LOT, noise=actual, seed=seed, twins=False, **standard).judge(rule)
        assert set(outcomes(physical)) <= {HoldCause.NOISE, HoldCause.NO_MAJORITY}


@pytest.mark.parametrize("test", ["choi", "inverse", "clifford"])
def test_a_noisy_station_does_not_scrap_a_straggler(test):
    rule = Rule(test, distance=None if test == "clifford" else 0.5)
    for seed in range(20):
        judgement = RateStation([GOOD], test, noise=0.2, reference=GOOD, seed=seed).judge(rule)
        assert outcomes(judgement) == [HoldCause.NOISE]


def test_with_no_quiet_pair_only_two_units_in_a_row_fail():
    memory, found = {}, []
    for unit in [BAD, BAD, BAD, BAD, GOOD, BAD]:
        judgement = RateStation([unit], reference=GOOD, twins=False).judge(RULE, memory)
        memory = judgement.noise_memory
        found += outcomes(judgement)
    assert found == ["fail", "fail", HoldCause.NOISE, HoldCause.NOISE, "pass", "fail"]


def test_a_stray_fire_scraps_nothing():
    for seed in range(10):
        assert outcomes(RateStation(LOT, noise=2e-4, seed=seed).judge(RULE)) == SORTED


@pytest.mark.parametrize("twins", [True, False])
def test_a_floor_stated_too_high_is_measured_and_hides_no_fault(twins):
    for seed in range(5):
        judgement = RateStation(LOT, twins=twins, seed=seed).judge(replace(RULE, noise_floor=0.06))
        assert outcomes(judgement) == SORTED
        assert judgement.noise.high < 0.03
