import re
import socket
import subprocess
import sys
from contextlib import ExitStack, closing

import pytest

from tests.support import scripted_station
from tests.support.cloud import driver
from tests.support.cloud.braket import MockBraket
from tests.support.cloud.line import assert_sorted_and_counted, settings_for, start_a_batch_that_sticks
from tests.support.daemon import GOOD, Daemon, eventually, lot_of, verdicts
from tests.support.scripted_station import tray

pytestmark = pytest.mark.extra


@pytest.fixture
def cluster(tmp_path, request):
    """A real scheduler on loopback, and a way to start its workers."""
    pytest.importorskip("distributed")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        scheme = getattr(request, "param", "tcp")
        address = f"{scheme}://127.0.0.1:{probe.getsockname()[1]}"
    security = []
    if scheme == "tls":
        cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
        make = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=line"]
        subprocess.run([*make, "-out", cert, "-keyout", key], check=True, capture_output=True)
        security = ["--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key]
    environment = scripted_station.install(tmp_path) | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
    with ExitStack() as processes, (tmp_path / "dask.log").open("w") as log:

        def start(role, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments, "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", *security]
            process = processes.enter_context(subprocess.Popen(command, env=environment, stderr=log))
            processes.callback(process.kill)
            return process

        def worker(*arguments):
            return start(
                "worker", address, "--host", "127.0.0.1", "--nthreads", "2", "--no-nanny", *arguments
            )

        worker.scheduler = start("scheduler", "--host", address)
        worker.restart_scheduler = lambda: start("scheduler", "--host", address)
        yield address, worker, environment


def test_killing_a_worker_mid_batch_changes_no_verdict(tmp_path, cluster):
    address, start_worker, environment = cluster
    workers = {worker.pid: worker for worker in (start_worker(), start_worker())}
    # Faults far below the policy's distance, so that the verdicts really do hang on the seed.
    marginal = {f"m{n}": GOOD + f"rz({0.12 + n / 100}) q[0];\n" for n in range(12)}
    risky = {"batch": {"size": 31}, "fault": {"distance": 0.5}, "risk": {"escape": 1e-3, "overkill": 1e-3}}
    settings = {
        "seed": 5,
        "stations": {"sim": {}, "rig": {"driver": "scripted", "options": {"concurrency": None}}},
        "products": {"sim": risky | {"station": "sim"}, "rig": {"station": "rig", "batch": {"size": 5}}},
    }

    def outcome(daemon):
        statuses = daemon.wait("rig", tray(5)) | daemon.judge("sim", lot_of(19, {3}, "s") | marginal)
        return verdicts(statuses), daemon.sql("SELECT evidence FROM batches ORDER BY product")

    (local := tmp_path / "local").mkdir()
    with Daemon(local, settings, env=environment) as daemon:
        daemon.submit("rig", tray(5, {2}))
        expected = outcome(daemon)

    (tmp_path / "pause").touch()
    with Daemon(tmp_path, settings | {"cluster": {"scheduler": address}}, env=environment) as daemon:
        daemon.submit("rig", tray(5, {2}))
        eventually((tmp_path / "paused").exists)
        eventually(lambda: daemon.sql("SELECT 1 FROM batches WHERE shots + control_shots > 0"))
        workers[int((tmp_path / "activity").read_text().split()[2])].kill()
        eventually(lambda: (tmp_path / "activity").read_text().count("begin") == 2)
        (tmp_path / "pause").unlink()
        assert outcome(daemon) == expected
        assert daemon.metric("qc_station_errors_total", station="rig", kind="crash") == 1
        paid = sum(
            daemon.metric(name, product="rig") for name in ("qc_shots_total", "qc_control_shots_total")
        )
        assert paid == scripted_station.shots_paid(tmp_path)


@pytest.mark.parametrize("cluster", ["tls"], indirect=True)
def test_hardware_is_pinned_to_its_worker_and_runs_one_batch_at_a_time(tmp_path, cluster):
    address, start_worker, environment = cluster
    start_worker()
    settings = {
        "cluster": {"scheduler": address, "tls": {"ca": "cert.pem", "cert": "cert.pem", "key": "key.pem"}},
        "stations": {"rig": {"driver": "scripted", "backoff": 0}},
        "products": {"p": {"batch": {"size": 3}}},
    }
    with Daemon(tmp_path, settings, env=environment) as daemon:
        daemon.submit("p", tray(12))
        eventually(lambda: "no worker with the resource station:rig" in daemon.log())
        assert (daemon.metric("qc_station_up"), daemon.metric("qc_queue_units")) == (0, 12)
        attached = start_worker("--resources", "station:rig=1")
        assert set(verdicts(daemon.wait("p", tray(12))).values()) == {"pass"}
    steps = [line.split() for line in (tmp_path / "activity").read_text().splitlines()]
    assert [step[0] for step in steps] == ["begin", "end"] * 4
    assert {step[2] for step in steps[::2]} == {str(attached.pid)}


def test_a_scheduler_that_dies_leaves_no_job_queued_and_no_traceback_in_the_log(tmp_path, cluster):
    pytest.importorskip("braket")
    address, start_worker, environment = cluster
    with closing(MockBraket()) as braket:
        environment |= driver.install(tmp_path, braket)
        start_worker("--resources", "station:braket=1")
        settings = settings_for({"braket": braket}) | {"cluster": {"scheduler": address}}
        with Daemon(tmp_path, settings, env=environment) as daemon:
            start_a_batch_that_sticks(daemon, "braket", braket)
            eventually(lambda: daemon.metric("qc_jobs_total"))
            start_worker.scheduler.kill()
            eventually(lambda: "kind=down" in daemon.log())
            start_worker.restart_scheduler()
            start_worker("--resources", "station:braket=1")
            assert_sorted_and_counted(daemon, "braket", braket)
            assert braket.books()["cancelled_jobs"] == 1
    assert [
        line for line in daemon.log().splitlines() if not re.match(r"\S+Z (info|warning) \w+", line)
    ] == []
