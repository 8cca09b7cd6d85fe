"""Submitted units, and new revisions of them. Functions that write expect an open transaction."""

import sqlite3
from dataclasses import dataclass
from typing import Literal

from hardware_drivers.units import Unit
from qc_daemon.ledger import contents, moves, places, queue, results
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.formats.format_2 import TRIMMED_SERIAL
from qc_daemon.ledger.places import Place
from qc_daemon.ledger.results import Signature

Match = Literal["new", "duplicate", "revision", "other content", "other lot", "second lot"]
BLANKS = "\t\n\v\f\r \u00a0\u200b\ufeff"
"""What scanners and spreadsheets add to a name unseen: the characters that `TRIMMED_SERIAL` takes off."""


@dataclass(frozen=True, slots=True)
class Submission:
    """A unit that a client has sent."""

    product: str
    serial: str
    lot: str | None
    unit: Unit
    submitter: str = ""
    place: Place | None = None
    replaces: Signature | None = None
    """Set if an operator wants it to take the place of the stored unit."""
    keeps_lot: bool = False
    """It names no lot, and stays in that of the unit which it replaces."""
    from_lot: str | None = None
    """The lot that the operator takes the stored unit to be in. The empty name is no lot."""


_LATEST = "product = ? AND serial = ? AND verdict IS NOT 'replaced'"


def _stored(ledger: Ledger, submission: Submission) -> sqlite3.Row | None:
    row: sqlite3.Row | None = ledger.execute(
        f"SELECT units.*, digest FROM units JOIN contents c ON c.id = content WHERE {_LATEST}",
        (submission.product, submission.serial),
    ).fetchone()
    return row


def compare_with_stored(ledger: Ledger, submission: Submission) -> Match:
    """What the submission is, given the stored unit of its serial."""
    if (stored := _stored(ledger, submission)) is None:
        return "new"
    is_same = stored["digest"] == contents.digest_of_unit(submission.unit)
    if stored["verdict"] == "withdrawn":
        # A client that merely tries again must not undo a withdrawal.
        is_repeat = is_same and stored["lot"] == submission.lot and not submission.replaces
        return "duplicate" if is_repeat else "revision"
    if stored["lot"] != submission.lot:
        if not submission.replaces:
            return "other lot"
        if submission.from_lot is not None:
            return "revision" if submission.from_lot == (stored["lot"] or "") else "second lot"
        is_second = moves.is_second_lot(ledger, submission.product, stored["lot"], submission.lot)
        return "second lot" if is_second else "revision"
    if not submission.replaces:
        return "duplicate" if is_same else "other content"
    # A reworked chip may be back in its old slot, so only the operator knows that it has changed.
    return "duplicate" if is_same and submission.unit.location is None else "revision"


def note_move(ledger: Ledger, submission: Submission) -> None:
    """If the serial is stored under another lot, record what this submission shows of the two lots."""
    stored = _stored(ledger, submission)
    if not stored or stored["lot"] == submission.lot or stored["verdict"] == "withdrawn":
        return
    differs = stored["digest"] != contents.digest_of_unit(submission.unit)
    kind: moves.Kind = "other unit"
    if not submission.replaces:
        # Nothing shows whether a chip is the same, and a failed one has the most to lose.
        if not (differs or (stored["location"] and stored["verdict"] == "fail")):
            return
    elif not differs:
        kind = "same unit"
    elif stored["verdict"] in ("fail", "hold", "invalid"):
        kind = "rework"
    moves.note(ledger, submission.product, stored["lot"], submission.lot, kind)


def lot_of(ledger: Ledger, product: str, serial: str) -> str | None:
    """The lot of the serial's stored unit, if it has one."""
    lot: str | None = ledger.scalar(f"SELECT lot FROM units WHERE {_LATEST}", (product, serial))
    return lot


def _location_of(submission: Submission) -> str | None:
    return None if submission.unit.location is None else contents.canonical(submission.unit.location)


def lookalike(ledger: Ledger, product: str, serial: str) -> str | None:
    """A stored serial that is this one with blanks added to its ends, or taken off them."""
    bare = serial.strip(BLANKS)
    # Left to itself, SQLite reads all the product's units from units_by_state, which has every column.
    rows = ledger.execute(
        "SELECT serial FROM units INDEXED BY units_padded "
        f"WHERE product = ? AND {TRIMMED_SERIAL} = ? AND serial != {TRIMMED_SERIAL} "
        "AND verdict IS NOT 'withdrawn' AND verdict IS NOT 'replaced'",
        (product, bare),
    ).fetchall()
    if bare != serial:
        query = (
            "SELECT serial FROM units INDEXED BY sqlite_autoindex_units_1 "
            f"WHERE {_LATEST} AND verdict IS NOT 'withdrawn'"
        )
        rows += ledger.execute(query, (product, bare))
    return next(
        (other for (other,) in rows if other != serial and (other in serial or serial in other)), None
    )


def lookalike_lot(ledger: Ledger, lot: str) -> str | None:
    """For a lot that is new, a stored one that differs from it only in the blanks at its ends."""
    exists, bare = "SELECT 1 FROM lots WHERE lot = ? LIMIT 1", lot.strip(BLANKS)
    if ledger.scalar(exists, (lot,)):
        return None
    if bare != lot:
        return bare if ledger.scalar(exists, (bare,)) else None
    # Each range of the index holds the names that begin with a blank, or go on with one after this name.
    query = "SELECT lot FROM lots WHERE lot >= ? AND lot < ? AND trim(lot, ?) = ? LIMIT 1"
    found = (
        ledger.scalar(query, (start + blank, start + chr(ord(blank) + 1), BLANKS, lot))
        for start in (lot, "")
        for blank in BLANKS
    )
    return next(filter(None, found), None)


def add(ledger: Ledger, submission: Submission, now: float) -> None:
    """Store and queue a unit whose serial is new."""
    _insert(ledger, submission, now, (1, 0, None, 0))
    ledger.count("received", submission.product)


def revise(ledger: Ledger, submission: Submission, now: float) -> None:
    """Store and queue the next revision. The earlier one stays on record, and no longer counts."""
    old, place = _stored(ledger, submission), submission.place
    assert old is not None
    in_doubt = place and _may_be_stale(old, submission) and places.doubt(ledger, old["id"], place)
    queue.remove(ledger, old["id"], submission.product)
    ledger.execute("UPDATE units SET verdict = 'replaced' WHERE id = ?", (old["id"],))
    revision = old["revision"] + 1
    # Rework must not improve the fault rate, so the first result goes with the serial.
    past = (
        (0, None, 0)
        if old["verdict"] == "withdrawn"
        else (old["verdict_count"], old["first_result"], old["charted"])
    )
    unit = _insert(ledger, submission, now, (revision, *past))
    if in_doubt:
        places.vacate(ledger, unit)
        queue.obstruct(ledger, unit, f"It was sent again with its old location. {in_doubt}")
    signature = submission.replaces or Signature(submission.submitter, now)
    was = {"verdict": old["verdict"], "lot": old["lot"]}
    results.add_action(
        ledger,
        "replace",
        submission.product,
        signature,
        serials=[submission.serial],
        revision=revision,
        was=was,
    )


def _may_be_stale(old: sqlite3.Row, submission: Submission) -> bool:
    """Whether its location may be an old one repeated: the same `replace` again, or a lot being mended."""
    is_repeat = old["digest"] == contents.digest_of_unit(submission.unit)
    if old["lot"] != submission.lot:
        return bool(is_repeat or old["location"] == _location_of(submission))
    return bool(is_repeat and (old["replaces"] or old["revision"] > 1))


def _insert(ledger: Ledger, submission: Submission, now: float, past: tuple[object, ...]) -> int:
    unit = ledger.insert(
        "INSERT INTO units (product, serial, lot, content, location, received, submitter, replaces, "
        "revision, verdict_count, first_result, charted) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (
            *(submission.product, submission.serial, submission.lot, contents.store(ledger, submission.unit)),
            *(_location_of(submission), now, submission.submitter, bool(submission.replaces), *past),
        ),
    )
    queue.add(ledger, unit, submission.product, now, submission.place)
    return unit
