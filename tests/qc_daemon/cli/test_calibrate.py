import json
from importlib.util import find_spec

import pytest
from typer.testing import CliRunner

from hardware_drivers import Counts
from hardware_drivers.simulator import SimulatorStation
from qc_daemon.cli import build_app
from qc_daemon.errors import UsageError
from tests.support.daemon import GOOD, write_config
from tests.support.stations import EXAMPLES, mesh_text


def calibrate(*arguments):
    call = ["calibrate", "--seed", "1", *map(str, arguments)]
    return CliRunner().invoke(build_app("calibrate"), call, catch_exceptions=False)


def report_on(folder, station, policy, *arguments):
    config = write_config(folder, {"stations": {"s": station}, "products": {"p": policy}})
    done = calibrate("--config", config, "--json", *arguments)
    return done.exit_code, json.loads(done.stdout)


def covers(interval, value):
    return abs(interval["estimate"] - value) < interval["high"] - interval["low"]


@pytest.mark.parametrize("test", ["choi", "controlled", "inverse", "clifford"])
def test_it_finds_the_floor_and_a_full_response(tmp_path, test):
    (tmp_path / "good.qasm").write_text(GOOD)
    policy = {"test": test, "noise_floor": "auto", "reference": "good.qasm"}
    status, report = report_on(tmp_path, {"options": {"noise": 0.05}}, policy, "--shots", 100_000)
    assert (status, report["problems"], report["shots"]) == (0, [], 200_000)
    assert covers(report["noise_floor"], 0.05)
    assert covers(report["sensitivity"], 1)


def test_a_mesh_gets_a_fault_in_one_mode(tmp_path):
    (tmp_path / "chip.json").write_text(mesh_text(8, [{"type": "bs", "modes": [0, 5]}]))
    _, report = report_on(tmp_path, {}, {}, tmp_path / "chip.json", "--shots", 100_000)
    assert report["shape"] == "8 modes"
    assert covers(report["sensitivity"], 1)


@pytest.mark.parametrize(
    ("noise", "floor", "message"), [(0.05, 0, "write that, or auto"), (0.3, "auto", "above max_noise_floor")]
)
def test_a_floor_that_the_policy_does_not_allow(tmp_path, noise, floor, message):
    status, report = report_on(tmp_path, {"options": {"noise": noise}}, {"noise_floor": floor})
    assert status == 1
    assert message in report["problems"][0]


@pytest.mark.parametrize(("share", "problems"), [(0, 2), (0.7, 1)])
def test_a_dead_or_dull_station_is_not_fit(tmp_path, monkeypatch, share, problems):
    run = SimulatorStation.run

    def dull(station, requests):
        for request, counts in zip(requests, run(station, requests), strict=True):
            yield counts if request.control and share else Counts(counts.shots, int(counts.fires * share))

    monkeypatch.setattr(SimulatorStation, "run", dull)
    status, report = report_on(tmp_path, {}, {})
    assert (status, len(report["problems"])) == (1, problems)
    assert "faulty units could pass" in report["problems"][-1]


def test_the_table_for_a_chosen_form():
    done = calibrate("--config", EXAMPLES / "default-mixed.yaml", "--form", "bell-input", "--shots", 2000)
    assert done.exit_code == 0
    assert done.stdout.startswith("Station mixed, choi test (bell-input), 2 qubits\n\n")
    assert all(
        word in done.stdout for word in ("bell-input", "noise floor", "positive control", "sensitivity")
    )


def test_wrong_calls_and_unusable_units(tmp_path):
    with pytest.raises(UsageError, match="--form"):
        calibrate("--form", "ancilla")
    (tmp_path / "bad.qasm").write_text(GOOD + "nonsense q[0];")
    status, report = report_on(tmp_path, {}, {}, tmp_path / "bad.qasm")
    assert status == 3
    assert "nonsense" in report["error"]


@pytest.mark.extra
@pytest.mark.skipif(find_spec("perceval") is None, reason="Perceval is not installed")
def test_a_photonic_station_reports_its_yield():
    report = json.loads(calibrate("--config", EXAMPLES / "photonic.yaml", "--json").stdout)
    assert report["yield"] == pytest.approx(0.25, abs=0.01)
    assert covers(report["noise_floor"], 0.025)


def test_a_coherent_error_that_would_hide_the_opposite_fault_is_not_fit(tmp_path):
    (tmp_path / "good.qasm").write_text(
        'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[1];\nh q[0];\nrz(0.7) q[0];\n'
    )
    station = {"device": "default.mixed", "options": {"noise": {"coherent": 0.1, "readout": 0.01}}}
    policy = {"test": "inverse", "noise_floor": "auto", "reference": "good.qasm"}
    status, report = report_on(tmp_path, station, policy, "--shots", 100_000)
    assert (status, "opposite fault" in report["problems"][0]) == (1, True)
