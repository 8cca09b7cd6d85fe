"""Ways in which a faulty chip could be measured again in a slot that holds a good one by now."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from hardware_drivers import Unit
from tests.support import scripted_station
from tests.support.daemon import Daemon, qc

SETTINGS = {
    "seed": 1,
    "stations": {"rack": {"driver": "scripted"}},
    "products": {"p": {"batch": {"size": 5, "max_wait": "1h"}, "fault": {"distance": 0.5}}},
}


def chips(prefix):
    return {f"{prefix}{slot}": Unit(location=str(slot)) for slot in range(5)}


def load_tray(folder, faulty=()):
    (folder / "world.json").write_text(
        json.dumps({str(n): "bad" if n in faulty else "good" for n in range(5)})
    )


def started(folder, max_wait="1h"):
    policy = SETTINGS["products"]["p"] | {"batch": {"size": 5, "max_wait": max_wait}}
    return Daemon(folder, SETTINGS | {"products": {"p": policy}}, env=scripted_station.install(folder))


def outcomes(statuses):
    return [status["cause"] or status["verdict"] for status in statuses.values()]


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with started(tmp_path_factory.mktemp("trays")) as running:
        yield running


def fail_one_and_change_the_tray(daemon, prefix):
    load_tray(daemon.folder, faulty={3})
    assert outcomes(daemon.judge("p", chips(prefix), prefix)) == ["pass", "pass", "pass", "fail", "pass"]
    load_tray(daemon.folder)
    daemon.judge("p", chips(f"next {prefix}"), f"next {prefix}")


def test_a_repeated_submission_does_not_undo_a_withdrawal(daemon):
    fail_one_and_change_the_tray(daemon, "W")
    daemon.client.request("withdraw", product="p", lot="W")
    assert outcomes(daemon.judge("p", chips("W"), "W")) == ["withdrawn"] * 5
    [*_, withdrawal] = daemon.client.request("show", serial="W3")["history"]
    assert (withdrawal["station"], withdrawal["policy"]["test"]) == (None, "choi")


def test_mending_a_lot_measures_nothing_in_the_old_slots(daemon):
    fail_one_and_change_the_tray(daemon, "M")
    for serial, chip in chips("M").items():
        daemon.client.request(
            "submit", product="p", serial=serial, location=chip.location, lot="N", replace=True
        )
    mended = daemon.wait("p", chips("M"))
    assert (outcomes(mended), mended["M3"]["lot"]) == (["location"] * 5, "N")


def test_an_outvoted_lot_cannot_pass_itself_on_a_retest(daemon):
    load_tray(daemon.folder, faulty={3, 4})
    tray = chips("V")
    daemon.submit("p", {serial: tray[serial] for serial in ("V0", "V1", "V2")}, "old")
    assert (
        outcomes(daemon.judge("p", {serial: tray[serial] for serial in ("V3", "V4")}, "new")) == ["lot"] * 2
    )
    load_tray(daemon.folder, faulty={0, 3, 4})
    daemon.client.request("retest", product="p", lot="new", in_place=True)
    daemon.submit("p", {f"X{slot}": Unit(location=str(slot)) for slot in range(3)})
    assert "pass" not in outcomes(daemon.wait("p", ["V3", "V4", "X0"]))


def test_a_replaced_chip_keeps_its_lot_and_is_measured_where_it_was_last_said_to_be(daemon):
    fail_one_and_change_the_tray(daemon, "R")
    daemon.client.request("retest", serial="R3", location="0")
    reply = daemon.client.request("submit", product="p", serial="R3", location="3", replace=True)
    unit = daemon.client.request("show", serial="R3")
    assert (reply["duplicate"], unit["lot"], unit["location"]) == (False, "R", "3")
    daemon.client.request("withdraw", product="p", serial="R3")


def test_a_restored_queue_is_not_measured_in_its_old_slots(tmp_path):
    load_tray(tmp_path)
    with started(tmp_path) as daemon:
        daemon.submit("p", dict(list(chips("C").items())[:4]))
        assert qc("backup", "--config", daemon.config, tmp_path / "backup.db").returncode == 0
    for file in tmp_path.glob("qc.db*"):
        file.unlink()
    shutil.copy(tmp_path / "backup.db", tmp_path / "qc.db")
    with started(tmp_path, max_wait=0) as daemon:
        assert outcomes(daemon.wait("p", ["C0", "C1", "C2", "C3"])) == ["location"] * 4


def test_a_slot_that_an_older_ledger_spelt_otherwise_is_still_one_slot(tmp_path):
    load_tray(tmp_path)
    with started(tmp_path) as daemon:
        daemon.submit("p", {"C3": Unit(location="3")}, "L1")
    with closing(sqlite3.connect(tmp_path / "qc.db")) as db:
        db.executescript("UPDATE queue SET place = 'slot 3'; UPDATE places SET place = 'slot 3'")
    with started(tmp_path) as daemon:
        assert outcomes(daemon.judge("p", chips("D"), "L2")) == ["pass"] * 5
        assert outcomes(daemon.wait("p", ["C3"])) == ["location"]
