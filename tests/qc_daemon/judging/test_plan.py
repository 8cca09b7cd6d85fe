import json
import math

import pytest
from scipy.stats import binom
from typer.testing import CliRunner

from qc_daemon.cli import build_app
from qc_daemon.errors import UsageError
from qc_daemon.judging import outgoing_fault_bound
from qc_daemon.judging.model import Rule
from qc_daemon.judging.planning.outgoing import faulty_majority_chance, smallest_batch
from qc_daemon.judging.stats.binomial import divergence
from tests.support.rate_station import run_line

RULE = Rule(distance=0.5, escape=1e-3, overkill=1e-3)
POLICY = (
    "products: {adder: {batch: {size: 101}, fault: {distance: 0.5}, risk: {escape: 1e-3, overkill: 1e-3}%s}}"
)


def plan(*arguments):
    return (
        CliRunner().invoke(build_app("plan"), ["plan", *map(str, arguments)], catch_exceptions=False).stdout
    )


@pytest.mark.parametrize("size", [3, 4, 31])
@pytest.mark.parametrize("incoming", [0.01, 0.3, 0.7])
def test_the_bounds_equal_a_direct_sum(size, incoming):
    faulty = good = lost = 0.0
    for count in range(size + 1):
        chance, outvoted = binom.pmf(count, size, incoming), 2 * count >= size
        lost += chance * outvoted
        faulty += chance * count * (1 if outvoted else RULE.escape)
        good += chance * (size - count) * (0 if outvoted else 1 - RULE.overkill)
    assert faulty_majority_chance(size, incoming) == pytest.approx(lost)
    assert outgoing_fault_bound(RULE, size, incoming) == pytest.approx(faulty / (faulty + good))
    assert incoming > 0.5 or lost <= math.exp(-size * divergence(0.5, incoming))


def test_with_a_reference_only_escapes_count():
    assert outgoing_fault_bound(RULE, 3, 0.5, reference=True) == pytest.approx(1e-3)
    assert smallest_batch(RULE, 0.5, 1e-2, reference=True) == 1
    assert [outgoing_fault_bound(RULE, 31, rate) for rate in (0, 1)] == [0, 1]


@pytest.mark.parametrize("min_size", [2, 3, 6])
@pytest.mark.parametrize(("incoming", "target"), [(0.0, 0.0), (0.05, 1e-4), (0.3, 1e-3), (0.01, 0.1)])
def test_the_smallest_batch_is_the_first_that_reaches_the_target(min_size, incoming, target):
    rule = Rule(escape=1e-3, min_size=min_size)
    first = next(n for n in range(min_size, 500) if outgoing_fault_bound(rule, n, incoming) <= target)
    assert smallest_batch(rule, incoming, target) == first


def test_no_batch_beats_the_escape_risk_or_a_faulty_line():
    assert smallest_batch(RULE, 0.05, 1e-5) is None
    assert smallest_batch(RULE, 0.6, 0.1) is None


@pytest.mark.parametrize(("setting", "noise"), [("", 0.0), (", noise_floor: 5%", 0.05)])
def test_the_plan_matches_a_line_of_real_matrices(tmp_path, setting, noise):
    (config := tmp_path / "qc.yaml").write_text(POLICY % setting)
    report = json.loads(plan("--config", config, "--fault-rate", "5%", "--target", "100 ppm", "--json"))
    # The mean of 20 batches would scatter by 5%.
    line = run_line(
        Rule(distance=0.5, escape=1e-3, overkill=1e-3, noise_floor=noise), 101, 0.05, 100, noise=noise
    )
    assert report["shots_per_unit"] == pytest.approx(line.shots / line.units, rel=0.08)
    assert round(report["least_shots_per_unit"]) == (161 if noise else 52)
    assert report["outgoing_fault_rate"] == pytest.approx(0.05e-3 / 0.95, rel=0.01)
    assert report["smallest_batch"] == smallest_batch(RULE, 0.05, 1e-4)


def test_the_table_needs_no_configuration_and_says_what_would_reach_the_target():
    assert "Lower risk.escape" in plan("--target", "1e-12")
    assert "Add a reference" in plan("--fault-rate", "60%", "--target", "1%")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--fault-rate", "5"], "needs its % sign"),
        (["--target", "low"], "not a number"),
        (["--noise", "40%"], "max_noise_floor"),
        (["--size", "2"], "min_size"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(UsageError, match=cause):
        plan(*arguments)
