"""`noise_floor: auto`."""

import numpy as np
import pytest

from qc_daemon.judging.model import HoldCause, Rule
from tests.support.rate_station import GOOD, RateStation, crz, distinct_faults, outcomes

AUTO = Rule(distance=0.5, noise_floor=None)
BAD = crz(0.5)
LOT = [GOOD] * 13 + [BAD] * 8
SORTED = ["pass"] * 13 + ["fail"] * 8
TWINS = pytest.mark.parametrize("twins", [True, False])


@TWINS
@pytest.mark.parametrize("noise", [0.0, 0.003, 0.05, 0.2])
def test_the_interval_holds_the_true_floor(twins, noise):
    for seed in range(3):
        judgement = RateStation(LOT, noise=noise, twins=twins, seed=seed).judge(AUTO)
        assert outcomes(judgement) == SORTED
        assert judgement.noise.low <= noise <= judgement.noise.high
        assert judgement.noise_memory.get("floor", 0) == pytest.approx(noise, abs=0.015)


@TWINS
@pytest.mark.parametrize("extra", [0.02, 0.06, 0.35])
def test_deep_faulty_units_do_not_inflate_the_floor(twins, extra):
    def floor(a, b):
        return 0.05 + extra * (int(a >= 11) + int(b >= 11)) / 2

    found = []
    for seed in range(12):
        judgement = RateStation([GOOD] * 11 + [BAD] * 10, noise=floor, twins=twins, seed=seed).judge(AUTO)
        assert judgement.noise.low <= 0.05
        found.append(outcomes(judgement))
        assert "pass" not in found[-1][11:]
        assert "fail" not in found[-1][:11]
    assert found.count(["pass"] * 11 + ["fail"] * 10) >= 11


def test_without_twins_pairs_that_differ_do_not_inflate_the_floor():
    """Every pair with a faulty unit, three quarters of them all, fires at the very same rate."""

    def rate(request, _):
        return 0.5 if request.control else 0.05 + 0.0583 * (max(request.a, request.b) >= 11)

    for seed in range(12):
        memory = {"floor": 0.1083, "shots": 1e6} if seed % 2 else {}
        judgement = RateStation([GOOD] * 21, twins=False, distort=rate, seed=seed).judge(AUTO, memory)
        assert outcomes(judgement) == ["pass"] * 11 + ["fail"] * 10


@TWINS
@pytest.mark.parametrize("standard", [{}, {"retained": GOOD}, {"reference": GOOD}])
@pytest.mark.parametrize(
    ("before", "now"), [(0.06, 0.0), (0.1, 0.05), (0.07, 0.05), (0.0, 0.05), (0.05, 0.15)]
)
def test_a_drifted_station_is_measured_afresh(twins, standard, before, now):
    station = RateStation(LOT, noise=now, twins=twins, **standard)
    judgement = station.judge(AUTO, {"floor": before, "shots": 1e9})
    assert outcomes(judgement) == SORTED
    assert judgement.noise.low <= now <= judgement.noise.high


def test_a_remembered_floor_saves_the_requests_that_would_find_it():
    def requests(memory):
        stations = [RateStation([GOOD] * 21, noise=0.05, seed=seed) for seed in range(6)]
        for station in stations:
            station.judge(Rule(noise_floor=None), memory)
        return sum(len(station.requests) for station in stations)

    assert requests({"floor": 0.05}) < 0.9 * requests({})


@TWINS
@pytest.mark.parametrize("noise", [0.28, 0.5])
def test_above_the_policys_limit_the_batch_is_held(twins, noise):
    judgement = RateStation(LOT, noise=noise, twins=twins).judge(AUTO, {"floor": 0.05, "shots": 1e5})
    assert set(outcomes(judgement)) == {HoldCause.NOISE}
    assert "limit of 25%" in judgement.verdicts[0].reason
    assert judgement.noise.estimate > 0.25
    assert not judgement.noise_memory


@pytest.mark.parametrize("test", ["inverse", "clifford"])
def test_without_twins_a_reference_test_takes_the_floor_as_possibly_zero(test):
    def judged(units, noise):
        return RateStation(units, test, noise, GOOD, twins=False).judge(
            Rule(test, distance=0.5, noise_floor=None)
        )

    judgement = judged(LOT, 0.02)
    assert (outcomes(judgement), judgement.noise.low) == (SORTED, 0)
    # A fault that every unit shares looks exactly like a higher floor.
    assert set(outcomes(judged([BAD] * 9, 0.02))) == {HoldCause.NOISE}


@pytest.mark.parametrize("standard", ["reference", "retained"])
def test_without_twins_units_that_all_differ_are_not_taken_for_noise(standard):
    rng = np.random.default_rng(0)
    for seed in range(10):
        units = distinct_faults(0.5)[rng.choice(1024, 9, replace=False)]
        judgement = RateStation(units, noise=0.05, twins=False, seed=seed, **{standard: GOOD}).judge(AUTO)
        assert "pass" not in outcomes(judgement)
