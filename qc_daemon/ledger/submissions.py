"""Submitted units, and new revisions of them. Functions that write expect an open transaction."""

from dataclasses import dataclass
from typing import Literal

from hardware_drivers.units import Unit
from qc_daemon.ledger import contents, places, queue, results
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.formats.format_2 import TRIMMED_SERIAL
from qc_daemon.ledger.places import Place
from qc_daemon.ledger.results import Signature

Match = Literal["new", "duplicate", "revision", "other content", "other lot"]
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


_LATEST = "product = ? AND serial = ? AND verdict IS NOT 'replaced'"


def compare_with_stored(ledger: Ledger, submission: Submission) -> Match:
    """What the submission is, given the stored unit of its serial."""
    stored = ledger.execute(
        f"SELECT lot, digest, verdict, location FROM units JOIN contents c ON c.id = content WHERE {_LATEST}",
        (submission.product, submission.serial),
    ).fetchone()
    if stored is None:
        return "new"
    may_differ = submission.replaces or stored["verdict"] == "withdrawn"
    if stored["digest"] != contents.digest_of_unit(submission.unit):
        return "revision" if may_differ else "other content"
    if stored["lot"] != submission.lot:
        return "revision" if may_differ else "other lot"
    if not submission.replaces:
        return "duplicate"  # A client that merely tries again must not undo a withdrawal.
    # A reworked chip may be back in its old slot, so only the operator knows that it has changed.
    reworked = submission.unit.location is not None and stored["verdict"] is not None
    moved = stored["location"] != _location_of(submission)
    return "revision" if reworked or moved or stored["verdict"] == "withdrawn" else "duplicate"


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
    old = ledger.execute(
        f"SELECT * FROM units WHERE {_LATEST}", (submission.product, submission.serial)
    ).fetchone()
    place = submission.place
    # Sent again under another lot, a chip may only have had its lot mended, and be long gone from its slot.
    renamed = old["lot"] != submission.lot and old["location"] == _location_of(submission)
    in_doubt = renamed and place and places.taken_from(ledger, old["id"], submission.product, place.name)
    queue.remove(ledger, old["id"], submission.product)
    ledger.execute("UPDATE units SET verdict = 'replaced' WHERE id = ?", (old["id"],))
    revision = old["revision"] + 1
    # Rework must not improve the fault rate, so the first result goes with the serial.
    past = (
        (0, None, 0)
        if old["verdict"] == "withdrawn"
        else (old["verdict_count"], old["first_result"], old["charted"])
    )
    _insert(ledger, submission, now, (revision, *past))
    if in_doubt and place and not place.is_permanent:
        places.forget(ledger, place.name)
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


def _insert(ledger: Ledger, submission: Submission, now: float, past: tuple[object, ...]) -> None:
    unit = ledger.insert(
        "INSERT INTO units (product, serial, lot, content, location, received, submitter, "
        "revision, verdict_count, first_result, charted) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (
            *(submission.product, submission.serial, submission.lot, contents.store(ledger, submission.unit)),
            *(_location_of(submission), now, submission.submitter, *past),
        ),
    )
    queue.add(ledger, unit, submission.product, now, submission.place)
