"""Units that wait for a verdict. Functions that write expect an open transaction."""

import json
from collections.abc import Container, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from hardware_drivers.units import Unit
from qc_daemon.ledger import contents, places
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.places import Place


@dataclass(frozen=True, slots=True)
class Queued:
    """A unit in the queue."""

    id: int
    serial: str
    lot: str | None
    position: int
    """Never used twice, so it tells whether the unit has left the queue and come back."""
    place: str | None
    queued: float
    attempts: int
    """Batches with this unit that ended in a crash or a hang since it was queued."""
    verdict_count: int
    charted: bool
    suspect: bool
    """It failed before, or was held for a change of design that nobody accepted."""
    outvoted: bool
    """Its lot was outvoted by another, and nobody has accepted its design."""


# An earlier revision counts against a unit unless its circuit has changed: a rework may not have worked.
_HAD_A_VERDICT = """(u.verdict_count > 0 OR u.revision > 1) AND EXISTS (
    SELECT 1 FROM units same JOIN verdicts v ON v.unit = same.id
    WHERE same.product = u.product AND same.serial = u.serial
    AND (same.content = u.content OR u.location IS NOT NULL) AND ({}))"""
_UNACCEPTED = """NOT EXISTS (
    SELECT 1 FROM events e WHERE event = 'rebaseline' AND e.product = u.product AND e.time >= v.time)"""
_SUSPECT = _HAD_A_VERDICT.format(f"v.verdict = 'fail' OR v.cause = 'shift' AND {_UNACCEPTED}")
_OUTVOTED = _HAD_A_VERDICT.format(f"v.cause = 'lot' AND {_UNACCEPTED}")
_QUEUED = (
    "SELECT u.id, serial, u.lot, position, place, queued, attempts, verdict_count, charted > 0, "
    f"{_SUSPECT}, {_OUTVOTED} FROM queue q CROSS JOIN units u ON u.id = q.unit WHERE q.product = ?"
)


def add(ledger: Ledger, unit: int, product: str, now: float, place: Place | None) -> None:
    """Put a stored unit at the end of the queue."""
    ledger.execute(
        "INSERT INTO queue (unit, product, lot, queued) SELECT id, product, lot, ? FROM units WHERE id = ?",
        (now, unit),
    )
    ledger.count("queued", product)
    if place:
        places.claim(ledger, unit, place, now)


def remove(ledger: Ledger, unit: int, product: str) -> None:
    """Take the unit off the queue, if it is there."""
    ledger.count(
        "queued", product, amount=-ledger.execute("DELETE FROM queue WHERE unit = ?", (unit,)).rowcount
    )


def requeue(
    ledger: Ledger, unit: int, product: str, now: float, place: Place | None = None, location: Any = None
) -> None:
    """Queue a unit again, at a new `location` if given. Its verdicts stay on record, and none is current."""
    ledger.execute(
        "UPDATE units SET verdict = NULL, hold_cause = NULL, verdict_seq = NULL, "
        "location = coalesce(?, location) WHERE id = ?",
        (None if location is None else contents.canonical(location), unit),
    )
    remove(ledger, unit, product)
    add(ledger, unit, product, now, place)


def note_failed_attempt(ledger: Ledger, units: Iterable[int]) -> None:
    """Count a batch that broke off against the units' retries."""
    ledger.db.executemany("UPDATE queue SET attempts = attempts + 1 WHERE unit = ?", [(u,) for u in units])


def depths(ledger: Ledger) -> dict[str, int]:
    """The number of queued units of each product that has any."""
    return dict(ledger.execute("SELECT product, value FROM totals WHERE name = 'queued' AND value > 0"))


def lots_with(ledger: Ledger, product: str, least: int) -> list[tuple[str, int]]:
    """The lots, oldest first, with at least so many queued units, and how many. The empty name is no lot."""
    rows = ledger.execute(
        "SELECT lot, queued FROM lots INDEXED BY lots_waiting "
        "WHERE product = ? AND queued > 0 AND queued >= ? ORDER BY id",
        (product, least),
    )
    return [(lot, queued) for lot, queued in rows]


def oldest(
    ledger: Ledger,
    product: str,
    most: int = 1,
    *,
    skip: Container[int] = (),
    lot: str | None = None,
    one_a_place: bool = False,
) -> list[Queued]:
    """The units that have waited longest; of one lot if given, where the empty name is no lot.

    With `one_a_place`, a unit is left out if an earlier one has its place.
    """
    of_lot, values = ("", [product]) if lot is None else (" AND q.lot IS nullif(?, '')", [product, lot])
    found: list[Queued] = []
    taken: set[str] = set()
    with closing(ledger.execute(f"{_QUEUED}{of_lot} ORDER BY position", values)) as cursor:
        for row in cursor:
            if row["id"] not in skip and row["place"] not in taken:
                found.append(Queued(*row))
                if one_a_place and row["place"] is not None:
                    taken.add(row["place"])
                if len(found) == most:
                    break
    return found


def unchanged(ledger: Ledger, units: Iterable[Queued]) -> set[int]:
    """The ids of those units that no operator has withdrawn, replaced or moved."""
    query = "SELECT unit FROM queue WHERE position IN (SELECT value FROM json_each(?))"
    return {unit for (unit,) in ledger.execute(query, (json.dumps([unit.position for unit in units]),))}


def obstruct(ledger: Ledger, unit: int, reason: str) -> None:
    """Have a queued unit held for its location, and not measured."""
    ledger.execute("UPDATE queue SET obstacle = ? WHERE unit = ?", (reason, unit))


def obstacle(ledger: Ledger, unit: int, place: Place) -> str | None:
    """Why measuring at a queued unit's place could measure another unit, if it could."""
    clash: str | None = ledger.scalar("SELECT obstacle FROM queue WHERE unit = ?", (unit,))
    return clash or places.doubt(ledger, unit, place)


def contents_of(ledger: Ledger, units: Sequence[Queued]) -> list[Unit]:
    """The units as a station takes them."""
    return [contents.of_unit(ledger, unit.id) for unit in units]
