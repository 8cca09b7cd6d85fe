"""Units that wait for a verdict. Functions that write expect an open transaction."""

import json
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from hardware_drivers.units import Unit
from qc_daemon.ledger.contents import canonical, digest_of, extras_of, unit_from
from qc_daemon.ledger.database import Ledger


@dataclass(frozen=True, slots=True)
class Submission:
    product: str
    serial: str
    lot: str | None
    unit: Unit
    submitter: str = ""


@dataclass(frozen=True, slots=True)
class Queued:
    id: int
    serial: str
    queued: float
    attempts: int
    """Batches with this unit that ended in a crash or a hang since it was queued."""
    verdict_count: int
    charted: bool
    suspect: bool
    """It failed before, or was held for a shift that nobody accepted."""


def compare_with_stored(
    ledger: Ledger, submission: Submission
) -> Literal["new", "duplicate", "other content", "other lot"]:
    stored = ledger.execute(
        "SELECT lot, digest FROM units JOIN contents ON contents.id = content "
        "WHERE product = ? AND serial = ? AND verdict IS NOT 'replaced'",
        (submission.product, submission.serial),
    ).fetchone()
    if stored is None:
        return "new"
    if stored["digest"] != digest_of(canonical(extras_of(submission.unit)), submission.unit.circuit):
        return "other content"
    return "duplicate" if stored["lot"] == submission.lot else "other lot"


def add(ledger: Ledger, submission: Submission, now: float) -> None:
    extras = canonical(extras_of(submission.unit))
    digest = digest_of(extras, submission.unit.circuit)
    content = ledger.scalar("SELECT id FROM contents WHERE digest = ?", (digest,))
    if content is None:
        content = ledger.execute(
            "INSERT INTO contents (digest, circuit, extras) VALUES (?, ?, ?)",
            (digest, submission.unit.circuit, extras),
        ).lastrowid
    unit = ledger.execute(
        "INSERT INTO units (product, serial, lot, content, received, submitter) VALUES (?, ?, ?, ?, ?, ?)",
        (submission.product, submission.serial, submission.lot, content, now, submission.submitter),
    ).lastrowid
    _enqueue(ledger, unit, submission.product, now)
    ledger.count("received", submission.product)


def requeue(ledger: Ledger, units: Iterable[int], now: float) -> None:
    """Put judged units back in the queue. Their verdicts stay on record but are no longer current."""
    for unit in units:
        product = ledger.scalar("SELECT product FROM units WHERE id = ?", (unit,))
        ledger.execute(
            "UPDATE units SET verdict = NULL, hold_cause = NULL, verdict_seq = NULL WHERE id = ?", (unit,)
        )
        _enqueue(ledger, unit, product, now)


def _enqueue(ledger: Ledger, unit: int | None, product: str, now: float) -> None:
    ledger.execute(
        "INSERT INTO queue (unit, product, lot, queued) SELECT id, product, lot, ? FROM units WHERE id = ?",
        (now, unit),
    )
    ledger.count("queued", product)


def note_failed_attempt(ledger: Ledger, units: Iterable[int]) -> None:
    ledger.db.executemany("UPDATE queue SET attempts = attempts + 1 WHERE unit = ?", [(u,) for u in units])


def depths(ledger: Ledger) -> dict[str, int]:
    return dict(ledger.execute("SELECT product, value FROM totals WHERE name = 'queued' AND value > 0"))


def oldest(ledger: Ledger, product: str, most: int = 1, skip: Container[int] = ()) -> list[Queued]:
    found: list[Queued] = []
    cursor = ledger.execute(
        "SELECT units.id, serial, queued, attempts, verdict_count, charted, verdict_count > 0 AND EXISTS "
        "(SELECT 1 FROM verdicts v WHERE v.unit = units.id AND (v.verdict = 'fail' OR v.cause = 'shift' "
        "AND NOT EXISTS (SELECT 1 FROM events e WHERE event = 'rebaseline' AND e.product = units.product "
        "AND e.time >= v.time))) "
        "FROM queue JOIN units ON units.id = unit WHERE queue.product = ? ORDER BY position",
        (product,),
    )
    for row in cursor:
        if row[0] not in skip:
            found.append(Queued(*row))
            if len(found) == most:
                break
    cursor.close()
    return found


def contents_of(ledger: Ledger, units: Sequence[Queued]) -> list[Unit]:
    query = "SELECT circuit, extras FROM units JOIN contents ON contents.id = content WHERE units.id = ?"
    rows = (ledger.execute(query, (unit.id,)).fetchone() for unit in units)
    return [unit_from(circuit, json.loads(extras)) for circuit, extras in rows]
