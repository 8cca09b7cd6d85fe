import json
import os
import re
import secrets
import socket
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import psutil
import pytest

from hardware_drivers import Unit
from qc_daemon import Client
from qc_daemon.config import Config
from qc_daemon.intake.client import submit_message
from qc_daemon.simulation.production import MeshDesign
from tests.support import sandbox
from tests.support.daemon import lot_of, write_config
from tests.support.http import HTTP, Http
from tests.support.tools import ROOT, need, run

UNIT = ROOT / "deploy/systemd/qc-daemon.service"
SETTINGS = sandbox.service_settings(UNIT)
COARSE = {"batch": {"size": 5}, "fault": {"distance": 0.5}, "risk": {"escape": 1e-4, "overkill": 1e-4}}
LINE = {
    "intake": HTTP,
    "seed": 1,
    "workers": 1,
    "stations": {"qubits": {"device": "lightning.qubit"}, "light": {"driver": "photonic"}},
    "products": {"bell": COARSE | {"station": "qubits"}, "mesh": COARSE | {"station": "light"}},
}


@pytest.mark.extra
def test_systemd_finds_nothing_to_say_of_the_unit():
    assert run("systemd-analyze", "verify", UNIT) == ""


@pytest.mark.extra
def test_the_exposure_is_at_most_two():
    findings = run("systemd-analyze", "security", "--offline=true", UNIT)
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", findings)[1]) <= 2.0


@pytest.mark.extra
def test_the_account_file_creates_the_units_user(tmp_path):
    (tmp_path / "etc").mkdir()
    plan = run("systemd-sysusers", "--dry-run", f"--root={tmp_path}", UNIT.with_name("sysusers.conf"))
    assert re.search(rf"Creating user '?{SETTINGS['User'][0]}\b", plan)


def test_the_stop_outlasts_the_daemons_own():
    assert float(*SETTINGS["TimeoutStopSec"]) >= Config.model_fields["stop_timeout"].default + 20


@pytest.fixture
def confined(tmp_path):
    """Turns a command into one that runs under the unit's restrictions."""
    need("systemd-analyze")
    for name in ("etc", "lib", "cache"):
        (tmp_path / name).mkdir()
        if os.getuid() == 0:
            os.chown(tmp_path / name, sandbox.NOBODY, sandbox.NOBODY)
    prefix = [sys.executable, "-P", sandbox.__file__, UNIT, tmp_path]
    trial = subprocess.run([*prefix, "/bin/true"], capture_output=True, text=True)
    if trial.returncode == sandbox.CANNOT_ISOLATE:
        pytest.skip(trial.stderr.strip())
    assert trial.returncode == 0, trial.stderr
    return lambda *command: [*prefix, *command]


@pytest.mark.extra
def test_only_the_services_own_directories_can_be_written(confined):
    places = ["/", "/etc/qc-daemon", "/opt/qc-daemon", "/root", "/home", ROOT, "/var/lib"]
    own = ["/var/lib/qc-daemon", "/var/cache/qc-daemon", "/tmp"]
    script = 'for place; do if test -w "$place"; then echo "$place"; fi; done'
    assert run(*confined("/bin/sh", "-c", script, "sh", *places, *own)).split() == own


@pytest.mark.extra
def test_the_confined_service_judges_reloads_and_stops(confined, tmp_path):
    if not find_spec("perceval"):
        pytest.skip("Perceval is not installed")
    need("kill")
    config = write_config(tmp_path / "etc", LINE | {"ledger": "/var/lib/qc-daemon/qc.db"})
    config.chmod(0o644)
    mesh = MeshDesign()
    spoiled = json.loads(mesh.good)
    spoiled["elements"][2]["phi"] += 2
    lots = {"bell": lot_of(5, [3]), "mesh": lot_of(5, [3], good=mesh.good, bad=json.dumps(spoiled))}
    address, log = f"qc-test-{secrets.token_hex(8)}", tmp_path / "log"

    def reload():
        commands = (line.replace("$MAINPID", str(daemon.pid)).split() for line in SETTINGS["ExecReload"])
        return [subprocess.run(confined(*command), capture_output=True).returncode for command in commands]

    def await_notice(word):
        while word not in (notice := notices.recv(4096).decode()):
            assert daemon.poll() is None, notice

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notices, log.open("wb") as errors:
        notices.bind(f"\0{address}")
        notices.settimeout(120)
        environment = os.environ | {"NOTIFY_SOCKET": f"@{address}"}
        daemon = subprocess.Popen(confined(*SETTINGS["ExecStart"][0].split()), env=environment, stderr=errors)
        try:
            await_notice("READY=1")
            config.write_text("products: []")
            assert reload() == [0, 2]
            await_notice("READY=1")
            assert " reload_failed " in log.read_text()
            with Client(re.search(r'request="?([^"\s]+)', log.read_text())[1]) as client:
                for product, units in lots.items():
                    client.request_many(submit_message(product, s, Unit(text)) for s, text in units.items())
                    found = {unit["serial"]: unit["verdict"] for unit in client.wait(product, units, 200)}
                    assert found == dict.fromkeys(units, "pass") | {"u3": "fail"}, log.read_text()
            page = Http(re.search(r'http="?([^"\s]+)', log.read_text())[1])
            assert [page.get(path).status for path in ("/", "/lot/export.csv?lot=")] == [200, 200]
            [worker] = psutil.Process(daemon.pid).children()
            status = dict(re.findall(r"(\w+):\s+(\w+)", Path(f"/proc/{worker.pid}/status").read_text()))
            assert status["Uid"] != "0"
            assert (int(status["CapEff"], 16), status["NoNewPrivs"], status["Seccomp"]) == (0, "1", "2")
            daemon.terminate()
            assert daemon.wait(float(*SETTINGS["TimeoutStopSec"])) == 0
            assert not worker.is_running()
        finally:
            daemon.kill()
            daemon.wait()
    assert not re.search("Traceback|Read-only|Permission|not permitted", log.read_text())
    assert (tmp_path / "lib/qc.db").stat().st_mode & 0o007 == 0


@pytest.mark.extra
def test_a_bad_configuration_ends_with_the_status_that_prevents_restarts(confined):
    done = subprocess.run(confined(*SETTINGS["ExecStart"][0].split()), capture_output=True, text=True)
    assert "/etc/qc-daemon/qc.yaml" in done.stderr
    assert [str(done.returncode)] == SETTINGS["RestartPreventExitStatus"]
