import json
import resource
import socket
import urllib.error

import psutil
import pytest

from qc_daemon import RequestError
from qc_daemon.ledger import queries
from qc_daemon.ledger.database import Ledger
from tests.benchmarks.crashes import run_under_fire
from tests.support import scripted_station
from tests.support.daemon import GOOD, Daemon, eventually, lot_of, qc, truth_of, verdicts, write_config
from tests.support.scripted_station import shots_paid, tray

SIMPLE = {"workers": 1, "products": {"p": {"batch": {"size": 3}}}}


def scripted(escape=1e-6, **settings):
    product = {"batch": {"size": 3}, "risk": {"escape": escape}}
    return {"stations": {"s": {"driver": "scripted"}}, "products": {"p": product}, "workers": 1, **settings}


def pause_a_batch(daemon, units):
    (daemon.folder / "pause").touch()
    daemon.submit("p", units)
    eventually((daemon.folder / "paused").exists)


def test_sigterm_lets_a_running_batch_finish(tmp_path):
    with Daemon(tmp_path, scripted(), env=scripted_station.install(tmp_path)) as daemon:
        pause_a_batch(daemon, tray(3))
        assert daemon.get("/healthz") == "ok\n"
        workers = psutil.Process(daemon.process.pid).children()
        daemon.process.terminate()
        eventually(lambda: " stopping " in daemon.log())
        (tmp_path / "pause").unlink()
        assert daemon.process.wait(60) == 0
        assert daemon.sql("SELECT verdict FROM units") == [("pass",)] * 3
        assert workers
        assert not any(worker.is_running() for worker in workers)


@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_an_interrupted_batch_resumes_and_its_shots_stay_counted(tmp_path, ending):
    environment = scripted_station.install(tmp_path)
    with Daemon(tmp_path, scripted(stop_timeout=0), env=environment) as daemon:
        pause_a_batch(daemon, tray(3, {1}))
        eventually(lambda: daemon.sql("SELECT 1 FROM batches WHERE shots + control_shots > 0"))
        [worker] = psutil.Process(daemon.process.pid).children()
        getattr(daemon.process, ending)()
        assert daemon.process.wait(60) == (0 if ending == "terminate" else -9)
        eventually(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
    (tmp_path / "pause").unlink()
    with Daemon(tmp_path, scripted(), env=environment) as daemon:
        assert daemon.endpoints["resumed"] == "3"
        assert verdicts(daemon.wait("p", tray(3))) == {"u0": "pass", "u1": "fail", "u2": "pass"}
        assert daemon.metric("qc_shots_total") + daemon.metric("qc_control_shots_total") == shots_paid(
            tmp_path
        )


def test_no_acknowledged_unit_is_lost_or_judged_twice_under_kills(tmp_path):
    outcome = run_under_fire(tmp_path, units=600, kills=6, seed=1)
    assert (outcome.acknowledged, outcome.lost, outcome.judged_twice, outcome.wrong) == (600, 0, 0, 0)
    assert outcome.daemon_kills >= 2
    assert outcome.worker_kills >= 2


def test_a_second_daemon_on_the_ledger_or_the_port_is_refused(tmp_path):
    with Daemon(tmp_path, SIMPLE) as daemon:
        second = qc("serve", "--config", daemon.config)
        assert (second.returncode, "another daemon" in second.stderr) == (2, True)
        (tmp_path / "other").mkdir()
        config = write_config(tmp_path / "other", SIMPLE | {"intake": {"request": daemon.endpoint}})
        third = qc("serve", "--config", config)
        assert (third.returncode, "already in use" in third.stderr) == (2, True)


def test_a_full_disk_refuses_units_and_recovers(tmp_path):
    with Daemon(tmp_path, SIMPLE, {"timeout": 1}) as daemon:
        # Past this size the kernel fails the daemon's writes, as on a full disk.
        size = (tmp_path / "qc.db-wal").stat().st_size + 300_000
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))
        acknowledged, refusal = [], None
        while refusal is None and len(acknowledged) < 100:
            try:
                acknowledged.append(daemon.client.submit("p", f"u{len(acknowledged)}", GOOD)["serial"])
            except RequestError as error:
                refusal = error
        assert refusal.code == "storage_full"
        assert daemon.client.status("p", "u0")["ok"]
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        eventually(lambda: daemon.metric("qc_storage_ok") == 1)
        more = lot_of(3 - len(acknowledged) % 3, prefix="more")
        daemon.submit("p", more)
        assert set(verdicts(daemon.wait("p", [*acknowledged, *more])).values()) == {"pass"}
        assert daemon.sql("SELECT count(*) FROM verdicts") == [(len(acknowledged) + len(more),)]


@pytest.mark.parametrize("limit", [{"ledger_size": "1 kB"}, {"min_free_disk": "1000000 TB"}])
def test_space_limits_refuse_before_the_disk_is_full(tmp_path, limit):
    with Daemon(tmp_path, SIMPLE | {"limits": limit}, {"timeout": 1}) as daemon:
        with pytest.raises(RequestError, match=next(iter(limit))):
            daemon.client.submit("p", "a", GOOD)
        with pytest.raises(urllib.error.HTTPError, match="503"):
            daemon.get("/healthz")
        daemon.reload(SIMPLE)
        assert daemon.client.submit("p", "a", GOOD)["duplicate"] is False


def test_backup_and_retention_on_a_running_daemon(tmp_path):
    settings = SIMPLE | {"products": SIMPLE["products"] | {"few": {"batch": {"max_wait": 0}}}}
    with Daemon(tmp_path, settings) as daemon:
        units = lot_of(3, {0})
        daemon.judge("p", units)
        daemon.judge("few", {"held": GOOD})
        daemon.submit("p", {"queued": GOOD})
        (tmp_path / "qc.db").chmod(0o600)
        assert qc("backup", "--config", daemon.config, tmp_path / "copy.db").returncode == 0
        assert (tmp_path / "copy.db").stat().st_mode & 0o777 == 0o600
        assert qc("backup", "--config", daemon.config, tmp_path / "qc.db").returncode == 2
        daemon.reload(settings | {"retention": "1ms"})
        eventually(lambda: daemon.sql("SELECT serial FROM units ORDER BY id") == [("held",), ("queued",)])
    with Ledger.for_writing(tmp_path / "copy.db") as copy:
        kept = {unit["serial"]: unit["verdict"] for unit in queries.current_units(copy)}
    assert kept == truth_of(units) | {"held": "hold", "queued": None}


def test_notify_watchdog_and_reload_over_a_real_notify_socket(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address := f"\0qc-test-{tmp_path.stat().st_ino}")
        systemd.settimeout(60)

        def heard_until(wanted):
            lines = []
            while wanted not in lines:
                lines += systemd.recv(4096).decode().splitlines()
            return lines

        environment = scripted_station.install(tmp_path)
        environment |= {"NOTIFY_SOCKET": "@" + address[1:], "WATCHDOG_USEC": "4000000"}
        with Daemon(tmp_path, scripted(1e-3), env=environment) as daemon:
            assert heard_until("READY=1") == ["READY=1", "STATUS=0 units queued, 0 batches running"]
            pause_a_batch(daemon, tray(3))
            assert "WATCHDOG=1" in heard_until("STATUS=3 units queued, 1 batches running")
            assert (tmp_path / "activity").read_text().split()[3] == "None"

            daemon.reload(scripted(escape=2))
            assert "RELOADING=1" in heard_until("READY=1")
            assert daemon.metric("qc_config_last_reload_successful") == 0
            assert "risk.escape" in daemon.log()
            daemon.reload(scripted(1e-9, workers=3))
            heard_until("READY=1")
            assert daemon.metric("qc_config_last_reload_successful") == 1
            assert "restart_needed settings=workers" in daemon.log()

            (tmp_path / "pause").unlink()
            daemon.judge("p", tray(3, prefix="later"))
            policies = daemon.sql(
                "SELECT p.policy FROM batches b JOIN policies p ON p.id = b.policy ORDER BY number"
            )
            assert [json.loads(policy)["risk"]["escape"] for (policy,) in policies] == [1e-3, 1e-9]
            daemon.process.terminate()
            heard_until("STOPPING=1")


def test_a_product_with_a_backlog_does_not_starve_another(tmp_path):
    settings = scripted()
    settings["products"]["q"] = settings["products"]["p"]
    with Daemon(tmp_path, settings, env=scripted_station.install(tmp_path)) as daemon:
        pause_a_batch(daemon, tray(30))
        daemon.submit("q", tray(6, prefix="q"))
        (tmp_path / "pause").unlink()
        daemon.wait("p", tray(30))
        assert (
            "".join(name for (name,) in daemon.sql("SELECT product FROM batches ORDER BY number"))
            == "pqpq" + "p" * 8
        )
