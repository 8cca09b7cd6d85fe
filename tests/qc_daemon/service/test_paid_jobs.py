"""A daemon's remote jobs through time-outs, kills and stops, against the books of mock services."""

import signal
from contextlib import closing

import psutil
import pytest

from tests.support.cloud import driver
from tests.support.cloud.braket import MockBraket
from tests.support.cloud.ibm import MockIbm
from tests.support.cloud.line import (
    LOT,
    TRUTH,
    assert_sorted_and_counted,
    settings_for,
    start_a_batch_that_sticks,
)
from tests.support.daemon import Daemon, eventually, verdicts

pytestmark = pytest.mark.extra


@pytest.fixture
def services():
    pytest.importorskip("qiskit_ibm_runtime")
    pytest.importorskip("braket")
    with closing(MockIbm()) as ibm, closing(MockBraket()) as braket:
        yield {"ibm": ibm, "braket": braket}


def kill(*processes):
    """All at once, as systemd or a power cut would, so that none can tidy up after another."""
    for signum in (signal.SIGSTOP, signal.SIGKILL):
        for process in processes:
            process.send_signal(signum)


def test_a_time_out_cancels_the_queued_jobs_and_a_slow_queue_is_no_time_out(tmp_path, services):
    environment = driver.install(tmp_path, *services.values())
    with Daemon(tmp_path, settings_for(services, timeout=4), env=environment) as daemon:
        for name, service in services.items():
            start_a_batch_that_sticks(daemon, name, service)
            assert_sorted_and_counted(daemon, name, service)
            assert service.books()["cancelled_jobs"] == 1
            assert daemon.metric("qc_station_errors_total", station=name, kind="timeout") >= 1

        # The first request takes four tasks, and so longer than the time-out.
        settings = settings_for(services, timeout=4)
        settings["products"]["slow"] = settings["products"]["braket"] | {"form": "bell-input"}
        daemon.reload(settings)
        braket = services["braket"]
        braket.seconds_a_job, before = 1.3, len(braket.jobs)
        time_outs = daemon.metric("qc_station_errors_total", kind="timeout")
        daemon.submit("slow", LOT)
        eventually(lambda: len(braket.jobs) >= before + 4)
        with braket.lock:
            braket.seconds_a_job = 0
            for job in list(braket.jobs.values())[before + 4 :]:
                job.due = 0
        assert verdicts(daemon.wait("slow", LOT)) == TRUTH
        assert_sorted_and_counted(daemon, "braket", braket)
        assert daemon.metric("qc_station_errors_total", kind="timeout") == time_outs


def test_killing_the_worker_or_the_daemon_leaves_no_job_queued_or_uncounted(tmp_path, services):
    ibm, braket = services.values()
    settings, environment = settings_for(services), driver.install(tmp_path, ibm, braket)
    with Daemon(tmp_path, settings, env=environment) as daemon:
        start_a_batch_that_sticks(daemon, "ibm", ibm)
        kill(*psutil.Process(daemon.process.pid).children())
        assert_sorted_and_counted(daemon, "ibm", ibm)
        assert ibm.books()["cancelled_jobs"] == 1

        start_a_batch_that_sticks(daemon, "braket", braket)
        main = psutil.Process(daemon.process.pid)
        kill(main, *main.children())
    assert braket.count("queued") >= 1

    # The journal is kept until the service answers.
    braket.outage = 503
    with Daemon(tmp_path, settings, env=environment) as daemon:
        eventually(lambda: "jobs_unsettled" in daemon.log())
        braket.outage = None
        assert_sorted_and_counted(daemon, "braket", braket)
        assert braket.books()["cancelled_jobs"] == 1
        assert "cancelled=1" in daemon.log()

        braket.usual_fate = "stuck"
        daemon.submit("braket", {f"next-{serial}": text for serial, text in LOT.items()})
        eventually(lambda: braket.count("queued"))
    assert not braket.count("queued"), "a stop must cancel them"
