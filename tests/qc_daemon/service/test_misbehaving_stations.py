import json

import pytest

from hardware_drivers import Unit
from tests.support import scripted_station
from tests.support.daemon import GOOD, Daemon, eventually, lot_of, qc, verdicts, write_config
from tests.support.scripted_station import shots_paid, tray

POLICY = {"batch": {"size": 5, "max_wait": "1h"}, "fault": {"distance": 0.5}}
SORTED = {"u0": "pass", "u1": "pass", "u2": "fail", "u3": "pass", "u4": "pass"}
PASSING = {
    "transient": "transient",
    "short": "short",
    "malformed": "malformed",
    "crash": "crash",
    "hang": "timeout",
}
LASTING = {
    "error": "the laser is off",
    "bug": "KeyError",
    "malformed": "malformed counts",
    "crash": "crashed",
    "hang": "timed out",
    "dark": "short",
    "drop": "the link dropped",
    "never": "control",
    "always": "",
}
PLAIN = ["down", "poison", "serial", "retaining", "retested"]


def scripted(name, **options):
    return {
        "driver": "scripted",
        "options": {"folder": name, **options},
        "timeout": 2,
        "retries": 1,
        "backoff": 0,
    }


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stations")
    stations = {name: scripted(name) for name in (*PASSING, *PLAIN)}
    stations |= {f"always-{cue}": scripted(f"always-{cue}", always=cue) for cue in LASTING}
    stations |= {"retaining": scripted("retaining", retains=True), "fine": {}}
    stations |= {"stuck-end": scripted("stuck-end", always="hang-at-end")}
    stations |= {"loose": scripted("loose", bad_mounts=0.03)}
    for name in stations:
        (folder / name).mkdir()
    products = {name: POLICY | {"station": name} for name in stations}
    products["serial-too"] = products["serial"]
    settings = {"seed": 3, "stations": stations, "products": products}
    with Daemon(folder, settings, env=scripted_station.install(folder)) as running:
        yield running


def counted_shots(daemon, product):
    return sum(daemon.metric(name, product=product) for name in ("qc_shots_total", "qc_control_shots_total"))


@pytest.mark.parametrize(("cue", "kind"), PASSING.items())
def test_a_passing_failure_is_retried_and_every_paid_shot_is_counted(daemon, cue, kind):
    (daemon.folder / cue / "script").write_text(cue)
    assert verdicts(daemon.judge(cue, tray(5, {2}))) == SORTED
    assert daemon.metric("qc_station_errors_total", station=cue, kind=kind) == 1
    assert daemon.metric("qc_station_healthy", station=cue) == 1
    assert counted_shots(daemon, cue) == shots_paid(daemon.folder / cue)


@pytest.mark.parametrize(("cue", "words"), LASTING.items())
def test_a_lasting_failure_holds_the_batch_with_the_reason(daemon, cue, words):
    name = f"always-{cue}"
    statuses = daemon.judge(name, tray(5, {2}))
    assert all(s["verdict"] == "hold" and words in s["reason"] for s in statuses.values()), statuses
    assert daemon.metric("qc_station_healthy", station=name) == 0
    assert counted_shots(daemon, name) == shots_paid(daemon.folder / name)


def test_a_station_that_is_down_leaves_its_units_queued_and_others_running(daemon):
    (daemon.folder / "down" / "down").touch()
    daemon.submit("down", tray(5, {2}))
    eventually(lambda: daemon.metric("qc_station_errors_total", station="down", kind="down") > 3)
    assert verdicts(daemon.judge("fine", lot_of(5, {2}))) == SORTED
    assert (
        daemon.metric("qc_station_up", station="down"),
        daemon.metric("qc_queue_units", product="down"),
    ) == (0, 5)
    (daemon.folder / "down" / "down").unlink()
    assert verdicts(daemon.wait("down", SORTED)) == SORTED
    assert daemon.metric("qc_station_up", station="down") == 1


def test_a_unit_that_kills_its_worker_or_is_missing_is_held_alone(daemon):
    odd = {"poison": Unit(location="poison"), "gone": Unit(location="gone")}
    statuses = daemon.judge("poison", odd | tray(4, {2}))
    assert verdicts(statuses) == {"poison": "hold", "gone": "hold"} | dict(list(SORTED.items())[:4])
    assert "crashed while loading this unit" in statuses["poison"]["reason"]


def test_hardware_runs_one_batch_at_a_time_across_products(daemon):
    for product in ("serial", "serial-too"):
        daemon.submit(product, tray(20, prefix=product))
    for product in ("serial", "serial-too"):
        daemon.wait(product, tray(20, prefix=product))
    steps = [line.split()[0] for line in (daemon.folder / "serial" / "activity").read_text().splitlines()]
    assert steps == ["begin", "end"] * 8


def test_a_physical_unit_is_retained_only_while_the_station_has_it(daemon):
    daemon.judge("retaining", tray(5))
    assert {s["cause"] for s in daemon.judge("retaining", tray(5, prefix="v", good="new")).values()} == {
        "shift"
    }
    for unit in tray(5).values():
        (daemon.folder / "retaining" / f"shipped {unit.location}").touch()
    orphans = tray(5, prefix="w", good="new")
    assert {s["cause"] for s in daemon.judge("retaining", orphans).values()} == {"standard"}
    daemon.client.request("rebaseline", product="retaining", forget=True)
    assert set(verdicts(daemon.wait("retaining", orphans)).values()) == {"pass"}
    assert daemon.metric("qc_events_total", product="retaining", event="lost") == 5


def test_a_hang_after_the_vote_loses_no_verdict(daemon):
    assert verdicts(daemon.judge("stuck-end", tray(5, {2}))) == SORTED
    assert (daemon.folder / "stuck-end" / "activity").read_text().count("begin") == 1
    assert daemon.metric("qc_station_errors_total", station="stuck-end", kind="timeout") == 1


def test_failed_units_retested_together_cannot_vote_each_other_good(daemon):
    daemon.judge("retested", tray(15, {0, 1, 5, 6, 10}), lot="L")
    failed = daemon.client.request("retest", lot="L", in_place=True)["serials"]["retested"]
    assert list(verdicts(daemon.wait("retested", failed)).values()) == ["fail"] * 5


def test_check_holds_what_a_down_station_cannot_judge(tmp_path):
    (tmp_path / "down").touch()
    config = write_config(tmp_path, {"stations": {"s": scripted(".")}, "products": {"p": {}}})
    (tmp_path / "a.qasm").write_text(GOOD)
    done = qc("check", "-c", config, "--json", tmp_path / "a.qasm", env=scripted_station.install(tmp_path))
    [unit] = json.loads(done.stdout)["units"]
    assert (done.returncode, unit["verdict"]) == (3, "hold")
    assert "the cryostat is warm" in unit["reason"]


def test_bad_mounts_change_no_verdict_and_are_counted_for_their_station(daemon):
    """The driver leaves a pair in place unless it is told to mount it again."""
    for lot in range(8):
        found = daemon.judge("loose", tray(5, {2}, prefix=f"{lot}u"))
        assert list(verdicts(found).values()) == list(SORTED.values())
    bad, requests = (
        daemon.metric(name, station="loose") for name in ("qc_bad_mounts_total", "qc_station_requests_total")
    )
    assert 0 < bad < 0.05 * requests
    assert daemon.metric("qc_bad_mounts_total", station="fine") == 0
