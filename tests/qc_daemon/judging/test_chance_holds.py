"""One unlucky answer to a check of the station holds no batch, and a second look passes no faulty unit."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from qc_daemon.judging.model import HoldCause, Rule
from tests.support import batches, daemon
from tests.support.rate_station import GOOD, RateStation, crz, outcomes

RULE = Rule()
LOT = [GOOD] * 5 + [crz(0.5)]
SORTED = ["pass"] * 5 + ["fail"]
HELD = [HoldCause.CONTROL] * 6
STANDARDS = pytest.mark.parametrize("standard", [{}, {"reference": GOOD}, {"retained": GOOD}])


def silent_at(*controls, **options):
    """A working station, on which the controls with these numbers happen not to fire."""
    numbers = count()
    return RateStation(
        LOT,
        distort=lambda request, rate: 0.0 if request.control and next(numbers) in controls else rate,
        **options,
    )


def test_the_seed_at_which_the_simulators_first_control_is_silent_holds_nothing(tmp_path):
    seed, lot = 11026, daemon.lot_of(6, {5})
    assert np.random.default_rng(seed).binomial(17, 0.5) == 0
    assert batches.outcomes(tmp_path, lot.values(), daemon.GOOD, seed=seed) == SORTED


@STANDARDS
@pytest.mark.parametrize("floor", [0.0, 0.02, None])
@pytest.mark.parametrize("control", [0, 1], ids=["opening", "closing"])
def test_one_silent_control_holds_nothing(standard, floor, control):
    station = silent_at(control, noise=floor or 0.0, **standard)
    judgement = station.judge(replace(RULE, noise_floor=floor))
    assert (outcomes(judgement), judgement.control_passed) == (SORTED, True)


@pytest.mark.parametrize("controls", [(0, 1), (1, 2), (0, 2), (1, 4)])
def test_two_silent_controls_hold_the_batch(controls):
    judgement = silent_at(*controls, reference=GOOD).judge(RULE)
    assert (outcomes(judgement), judgement.control_passed) == (HELD, False)


def test_a_control_that_fires_is_not_repeated():
    station = silent_at(reference=GOOD)
    assert outcomes(station.judge(RULE)) == SORTED
    assert [request.control for request in station.requests].count(True) == 2


@STANDARDS
def test_an_outage_that_ends_right_after_the_closing_control_passes_no_faulty_unit(standard):
    controls = []

    def dead_from_the_opening_control_to_the_closing_one(request, rate):
        is_dead = len(controls) == 1
        controls.extend([request] * request.control)
        return 0.0 if is_dead else rate

    station = RateStation(LOT, distort=dead_from_the_opening_control_to_the_closing_one, **standard)
    assert outcomes(station.judge(RULE)) == SORTED


def test_a_station_at_its_floor_passes_a_faulty_unit_within_the_risk():
    rule, runs = Rule(distance=0.5, noise_floor=0.1, escape=0.1), 500
    stations = [RateStation(LOT[-1:], reference=GOOD, distort=lambda *_: 0.1, seed=n) for n in range(runs)]
    assert sum(outcomes(station.judge(rule)) == ["pass"] for station in stations) <= 0.1 * runs


@pytest.mark.parametrize(("share", "expected"), [(1.5, HELD), (2.1, SORTED)])
def test_a_batch_starts_over_only_within_its_budget(share, expected):
    usual, station = silent_at(reference=GOOD), silent_at(1, reference=GOOD)
    usual.judge(RULE)
    budget = round(share * (usual.shots + usual.control_shots))
    assert outcomes(station.judge(replace(RULE, shot_budget=budget))) == expected
    assert station.shots + station.control_shots <= budget


@pytest.mark.parametrize(("loud", "expected"), [(1, SORTED), (2, [HoldCause.NOISE] * 6)])
def test_the_opening_twin_test_must_be_loud_twice(loud, expected):
    numbers = count()

    def distort(request, rate):
        return 0.9 if request.a == request.b and not request.control and next(numbers) < loud else rate

    station = RateStation(LOT, noise=0.05, reference=GOOD, distort=distort)
    assert outcomes(station.judge(replace(RULE, noise_floor=0.05))) == expected
