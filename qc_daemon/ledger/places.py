"""Which physical unit is at which place. Functions that write expect an open transaction."""

import json
import sqlite3
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from qc_daemon.ledger.database import Ledger

_PASSES_SEARCHED = 2000
_LATER_WINS = "ON CONFLICT (equipment, place) DO UPDATE SET unit = max(unit, excluded.unit)"


@dataclass(frozen=True, slots=True)
class Place:
    """A location as its station understands it."""

    name: str
    """The same for every spelling."""
    station: str
    equipment: str
    """Equal for stations that drive one instrument, whatever they are called."""
    is_permanent: bool
    """It names one unit for good, and is no slot that units share in turn."""


def claim(ledger: Ledger, unit: int, place: Place, now: float) -> None:
    """Note that a unit is at this place now, and so that no earlier one is."""
    ledger.execute("UPDATE queue SET place = ? WHERE unit = ?", (place.name, unit))
    _note_tray_change(ledger, unit, place)
    ledger.execute(
        "UPDATE units SET station = ?, equipment = ?, located = ? WHERE id = ?",
        (place.station, place.equipment, now, unit),
    )
    vacate(ledger, unit)
    ledger.execute("INSERT OR REPLACE INTO places VALUES (?, ?, ?, 1)", (place.equipment, place.name, unit))
    # Across lots the later claim stands for a new tray. Within one it is more likely a typo, in either.
    rivals = ledger.execute(
        "SELECT other.unit FROM queue own CROSS JOIN queue other INDEXED BY queue_by_place "
        "WHERE own.unit = ? AND other.place = own.place AND other.product = own.product "
        "AND other.lot = own.lot AND other.unit != own.unit ORDER BY other.position DESC LIMIT 1",
        (unit,),
    ).fetchall()
    for (rival,) in rivals:
        for one, other in ((unit, rival), (rival, unit)):
            reason = f"Unit {serial_of(ledger, other)!r} of the same lot was sent with the same location."
            ledger.execute("UPDATE queue SET obstacle = ? WHERE unit = ?", (reason, one))


def _note_tray_change(ledger: Ledger, unit: int, place: Place) -> None:
    """A chip that loses its slot may have left with its whole tray, unless its own lot merely goes on."""
    until = ledger.scalar(
        "SELECT max(old.located, coalesce(old.judged, 0)) FROM places p JOIN units old ON old.id = p.unit, "
        "units new WHERE p.equipment = ? AND place = ? AND settled AND new.id = ? AND NOT (old.product = "
        "new.product AND (old.serial = new.serial OR old.lot IS new.lot AND new.verdict_count = 0))",
        (place.equipment, place.name, unit),
    )
    if until is not None:
        ledger.execute(
            "UPDATE places SET settled = 0 WHERE equipment = ? AND settled "
            "AND (SELECT located FROM units WHERE id = unit) <= ?",
            (place.equipment, until),
        )


def occupant(ledger: Ledger, place: Place) -> int | None:
    """The unit that was last said to be there."""
    query = "SELECT unit FROM places WHERE equipment = ? AND place = ?"
    unit: int | None = ledger.scalar(query, (place.equipment, place.name))
    return unit


def doubt(ledger: Ledger, unit: int, place: Place) -> str | None:
    """Why a measurement at this place may not be of this unit. None if it was last said to be there."""
    station, equipment = ledger.execute(
        "SELECT station, equipment FROM units WHERE id = ?", (unit,)
    ).fetchone()
    if equipment != place.equipment:
        stated = f"station {station!r}" if station else "a station that the ledger does not know"
        return (
            f"Its location was stated for {stated}. The product is now tested on {place.station!r}, "
            "whose settings differ, so that may be other equipment."
        )
    if place.is_permanent:
        return None
    if (there := occupant(ledger, place)) == unit:
        return None
    if there is None:
        return f"The ledger no longer knows which chip is at its place, {place.name}."
    return f"Its place, {place.name}, has since been given to unit {serial_of(ledger, there)!r}."


def equipment_of(ledger: Ledger, unit: int) -> str | None:
    """That for which the unit's location was stated."""
    equipment: str | None = ledger.scalar("SELECT equipment FROM units WHERE id = ?", (unit,))
    return equipment


def as_stated(ledger: Ledger, unit: int) -> dict[str, Any]:
    """What a chip's verdict record says of where it was, and since when."""
    row = ledger.execute("SELECT location, station, located FROM units WHERE id = ?", (unit,)).fetchone()
    return dict(row) | {"location": json.loads(row["location"])}


def vacate(ledger: Ledger, unit: int) -> None:
    """Nothing is measured at the unit's slot until a client says again which unit is there."""
    ledger.execute("DELETE FROM places WHERE unit = ?", (unit,))


def keep_only(ledger: Ledger, equipment: Collection[str]) -> None:
    """Forget the slots of all other equipment, whose trays the daemon will not hear of."""
    query, known = "SELECT min(equipment) FROM places WHERE equipment > ?", ""
    ledger.execute("DELETE FROM places WHERE equipment = ''")
    while known := ledger.scalar(query, (known,)):
        if known not in equipment:
            ledger.execute("DELETE FROM places WHERE equipment = ?", (known,))


def passed_in_place(ledger: Ledger, product: str, equipment: str) -> list[sqlite3.Row]:
    """The latest chips that passed a vote and whose tray is still in, with the policy of each."""
    latest = (
        "SELECT * FROM (SELECT id FROM units INDEXED BY units_by_state "
        f"WHERE product = :product AND verdict = {{}} ORDER BY id DESC LIMIT {_PASSES_SEARCHED})"
    )
    passed = latest.format("'pass' AND hold_cause IS NULL")
    withheld = latest.format("'hold' AND hold_cause = 'excursion'")
    return ledger.db.execute(
        f"SELECT u.id, serial, lot, p.policy, p.reference FROM ({passed} UNION ALL {withheld}) latest "
        "CROSS JOIN places ON places.unit = latest.id CROSS JOIN units u ON u.id = latest.id "
        "CROSS JOIN verdicts v ON v.seq = verdict_seq CROSS JOIN batches b ON b.id = v.batch "
        "CROSS JOIN policies p ON p.id = b.policy WHERE places.equipment = :equipment AND settled "
        "AND json_extract(findings, '$.retained') IS NULL ORDER BY u.id DESC",
        {"product": product, "equipment": equipment},
    ).fetchall()


def of_queued_units(ledger: Ledger) -> list[tuple[int, str, str, Any]]:
    """The id, product, place and location of each queued physical unit, oldest first."""
    rows = ledger.execute(
        "SELECT unit, q.product, place, location FROM queue q JOIN units u ON u.id = unit "
        "WHERE place IS NOT NULL ORDER BY position"
    )
    return [(unit, product, place, json.loads(location)) for unit, product, place, location in rows]


def respell(ledger: Ledger, unit: int, old: str, new: Place) -> None:
    """Give a queued unit's place another name. If two units then have it, the later one keeps it."""
    ledger.execute("UPDATE queue SET place = ? WHERE unit = ?", (new.name, unit))
    ledger.execute(
        "INSERT INTO places SELECT equipment, ?, unit, settled FROM places "
        f"WHERE equipment = ? AND place = ? {_LATER_WINS}",
        (new.name, new.equipment, old),
    )


def assign_equipment(ledger: Ledger, product: str, station: str, equipment: str) -> None:
    """Say where the product's locations are that a ledger of format 1 or 2 has."""
    ledger.execute(
        "UPDATE units SET station = ?, equipment = ?, located = received "
        "WHERE product = ? AND location IS NOT NULL AND equipment IS NULL",
        (station, equipment, product),
    )
    ledger.execute(
        f"INSERT INTO places SELECT ?, place, unit, settled FROM places WHERE equipment = ? {_LATER_WINS}",
        (equipment, product),
    )


def serial_of(ledger: Ledger, unit: int) -> str:
    """For a message."""
    return str(ledger.scalar("SELECT serial FROM units WHERE id = ?", (unit,)))
