import re

import pytest

from qc_daemon.judging import check_rule
from qc_daemon.judging.model import Rule
from qc_daemon.judging.stats.gauge import Gauge


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"tolerance": 0.05}, "cannot be told from the smallest fault"),
        ({"tolerance": 0.1}, "below fault.distance"),
        ({"noise_floor": 0.3}, "above max_noise_floor"),
        ({"distance": 0.001, "noise_floor": 0.05}, "shots a unit"),
        ({"distance": 1e-200}, "shots a unit"),
        ({"qubits": 5000}, "lower fault.qubits"),
        ({"distance": None}, "needs a fault.distance"),
        ({"test": "clifford", "distance": 0.005}, "at least 0.01"),
        ({"escape": 0.0}, "each risk"),
        ({"distance": float("nan")}, "fault.distance must"),
    ],
)
def test_a_rule_that_cannot_work_is_refused_with_the_reason(changes, reason):
    with pytest.raises(ValueError, match=reason):
        check_rule(Rule(**changes))


def test_all_pairs_is_refused_only_for_a_huge_batch():
    check_rule(Rule(vote="all-pairs"), 1001)
    with pytest.raises(ValueError, match="use vote: adaptive"):
        check_rule(Rule(vote="all-pairs"), 5000)


def test_the_refusal_names_the_widest_tolerance():
    with pytest.raises(ValueError, match="well below") as refusal:
        check_rule(Rule(distance=0.5, tolerance=0.2))
    limit = float(re.search(r"well below ([\d.]+\d)", str(refusal.value))[1])
    assert Gauge(Rule(distance=0.5, tolerance=1.01 * limit)).noiseless.gap < 0
    check_rule(Rule(distance=0.5, tolerance=0.95 * limit))
