"""Retention, restores and lost files, through a running daemon."""

import json
import shutil
import sqlite3
import urllib.error
from contextlib import closing
from pathlib import Path

import pytest

from qc_daemon import RequestError
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.selection import Selection
from qc_daemon.reports.exports import json_lines
from qc_daemon.reports.lot import ProductLot
from qc_daemon.simulation.local_daemon import FREE_PORT
from tests.support.daemon import GOOD, Daemon, eventually, lot_of, qc, write_config
from tests.support.http import Http

SETTINGS = {"seed": 1, "workers": 1, "products": {"p": {"batch": {"size": 5, "max_wait": "1h"}}}}
FORMAT_1 = Path(__file__).parents[1] / "ledger" / "format_1.sql"


def test_retention_drops_a_lot_whole_or_leaves_its_figures_alone(tmp_path):
    def figures():
        with Ledger.for_reading(tmp_path / "qc.db") as ledger:
            selection = Selection(ledger, "p", "open")
            return ProductLot(selection).cost, list(json_lines(selection))

    with Daemon(tmp_path, SETTINGS) as daemon:
        daemon.submit("p", lot_of(3, prefix="old"), "done")
        daemon.judge("p", lot_of(2, {0}), "open")
        daemon.submit("p", {"late": GOOD}, "open")
        before = figures()
        daemon.reload(SETTINGS | {"retention": "1ms"})
        eventually(lambda: "expired product=p actor=daemon lot=done pass=3 units=3" in daemon.log())
        assert [lot["lot"] for lot in daemon.client.request("lots")["lots"]] == ["open"]
        assert figures() == before
        partners = daemon.client.request("show", serial="u0")["history"][0]["pairs"]
        assert {pair["partner_verdict"] for pair in partners if pair["role"] == "unit"} == {"pass"}
        assert "lot is deleted 0.001 seconds after" in qc("validate", "--config", daemon.config).stdout


def test_a_ledger_is_migrated_lost_and_restored_and_no_seq_is_used_twice(tmp_path):
    path, endpoint = tmp_path / "qc.db", f"ipc://{tmp_path}/qc"
    with closing(sqlite3.connect(path)) as old:
        old.executescript(FORMAT_1.read_text() + "UPDATE queue SET queued = 0; PRAGMA journal_mode = WAL")
    settings = SETTINGS | {"intake": {"request": endpoint, "http": FREE_PORT}}
    # As when the ledger was written: a stricter policy would put its retained unit in doubt.
    settings["products"] = {"p": SETTINGS["products"]["p"] | {"fault": {"distance": 0.5}}}
    with Daemon(tmp_path, settings, {"timeout": 3}) as daemon:
        assert daemon.wait("p", ["waiting"])["waiting"]["verdict"] == "pass"
        assert qc("backup", "--ledger", path, tmp_path / "backup.db").returncode == 0
        assert daemon.judge("p", lot_of(5, prefix="lost"))["lost3"]["verdict"] == "pass"
        seqs = [verdict["seq"] for verdict in daemon.client.verdicts()]
        assert seqs == list(range(1, 12))

        (tmp_path / "second").mkdir()
        second = qc("serve", "--config", write_config(tmp_path / "second", settings))
        assert (second.returncode, "Address already in use" in second.stderr) == (2, True)

        for file in tmp_path.glob("qc.db*"):
            file.unlink()
        with pytest.raises(RequestError, match="removed while the daemon ran"):
            daemon.client.submit("p", "unsafe", GOOD)
        with pytest.raises(urllib.error.HTTPError, match="503"):
            daemon.get("/healthz")
        assert daemon.client.request("status")["alarms"][0]["kind"] == "ledger_lost"
        page = Http(daemon.endpoints["http"]).get("/")
        assert (page.status, "removed while the daemon ran" in page.text) == (503, True)
    [rescued] = tmp_path.glob("qc.db.rescued-*")
    with Ledger.for_reading(rescued) as ledger:
        assert ledger.scalar("SELECT count(*) FROM units") == 10
    shutil.copy(tmp_path / "backup.db", path)
    with Daemon(tmp_path, settings) as daemon:
        daemon.judge("p", lot_of(5, {0}, "after"))
        assert [v["verdict"] for v in daemon.client.verdicts(after=seqs[-1])].count("fail") == 1
        assert "restored" in [event["event"] for event in daemon.client.request("events")["events"]]


def test_an_old_backup_is_read_unchanged_whatever_is_wrong_with_the_policy(tmp_path):
    path, config = tmp_path / "old.db", tmp_path / "qc.yaml"
    with closing(sqlite3.connect(path)) as old:
        old.executescript(FORMAT_1.read_text())
    before = path.read_bytes()
    config.write_text("ledger: old.db\nproducts: {p: {bach: {size: many}}}\n")
    assert qc("backup", "--config", config, tmp_path / "copy.db").returncode == 0
    with Ledger(tmp_path / "copy.db", write=False, as_stored=True) as copy:
        assert copy.scalar("PRAGMA user_version") == 1
    assert "2 of 4 pass" in qc("report", "--config", config, "--lot", "L1", "-o", "-").stdout
    with Ledger.for_reading(path) as ledger:
        rows = [json.loads(row) for row in json_lines(Selection(ledger))]
    assert [row["first_result"] for row in rows] == ["pass", "fail", "pass", None, None]
    assert path.read_bytes() == before


def test_holds_that_format_1_recorded_offer_no_outvoted_unit(tmp_path):
    with Daemon(tmp_path, SETTINGS) as daemon:
        daemon.judge("p", lot_of(5))
        daemon.judge("p", lot_of(5, {4}, "b", good=GOOD + "z q[0];\n"))
        with closing(sqlite3.connect(tmp_path / "qc.db")) as db:
            db.executescript("UPDATE verdicts SET details = NULL")
        [candidate] = daemon.client.request("status")["products"]["p"]["candidates"]
        assert (candidate["serial"] != "b4", candidate["units"]) == (True, 4)
        with pytest.raises(RequestError, match="not of its batch's majority"):
            daemon.client.request("rebaseline", product="p", serial="b4")
