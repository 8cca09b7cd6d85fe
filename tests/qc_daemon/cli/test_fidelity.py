import json
import math
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from hardware_drivers import Counts
from hardware_drivers.simulator import SimulatorStation
from qc_daemon.cli import build_app
from qc_daemon.station.fidelity import measure_fidelity

BELL = "H 0\nCX 0 1\n"
OVER_ROTATED = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; h q[0]; rz(0.8) q[0]; cx q[0],q[1];'


@pytest.fixture
def fidelity(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(unit, *options, noise=0.0, floor=0.0):
        Path("reference.stim").write_text(BELL)
        Path("unit").write_text(unit)
        policy = {"test": "clifford", "reference": "reference.stim", "noise_floor": floor}
        Path("qc.yaml").write_text(
            json.dumps({"stations": {"s": {"options": {"noise": noise}}}, "products": {"p": policy}})
        )
        arguments = ["fidelity", "unit", "--config", "qc.yaml", "--seed", "1", *options]
        return CliRunner().invoke(build_app("fidelity"), arguments, catch_exceptions=False)

    return run


@pytest.mark.parametrize(
    ("unit", "true"),
    [
        (BELL, 1),
        (BELL + "S 1", 0.5),
        (BELL + "X 1", 0),
        (BELL + "DEPOLARIZE2(0.1) 0 1", 0.9),
        (OVER_ROTATED, math.cos(0.4) ** 2),
    ],
)
@pytest.mark.parametrize(("noise", "floor"), [(0, 0), (0.05, 0.05), (0.05, "auto")])
def test_the_interval_holds_the_true_fidelity_at_the_precision_asked(fidelity, unit, true, noise, floor):
    result = fidelity(unit, "--precision", "2%", "--confidence", "0.999", "--json", noise=noise, floor=floor)
    found = json.loads(result.stdout)["fidelity"]
    assert result.exit_code == 0
    assert found["estimate"] - 0.02 <= found["low"] <= true <= found["high"] <= found["estimate"] + 0.02


def test_a_good_unit_costs_few_shots(fidelity):
    assert fidelity(BELL).stdout.splitlines() == [
        "fidelity 1.0000, from 0.9900 to 1.0000 with 95% confidence",
        "1,060 shots; fire rate 0%; noise floor 0%",
    ]


def test_a_budget_that_is_too_small_is_kept_and_reported(fidelity):
    result = fidelity(BELL + "S 1", "--max-shots", "3000", "--json")
    report = json.loads(result.stdout)
    assert (result.exit_code, report["precision_reached"], report["shots"]) == (3, False, 3000)


def test_a_station_that_never_fires_gives_no_fidelity(fidelity, monkeypatch):
    monkeypatch.setattr(SimulatorStation, "run", lambda _, requests: [Counts(r.shots, 0) for r in requests])
    result = fidelity(BELL + "S 1")
    assert (result.exit_code, result.stdout, "positive control" in result.stderr) == (3, "", True)


@pytest.mark.parametrize("true", [0.99, 0.6])
def test_stopping_early_keeps_the_confidence(true):
    rng = np.random.default_rng(0)

    def test(shots):
        return Counts(shots, int(rng.binomial(shots, (1 - true) / 2)))

    runs = [measure_fidelity(test, 0.03, 0.8, 10**6) for _ in range(150)]
    assert all(run.precise for run in runs)
    assert np.mean([run.fidelity.low <= true <= run.fidelity.high for run in runs]) >= 0.8
