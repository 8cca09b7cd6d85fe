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
    """Note that a queued unit is at this place now, and so that no earlier one is."""
    ledger.execute("UPDATE queue SET place = ? WHERE unit = ?", (place.name, unit))
    ledger.execute(
        "UPDATE units SET station = ?, equipment = ?, located = ? WHERE id = ?",
        (place.station, place.equipment, now, unit),
    )
    vacate(ledger, unit)
    ledger.execute("INSERT OR REPLACE INTO places VALUES (?, ?, ?)", (place.equipment, place.name, unit))
    # Across lots the later claim stands for a new tray. Within one it is more likely a typo, in either.
    rivals = ledger.execute(
        "SELECT other.unit FROM queue own CROSS JOIN queue other INDEXED BY queue_by_place "
        "WHERE own.unit = ? AND other.place = own.place AND other.product = own.product "
        "AND other.lot = own.lot AND other.unit != own.unit ORDER BY other.position DESC LIMIT 1",
        (unit,),
    ).fetchall()
    for (rival,) in rivals:
        for one, other in ((unit, rival), (rival, unit)):
            reason = f"Unit {_serial_of(ledger, other)!r} of the same lot was sent with the same location."
            ledger.execute("UPDATE queue SET obstacle = ? WHERE unit = ?", (reason, one))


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
    query = "SELECT unit FROM places WHERE equipment = ? AND place = ?"
    if (occupant := ledger.scalar(query, (place.equipment, place.name))) == unit:
        return None
    if occupant is None:
        return f"The ledger no longer knows which chip is at its place, {place.name}."
    return f"Its place, {place.name}, has since been given to unit {_serial_of(ledger, occupant)!r}."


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
    """The latest chips that passed a vote and have not lost their slots, with the policy of each."""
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
        "CROSS JOIN policies p ON p.id = b.policy WHERE places.equipment = :equipment "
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
        "INSERT INTO places SELECT equipment, ?, unit FROM places "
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
        f"INSERT INTO places SELECT ?, place, unit FROM places WHERE equipment = ? {_LATER_WINS}",
        (equipment, product),
    )


def _serial_of(ledger: Ledger, unit: int) -> str:
    return str(ledger.scalar("SELECT serial FROM units WHERE id = ?", (unit,)))
