"""No verdict on physical units rests on one mounting."""

from collections import Counter
from itertools import count

import numpy as np
import pytest

from qc_daemon.judging.model import HoldCause
from tests.support import chip_lines as chips
from tests.support.chip_lines import FAULTY, Fixture, constant, policy, run_chips
from tests.support.rate_station import CONTROL_FAULT, GOOD, RateStation, crz, outcomes

STANDARDS = {
    "vote": (5, {}, {}),
    "all pairs": (3, {"vote": "all-pairs"}, {}),
    "reference": (1, {}, {"reference": GOOD}),
    "retained": (1, {}, {"retained": GOOD}),
}


def test_everyday_bad_mounts_cost_no_verdict_and_few_shots():
    run = run_chips(*chips.LINES["steady"], policy(1e-6), 30, fixture=Fixture(0.01))
    assert run.count(FAULTY) > 0
    assert (run.escapes, run.overkills, run.held) == (0, 0, 0)
    assert run.shots < 3000
    assert 0.006 < run.spent["bad_mounts"] / run.spent["requests"] < 0.012


@pytest.mark.parametrize("kind", ["loose", "blind", "dead"])
@pytest.mark.parametrize("standard", [None, "reference"])
def test_the_most_bad_mounts_that_are_allowed_change_no_verdict(kind, standard):
    line = chips.with_quiet_faults(chips.with_faults(0.2, alike=False, base=chips.equal))
    run = run_chips(line, constant(0.05), policy(1e-5), 4, standard=standard, fixture=Fixture(0.03, kind))
    assert (run.escapes, run.overkills, run.held) == (0, 0, 0)


@pytest.mark.parametrize("floor", [0.0, 0.05])
@pytest.mark.parametrize("standard", STANDARDS)
@pytest.mark.parametrize(("unit", "bad_rate"), [(GOOD, 0.5), (crz(0.5), 0.0), (CONTROL_FAULT, 0.0)])
def test_any_one_request_may_be_badly_mounted(unit, bad_rate, standard, floor):
    size, rule, outside = STANDARDS[standard]
    expected = ["pass" if unit is GOOD else "fail"] + ["pass"] * (size - 1)
    for spoiled in range(8):
        seen = Counter()

        def distort(request, rate, seen=seen, spoiled=spoiled):
            seen[own := 0 in (request.a, request.b) and not request.control] += 1
            return max(bad_rate, floor) if own and seen[True] == spoiled + 1 else rate

        units = [unit] + [GOOD] * (size - 1)
        station = RateStation(units, noise=floor, twins=False, distort=distort, seed=spoiled, **outside)
        assert outcomes(station.judge(policy(1e-6, floor, **rule))) == expected
        assert seen[True] >= 4


def test_the_one_good_pair_of_three_chips_is_not_mounted_until_it_looks_like_the_others():
    """Every fourth of its mountings is as loud as a fault. No repeat may put those in the others' place."""
    for seed in range(20):
        mountings = count(seed)

        def distort(request, rate, mountings=mountings):
            is_bad = {request.a, request.b} == {1, 2} and not request.control and next(mountings) % 4 == 3
            return 0.065 if is_bad else rate

        station = RateStation([crz(0.5), GOOD, GOOD], twins=False, distort=distort, seed=seed)
        assert outcomes(station.judge(policy(1e-6)))[0] != "pass"


def test_one_loud_mounting_does_not_vouch_for_a_dead_station():
    for spoiled in range(4):
        controls = iter(range(1000))

        def distort(request, _, controls=controls, spoiled=spoiled):
            return 0.5 * (request.control and next(controls) == spoiled)

        station = RateStation([crz(0.5)], reference=GOOD, twins=False, distort=distort)
        assert outcomes(station.judge(policy(1e-6, 0.0))) == [HoldCause.CONTROL]


@pytest.mark.parametrize("test", ["choi", "echo"])
def test_a_pair_that_has_run_before_is_marked_as_a_new_mounting(test):
    station = RateStation([GOOD] * 4 + [crz(0.5)], noise=0.05, twins=False)
    station.judge(policy(1e-3, test=test))
    pairs = [frozenset((request.a, request.b)) for request in station.requests]
    assert [request.remount for request in station.requests] == [
        pair in pairs[:n] for n, pair in enumerate(pairs)
    ]
    assert len(set(pairs)) < len(pairs)


@pytest.mark.parametrize(("twins", "sites"), [(True, False), (False, True)], ids=["circuits", "sites"])
def test_units_that_are_never_mounted_pay_nothing(twins, sites):
    station = RateStation([GOOD], reference=GOOD, twins=twins)
    assert outcomes(station.judge(policy(1e-6, 0.0), sites=sites)) == ["pass"]
    assert len(station.requests) <= 5
    assert not any(request.remount for request in station.requests)


def test_a_worn_fixture_holds_the_batch_and_teaches_nothing():
    run = run_chips(*chips.LINES["steady"], policy(1e-6), 3, fixture=Fixture(0.2), keep=True)
    assert {verdict.cause for _, judgement in run.judgements for verdict in judgement.verdicts} == {
        HoldCause.NOISE
    }
    assert "mountings were bad, where the promise allows for 3%" in run.judgements[0][1].verdicts[0].reason
    assert np.all([judgement.bad_mounts > 0 for _, judgement in run.judgements])
    assert run.memory == {}


@pytest.mark.parametrize("unit", [GOOD, CONTROL_FAULT])
def test_however_large_the_risks_a_verdict_takes_two_mountings(unit):
    for seed in range(20):
        station = RateStation([unit], reference=GOOD, twins=False, seed=seed)
        assert outcomes(station.judge(policy(0.4, 0.0))) == ["pass" if unit is GOOD else "fail"]
        assert min(Counter(request.control for request in station.requests).values()) >= 2


@pytest.mark.parametrize("floor", [0.0, 0.05])
def test_a_unit_whose_first_mountings_are_all_bad_spoils_no_verdict(floor):
    for seed in range(10):
        spoiled = iter([True] * 3)

        def distort(request, rate, spoiled=spoiled):
            return (
                0.5 if 0 in (request.a, request.b) and not request.control and next(spoiled, False) else rate
            )

        station = RateStation(
            [GOOD] * 19 + [crz(0.5)] * 2, noise=floor, twins=False, distort=distort, seed=seed
        )
        assert outcomes(station.judge(policy(1e-6, floor))) == ["pass"] * 19 + ["fail"] * 2
