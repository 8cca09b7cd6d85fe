import numpy as np
import pytest
from scipy import stats

from qc_daemon.config.policy import ProcessControl
from qc_daemon.line.control_charts import P_CHART_TAIL, Chart, fault_interval, p_chart_limit
from tests.benchmarks.excursions import units_to_alarm
from tests.support.daemon import Daemon, lot_of, qc, truth_of, verdicts


@pytest.mark.parametrize(("faults", "units"), [(0, 31), (3, 31), (31, 31), (20, 1000)])
def test_the_interval_is_clopper_pearson(faults, units):
    expected = stats.binomtest(faults, units).proportion_ci()
    found = fault_interval(faults, units)
    assert (found.low, found.high) == pytest.approx((expected.low, expected.high))


@pytest.mark.parametrize(("units", "baseline"), [(31, 0.02), (101, 0.05), (3, 0.25), (1001, 0.001)])
def test_the_p_chart_limit_is_the_binomial_quantile(units, baseline):
    assert p_chart_limit(units, baseline) == stats.binom.ppf(1 - P_CHART_TAIL, units, baseline) / units


@pytest.mark.parametrize(("baseline", "batch"), [(0.02, 31), (0.1, 1), (0.002, 5)])
def test_a_steady_line_runs_at_least_as_long_as_promised(baseline, batch):
    rng, settings = np.random.default_rng(1), ProcessControl(baseline=baseline, false_alarm_units=200)
    assert np.mean([units_to_alarm(Chart(), settings, baseline, batch, rng) for _ in range(60)]) > 200


def test_a_step_is_caught_and_the_alarm_clears_when_it_ends():
    rng, settings, chart = np.random.default_rng(2), ProcessControl(baseline=0.02), Chart()
    assert units_to_alarm(chart, settings, 0.15, 31, rng) < 300
    chart.add(31, 0, 0, settings)
    assert chart.excursion
    for _ in range(10):
        chart.add(31, 0, 0, settings)
    assert not chart.excursion


def test_the_baseline_is_learnt_then_fixed():
    chart, settings = Chart(), ProcessControl(learn_units=100)
    assert [chart.add(50, 1, 0, settings).baseline for _ in range(2)] == [None, None]
    learnt = chart.add(50, 25, 0, settings).baseline
    assert learnt == chart.baseline(settings) == pytest.approx(stats.binomtest(2, 100).proportion_ci().high)


def test_the_window_forgets_old_units():
    chart, settings = Chart(), ProcessControl(window=100)
    for faults in [10] * 20 + [1] * 10:
        chart.add(10, faults, 70, settings)
    assert chart.window_totals() == (100, 10, 700)


def test_an_excursion_withholds_passes_across_a_restart_until_release(tmp_path):
    control = {"baseline": "1%", "on_excursion": "hold"}
    settings = {"workers": 1, "products": {"p": {"batch": {"size": 31}, "process_control": control}}}
    bad_lot, next_lot = lot_of(31, range(10), "bad"), lot_of(31, prefix="next")
    with Daemon(tmp_path, settings) as daemon:
        assert set(verdicts(daemon.judge("p", lot_of(31))).values()) == {"pass"}
        assert daemon.metric("qc_excursion") == 0
        assert list(verdicts(daemon.judge("p", bad_lot)).values()) == ["fail"] * 10 + ["hold"] * 21
    with Daemon(tmp_path, settings) as daemon:
        assert daemon.metric("qc_fault_ratio") == pytest.approx(10 / 62)
        assert daemon.metric("qc_fault_ratio_lower") < 10 / 62 < daemon.metric("qc_fault_ratio_upper")
        assert (daemon.metric("qc_excursion"), daemon.metric("qc_events_total", event="excursion")) == (1, 1)
        assert {status["cause"] for status in daemon.judge("p", next_lot).values()} == {"excursion"}
        assert daemon.client.request("retest", product="p", only="hold")["requeued"] == 0
        shots = daemon.metric("qc_shots_total")
        assert "52 withheld units now pass" in qc("release", "-p", "p", "--to", daemon.endpoint).stdout
        assert verdicts(daemon.wait("p", bad_lot | next_lot)) == truth_of(bad_lot | next_lot)
        assert [daemon.metric(name) for name in ("qc_shots_total", "qc_held_units", "qc_excursion")] == [
            shots,
            0,
            0,
        ]
        assert daemon.client.request("show", serial="next0")["history"][-1]["pairs"]
