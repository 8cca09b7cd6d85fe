"""The example driver, installed as a package of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from hardware_drivers import Unit
from qc_daemon import RequestError
from tests.support.daemon import Daemon, eventually, qc, verdicts

EXAMPLE = Path(__file__).parents[2] / "examples" / "rack-driver"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", *offline, "--target", folder, EXAMPLE], check=True
    )
    return folder


@pytest.fixture(autouse=True)
def installed(site, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)


def test_it_passes_the_conformance_suite():
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    done = subprocess.run(command, cwd=EXAMPLE, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_the_daemon_judges_its_units_by_location(tmp_path):
    settings = yaml.safe_load((EXAMPLE / "qc.yaml").read_text())
    settings["stations"]["rack-1"]["backoff"] = 0.05
    settings["products"]["phase-gate"]["batch"]["size"] = 7
    units = {f"chip{slot}": Unit(location=f"T1/{slot}") for slot in (1, 2, 3, 4, 9)}
    units |= {"chip5": Unit(location={"tray": "T1", "slot": 5}), "lost": Unit(location="under the desk")}
    with Daemon(tmp_path, settings | {"seed": 1}) as daemon:
        daemon.submit("phase-gate", units)
        # The rack is not there yet, so the units must stay queued.
        eventually(lambda: "the rack does not answer" in daemon.log())
        (tmp_path / "rack.tmp").write_text((EXAMPLE / "world.json").read_text())
        (tmp_path / "rack.tmp").rename(tmp_path / "world.json")
        statuses = daemon.wait("phase-gate", units)
    expected = {"chip3": "fail", "chip9": "hold", "lost": "invalid"}
    assert verdicts(statuses) == dict.fromkeys(units, "pass") | expected
    assert "slot T1/9 is empty" in statuses["chip9"]["reason"]


def test_it_is_calibrated_with_two_good_units():
    call = ["calibrate", "--config", EXAMPLE / "qc.yaml", "--json", "--location", "T1/1"]
    assert "two good units" in qc(*call).stderr
    done = qc(*call, "--location", '{"tray": "T1", "slot": 2}')
    report = json.loads(done.stdout)
    assert (done.returncode, report["noise_floor"]["fires"], report["fault"]) == (0, 0, None)


def test_every_verdict_belongs_to_the_chip_that_was_meant(tmp_path):
    def load_tray(*chips):
        (tmp_path / "world.json").write_text(json.dumps({f"T1/{n}": chip for n, chip in enumerate(chips, 1)}))

    def sent(name, count=5):
        return {f"{name}{n}": Unit(location=f"T1/{n}") for n in range(1, count + 1)}

    settings = yaml.safe_load((EXAMPLE / "qc.yaml").read_text()) | {"seed": 1, "workers": 1}
    settings["products"]["phase-gate"]["batch"]["max_wait"] = "1h"
    with Daemon(tmp_path, settings) as daemon:
        ask = daemon.client.request
        load_tray(0.5, 0.5, 1.5, 0.5, 0.5)
        assert daemon.judge("phase-gate", sent("C"), "L1")["C3"]["verdict"] == "fail"
        load_tray(0.5, 0.5, 0.5, 0.5, 0.5, 1.5)
        with pytest.raises(RequestError, match="present location"):
            ask("retest", serial="C3")
        daemon.submit("phase-gate", sent("D", 4), "L2")
        with pytest.raises(RequestError, match="given to unit 'D3'"):
            ask("retest", serial="C3", in_place=True)
        qc("retest", "C3", "--location", '{"tray": "T1", "slot": 6}', "--to", daemon.endpoint)
        assert daemon.wait("phase-gate", ["C3"])["C3"]["verdict"] == "fail"
        story = ask("show", serial="C3")
        assert [verdict["location"] for verdict in story["history"]] == ["T1/3", story["location"]]

        load_tray(0.5, 0.5, 1.5, 0.5, 0.5, {"angle": 0.5, "mark": "F9"})
        spellings = ["T1/3", "T1/03", {"tray": "T1", "slot": 3}]
        thrice = {f"X{n}": Unit(location=location) for n, location in enumerate(spellings)}
        others = {f"E{n}": Unit(location=f"T1/{n}") for n in (1, 2, 4, 5, 6)}
        statuses = daemon.judge("phase-gate", thrice | others, "L3")
    held = {serial for serial, status in statuses.items() if status["cause"] == "location"}
    assert held == {*thrice, "E6"}
    assert {status["verdict"] for serial, status in statuses.items() if serial not in held} == {"pass"}
    assert "reads 'F9'" in statuses["E6"]["reason"]
