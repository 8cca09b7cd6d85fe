"""Recognising a restored ledger, so that no sequence number is given out twice."""

import sqlite3
import time

from qc_daemon.ledger.files import LeftOff


def last_numbers(db: sqlite3.Connection) -> tuple[int, int]:
    """The last sequence numbers of verdicts and of events, whether or not their records remain."""
    last = dict(db.execute("SELECT name, seq FROM sqlite_sequence"))
    return last.get("verdicts", 0), last.get("events", 0)


def was_restored(db: sqlite3.Connection, inode: int, left_off: LeftOff | None) -> bool:
    """Whether the file is a copy or a fresh start, so that another may have given out later numbers."""
    [(version,)] = db.execute("PRAGMA user_version")
    if not version:
        return left_off is not None and left_off.verdicts > 0
    [(journal,)] = db.execute("PRAGMA journal_mode")
    if journal != "wal":
        return True
    if left_off is None:
        return bool(version > 1)  # Format 1 left no mark.
    verdicts, events = last_numbers(db)
    return inode != left_off.inode or verdicts < left_off.verdicts or events < left_off.events


def skip_used_numbers(db: sqlite3.Connection, left_off: LeftOff | None) -> None:
    """Go on from the clock, which is past every lost number: no ledger gives out one each microsecond."""
    now, (verdicts, events) = time.time(), last_numbers(db)
    start = max(int(now * 1e6), verdicts, events, *((left_off.verdicts, left_off.events) if left_off else ()))
    db.execute("BEGIN IMMEDIATE")
    db.execute("DELETE FROM sqlite_sequence WHERE name IN ('verdicts', 'events')")
    db.execute("INSERT INTO sqlite_sequence VALUES ('verdicts', ?), ('events', ?)", (start, start))
    db.execute(
        "INSERT INTO events (time, actor, event, details) "
        "VALUES (?, 'daemon', 'restored', json_object('last_seq', ?, 'next_seq', ?, 'last_record', "
        "(SELECT max(time) FROM (SELECT time FROM verdicts WHERE seq = (SELECT max(seq) FROM verdicts) "
        "UNION ALL SELECT time FROM events WHERE seq = (SELECT max(seq) FROM events)))))",
        (now, verdicts, start + 1),
    )
    # Trays may have been changed since the copy was made.
    db.execute("DELETE FROM places")
    db.execute("COMMIT")
