import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from hardware_drivers import Layout, Unit
from qc_daemon.errors import UsageError
from qc_daemon.judging.model import HoldCause, Verdict
from qc_daemon.ledger import (
    charted,
    database,
    listing,
    places,
    queries,
    queue,
    results,
    retention,
    submissions,
    upkeep,
)
from qc_daemon.ledger.contents import canonical
from qc_daemon.ledger.database import Ledger, LedgerLost, StorageError
from qc_daemon.ledger.explain import explain
from qc_daemon.ledger.places import Place
from qc_daemon.ledger.schema import MIGRATIONS
from qc_daemon.ledger.submissions import Submission


@pytest.fixture
def ledger(tmp_path):
    with Ledger.for_writing(tmp_path / "qc.db") as opened:
        yield opened


def slot(name):
    return Place(name, "rack", "rack 1", is_permanent=False)


def add(ledger, serial, verdict=None, when=0.0, unit=None):
    with ledger.transaction():
        submissions.add(ledger, Submission("p", serial, None, unit or Unit(f"circuit of {serial}")), when)
        if verdict:
            header = results.BatchHeader(f"batch of {serial}", "p", "s", {}, None, 0, when)
            results.finish_batch(ledger, header, results.Cost(5), pairs=0, findings={}, evidence={}, now=when)
            cause = HoldCause.BUDGET if verdict == "hold" else None
            unit_id = ledger.scalar("SELECT id FROM units WHERE serial = ?", (serial,))
            results.add_verdict(ledger, unit_id, header.id, Verdict(verdict, "why", cause), when)


def test_units_come_back_as_they_went_in(ledger):
    units = {
        "'; DROP TABLE units; --": Unit("π\0\r\n", layout=Layout((1, 0), (0, 1))),
        "0012": Unit(location={"tray": [1, 2.5, None]}),
        "12": Unit(location="12"),
    }
    for serial, unit in units.items():
        add(ledger, serial, unit=unit)
    waiting = queue.oldest(ledger, "p", 10)
    assert (
        dict(zip([unit.serial for unit in waiting], queue.contents_of(ledger, waiting), strict=True)) == units
    )


def test_commits_are_synced(ledger):
    assert (ledger.scalar("PRAGMA journal_mode"), ledger.scalar("PRAGMA synchronous")) == ("wal", 2)


def test_a_failed_transaction_leaves_no_trace_in_the_totals(ledger):
    ledger.execute(f"PRAGMA max_page_count = {ledger.scalar('PRAGMA page_count') + 2}")
    with pytest.raises(StorageError, match="full"):
        add(ledger, "huge", unit=Unit("x" * 100_000))
    add(ledger, "small")
    assert queue.depths(ledger) == {"p": 1}


def test_a_second_writer_is_refused_even_by_another_name(ledger, tmp_path):
    (tmp_path / "link.db").symlink_to(ledger.path)
    with pytest.raises(UsageError, match="another daemon"):
        Ledger.for_writing(tmp_path / "link.db")


@pytest.mark.parametrize("write", [True, False])
def test_a_newer_format_is_refused(ledger, write):
    ledger.execute(f"PRAGMA user_version = {len(MIGRATIONS) + 1}")
    ledger.close()
    with pytest.raises(UsageError, match="newer"):
        Ledger(ledger.path, write=write)


def test_other_files_are_refused_and_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE accounts (name)")
    (tmp_path / "text.db").write_text("not a database, " * 20)
    for name, words in (("other.db", "not a qc-daemon ledger"), ("text.db", "not a database")):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(UsageError, match=words):
            Ledger.for_writing(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before


def test_a_migration_applies_whole_or_not_at_all(ledger, monkeypatch):
    add(ledger, "a", "pass")
    ledger.close()
    step = "ALTER TABLE units ADD COLUMN wafer TEXT"
    monkeypatch.setattr(database, "MIGRATIONS", (*MIGRATIONS, f"{step}; SELECT nonsense FROM units"))
    with pytest.raises(UsageError, match="nonsense"):
        Ledger.for_writing(ledger.path)
    monkeypatch.setattr(database, "MIGRATIONS", (*MIGRATIONS, step))
    with Ledger.for_writing(ledger.path) as migrated:
        assert migrated.scalar("PRAGMA user_version") == len(MIGRATIONS) + 1
        assert tuple(migrated.execute("SELECT serial, verdict, wafer FROM units").fetchone()) == (
            "a",
            "pass",
            None,
        )


@pytest.mark.parametrize(
    "dump", sorted(Path(__file__).parent.glob("format_*.sql")), ids=lambda path: path.stem
)
def test_a_ledger_of_every_released_format_opens_whole(dump, tmp_path):
    with closing(sqlite3.connect(tmp_path / "qc.db")) as old:
        old.executescript(dump.read_text())
    with Ledger.for_writing(tmp_path / "qc.db") as ledger:
        current = {unit["serial"]: unit["verdict"] for unit in queries.current_units(ledger)}
        assert current == {"u0": "pass", "u1": "fail", "u2": "pass", "junk": "invalid", "waiting": None}
        story = explain(ledger, "u1")
        assert [verdict["verdict"] for verdict in story["history"]] == ["fail", "fail"]
        assert story["history"][0]["distance"]["estimate"] > 0.5
        assert "cx q[0],q[1]" in queue.contents_of(ledger, queue.oldest(ledger, "p"))[0].circuit


def test_every_format_has_a_stored_ledger():
    assert len(list(Path(__file__).parent.glob("format_*.sql"))) == len(MIGRATIONS)


def test_retention_never_drops_a_queued_or_held_unit(ledger):
    shared = Unit("the same text")
    for serial, verdict in [("passed", "pass"), ("held", "hold"), ("queued", None)]:
        add(ledger, serial, verdict, unit=shared)
    for serial, verdict, when in [
        ("failed", "fail", 0),
        ("junk", "invalid", 0),
        ("again", "fail", 0),
        ("new", "pass", 9),
    ]:
        add(ledger, serial, verdict, when)
    with ledger.transaction():
        queue.requeue(ledger, ledger.scalar("SELECT id FROM units WHERE serial = 'again'"), "p", 0)
    assert retention.expire(ledger, before=5, most=100, now=9) == 3
    assert [unit["serial"] for unit in queries.current_units(ledger)] == ["held", "queued", "again", "new"]
    assert queue.contents_of(ledger, queue.oldest(ledger, "p")) == [shared]
    assert [ledger.scalar(f"SELECT count(*) FROM {table}") for table in ("batches", "contents")] == [3, 3]
    assert queries.totals(ledger)["p"]["units"] == {"pass": 2, "fail": 2, "hold": 1, "invalid": 1}


def test_sequence_numbers_are_never_reused(ledger):
    add(ledger, "a", "pass")
    retention.expire(ledger, before=5, most=100, now=9)
    add(ledger, "b", "pass")
    assert [verdict["seq"] for verdict in queries.verdicts_after(ledger, 0)] == [2]


def overwrite_with_a_backup(ledger):
    upkeep.back_up(ledger, ledger.path.with_name("backup"))
    ledger.path.write_bytes(ledger.path.with_name("backup").read_bytes())


def move_another_in(ledger):
    shutil.copy(ledger.path, ledger.path.with_name("other")).rename(ledger.path)


def remove_the_log(ledger):
    Path(f"{ledger.path}-wal").unlink()


@pytest.mark.parametrize("mishap", [overwrite_with_a_backup, move_another_in, remove_the_log])
def test_nothing_is_written_to_files_that_the_next_start_would_not_open(ledger, mishap):
    add(ledger, "a")
    mishap(ledger)
    with pytest.raises(LedgerLost):
        add(ledger, "b")


@pytest.mark.parametrize("restored", ["the file", "the folder", "nothing"])
def test_sequence_numbers_are_not_reused_after_a_plain_copy_is_put_back(tmp_path, restored):
    live, saved = tmp_path / "live", tmp_path / "saved"
    live.mkdir()
    for serial in "ab":
        with Ledger.for_writing(live / "qc.db") as ledger:
            add(ledger, serial, "pass")
            last = queries.last_verdict_seq(ledger)
        if serial == "a":
            shutil.copytree(live, saved)
    assert last == 2
    if restored == "the file":
        shutil.copy(saved / "qc.db", live)
    elif restored == "nothing":
        (live / "qc.db").unlink()
    with Ledger.for_writing((saved if restored == "the folder" else live) / "qc.db") as ledger:
        add(ledger, "c", "fail")
        assert [verdict["serial"] for verdict in queries.verdicts_after(ledger, last)] == ["c"]


def test_migration_keeps_every_row_and_knows_whose_slot_was_taken(tmp_path):
    """Two chips were sent to one slot, and the earlier still waits."""
    with closing(sqlite3.connect(tmp_path / "qc.db")) as old:
        old.executescript((Path(__file__).parent / "format_1.sql").read_text())
        old.execute(
            "INSERT INTO contents VALUES (9, x'00', NULL, ?)", ('{"location":{"slot":3,"tray":"T1"}}',)
        )
        for unit, serial in ((6, "earlier"), (7, "later")):
            old.execute(
                "INSERT INTO units VALUES (?, 'q', ?, NULL, 9, 0, '', NULL, NULL, NULL, 0, 0)", (unit, serial)
            )
            old.execute("INSERT INTO queue VALUES (NULL, ?, 'q', 0, 0)", (unit,))
        old.commit()
        old.execute("PRAGMA journal_mode = WAL")  # as a ledger in use is, and no backup
        kept = {}
        for table in ("contents", "units", "queue", "policies", "batches", "verdicts"):
            columns = ", ".join(
                row[1] for row in old.execute(f"PRAGMA table_info({table})") if row[1] != "charted"
            )
            kept[query] = old.execute(query := f"SELECT {columns} FROM {table} ORDER BY rowid").fetchall()
    with Ledger.for_writing(tmp_path / "qc.db") as ledger:
        assert {query: [tuple(row) for row in ledger.execute(query)] for query in kept} == kept
        earlier, later = queue.oldest(ledger, "q", 2)
        with ledger.transaction():
            places.assign_equipment(ledger, "q", "rack", "rack 1")
        assert "unit 'later'" in queue.obstacle(ledger, earlier.id, slot(earlier.place))
        assert queue.obstacle(ledger, later.id, slot(later.place)) is None
        assert queue.contents_of(ledger, [later]) == [Unit(location={"tray": "T1", "slot": 3})]
        assert later.place == canonical({"tray": "T1", "slot": 3})
        [lot] = listing.lots(ledger, lot="L1")["lots"]
        assert [lot[key] for key in ("units", "pass", "fail", "invalid", "yield")] == [4, 2, 1, 1, 0.5]


def test_a_large_lot_is_listed_as_a_small_one_is(ledger, monkeypatch):
    with ledger.transaction():
        for number in range(6):
            submissions.add(ledger, Submission("p", f"s{number}", f"L{number % 2}", Unit("x")), 0)
    small = listing.units(ledger, lot="L1", limit=2)
    monkeypatch.setattr(listing, "_SMALL_LOT", 0)
    assert listing.units(ledger, lot="L1", limit=2) == small
    assert [unit["serial"] for unit in listing.units(ledger, lot="L1", after=small["next"])["units"]] == [
        "s1"
    ]


def test_the_work_for_one_unit_does_not_grow_with_the_ledger(ledger):
    """Counted in SQLite's own steps, so that a query that misses its index shows on any machine."""

    def submit(serial, lot, **options):
        sent = Submission("p", serial, lot, Unit(location=serial), place=slot(serial), **options)
        assert submissions.lookalike(ledger, "p", serial) is None
        is_new = submissions.compare_with_stored(ledger, sent) == "new"
        (submissions.add if is_new else submissions.revise)(ledger, sent, 0)
        return ledger.scalar("SELECT max(id) FROM units")

    def steps_after(filler):
        name, steps = f"own{filler}", []
        with ledger.transaction():
            for number in range(filler):
                unit = submit(f"{filler}-{number}", "bulk")
                if number % 2:
                    results.add_verdict(ledger, unit, results.NO_BATCH, Verdict("fail", ""), 0)
            ledger.db.set_progress_handler(lambda: steps.append(1), 10)
            results.add_verdict(ledger, submit(name, name), results.NO_BATCH, Verdict("fail", ""), filler)
            for names in ({"serial": name}, {"lot": name}):
                assert len(queries.select_units(ledger, ["fail"], product="p", **names)) == 1
            unit = submit(name, name, replaces=results.Signature("", filler))
            [waiting] = queue.oldest(ledger, "p", lot=name)
            assert waiting.suspect
            assert queue.obstacle(ledger, waiting.id, slot(name)) is None
            assert len(charted.remove(ledger, [unit])) == 1
            assert submissions.lookalike(ledger, "p", f"{name} ") == name
        assert explain(ledger, name)["revision"] == 2
        assert len(listing.units(ledger, limit=5)["units"]) == 5
        ledger.db.set_progress_handler(None, 0)
        return len(steps)

    few = steps_after(20)
    assert steps_after(2000) < 1.2 * few
