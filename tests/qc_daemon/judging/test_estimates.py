import numpy as np
import pytest
from scipy.stats import binomtest

from hardware_drivers.counts import Response
from hardware_drivers.kinds import CHOI, KINDS
from qc_daemon.judging import estimate_distance, estimate_fidelity, fidelity_shots
from qc_daemon.judging.model import Interval
from tests.support import oracle
from tests.support.rate_station import GOOD, crz, ideal_rate


@pytest.mark.parametrize("test", ["choi", "controlled", "inverse", "clifford"])
@pytest.mark.parametrize(("floor", "gain"), [(0.0, 1.0), (0.05, 0.8), (0.2, 1.0)])
def test_the_interval_covers_the_true_distance(test, floor, gain):
    true = oracle.distance(GOOD, crz(0.5))
    # A scrambled shot reads any of 16 outcomes in the inverse test, one of them quiet, and else a fair bit.
    fires_if_scrambled = 15 / 16 if test == "inverse" else 1 / 2
    scrambled = floor / fires_if_scrambled
    ideal = gain * float(ideal_rate(test, np.trace(crz(0.5)) / 4))
    rate = scrambled * fires_if_scrambled + (1 - scrambled) * ideal
    station = Interval(floor, floor, floor), Response(gain, gain)
    found = [
        estimate_distance(KINDS[test], 2, 10_000, k, *station)
        for k in np.random.default_rng(0).binomial(10_000, rate, 400)
    ]
    assert np.mean([interval.low <= true <= interval.high for interval in found]) > 0.93
    assert np.mean([interval.estimate for interval in found]) == pytest.approx(true, abs=0.01)
    assert np.mean([interval.high - interval.low for interval in found]) < 0.2


def test_an_uncertain_floor_widens_the_interval():
    sure = estimate_distance(CHOI, 2, 1000, 120, Interval(0.05, 0.05, 0.05))
    unsure = estimate_distance(CHOI, 2, 1000, 120, Interval(0.05, 0.04, 0.06))
    assert unsure.low < sure.low < sure.estimate == unsure.estimate < sure.high < unsure.high


def test_extreme_counts():
    assert estimate_distance(CHOI, 2, 0, 0) == Interval(0, 0, 1)
    assert estimate_distance(CHOI, 2, 10, 10).estimate == 1
    assert estimate_distance(CHOI, 2, 100, 0, Interval(0.05, 0.05, 0.05)) == Interval(0, 0, 0)
    with pytest.raises(ValueError, match="not a count"):
        estimate_distance(CHOI, 2, 5, 6)


@pytest.mark.parametrize("fires", [0, 1, 40])
def test_fidelity_is_one_less_twice_the_rate(fires):
    exact, fidelity = (
        binomtest(fires, 200).proportion_ci(0.99),
        estimate_fidelity(200, fires, confidence=0.99),
    )
    expected = 1 - fires / 100, 1 - 2 * exact.high, 1 - 2 * exact.low
    assert (fidelity.estimate, fidelity.low, fidelity.high) == pytest.approx(expected)


@pytest.mark.parametrize("floor", [0.0, 0.1])
def test_the_planned_shots_reach_the_precision_at_any_rate(floor):
    shots = fidelity_shots(0.05, noise_floor=floor)
    found = [estimate_fidelity(shots, k, Interval(floor, floor, floor)) for k in range(0, shots // 2, 20)]
    assert 0.03 < max(max(f.high - f.estimate, f.estimate - f.low) for f in found) <= 0.05
    with pytest.raises(ValueError, match="precision"):
        fidelity_shots(0)
