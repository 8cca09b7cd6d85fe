"""Submitted units, and new revisions of them. Functions that write expect an open transaction."""

from dataclasses import dataclass
from typing import Literal

from hardware_drivers.units import Unit
from qc_daemon.ledger import contents, queue, results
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


_LATEST = "product = ? AND serial = ? AND verdict IS NOT 'replaced'"


def compare_with_stored(ledger: Ledger, submission: Submission) -> Match:
    """What the submission is, given the stored unit of its serial."""
    stored = ledger.execute(
        f"SELECT lot, digest, verdict FROM units JOIN contents ON contents.id = content WHERE {_LATEST}",
        (submission.product, submission.serial),
    ).fetchone()
    if stored is None:
        return "new"
    if stored["verdict"] == "withdrawn":
        return "revision"
    if stored["digest"] != contents.digest_of_unit(submission.unit):
        return "revision" if submission.replaces else "other content"
    if stored["lot"] != submission.lot:
        return "revision" if submission.replaces else "other lot"
    # A reworked chip may be back in its old slot, so only the operator knows that it has changed.
    reworked = submission.replaces and submission.unit.location is not None and stored["verdict"] is not None
    return "revision" if reworked else "duplicate"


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


def has_lot(ledger: Ledger, lot: str) -> bool:
    """Whether any product has a lot of this name."""
    return bool(ledger.scalar("SELECT 1 FROM lots WHERE lot = ? LIMIT 1", (lot,)))


def add(ledger: Ledger, submission: Submission, now: float) -> None:
    """Store and queue a unit whose serial is new."""
    _insert(ledger, submission, now, (1, 0, None, 0))
    ledger.count("received", submission.product)


def revise(ledger: Ledger, submission: Submission, now: float) -> None:
    """Store and queue the next revision. The earlier one stays on record, and no longer counts."""
    old = ledger.execute(
        f"SELECT * FROM units WHERE {_LATEST}", (submission.product, submission.serial)
    ).fetchone()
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
    location = submission.unit.location
    unit = ledger.insert(
        "INSERT INTO units (product, serial, lot, content, location, received, submitter, "
        "revision, verdict_count, first_result, charted) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (
            *(submission.product, submission.serial, submission.lot, contents.store(ledger, submission.unit)),
            *(None if location is None else contents.canonical(location), now, submission.submitter, *past),
        ),
    )
    queue.add(ledger, unit, submission.product, now, submission.place)
