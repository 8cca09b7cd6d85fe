"""Which physical unit is at which place. Functions that write expect an open transaction."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qc_daemon.ledger.database import Ledger


@dataclass(frozen=True, slots=True)
class Place:
    """A location as its station understands it."""

    name: str
    """The same for every spelling."""
    products: Sequence[str]
    """All whose units go to this station, and so can take the place."""
    is_permanent: bool
    """It names one unit for good, and is no slot that units share in turn."""


def claim(ledger: Ledger, unit: int, place: Place) -> None:
    """Note that a queued unit is at this place now, and so that no earlier one is."""
    ledger.execute("UPDATE queue SET place = ? WHERE unit = ?", (place.name, unit))
    ledger.execute("DELETE FROM places WHERE unit = ?", (unit,))
    ledger.db.executemany(
        "INSERT OR REPLACE INTO places VALUES (?, ?, ?)",
        [(place.name, name, unit) for name in place.products],
    )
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


def taken_from(ledger: Ledger, unit: int, product: str, place: str) -> str | None:
    """Why the unit can no longer be at its slot, or None if no other has claimed that since."""
    occupant = ledger.scalar("SELECT unit FROM places WHERE place = ? AND product = ?", (place, product))
    if occupant == unit:
        return None
    if occupant is None:
        return f"The ledger no longer knows which chip is at its place, {place}."
    return f"Its place, {place}, has since been given to unit {_serial_of(ledger, occupant)!r}."


def forget(ledger: Ledger, place: str) -> None:
    """Nothing is measured at this slot until a client says again which unit is there."""
    ledger.execute("DELETE FROM places WHERE place = ?", (place,))


def of_queued_units(ledger: Ledger) -> list[tuple[int, str, str, Any]]:
    """The id, product, place and location of each queued physical unit, oldest first."""
    rows = ledger.execute(
        "SELECT unit, q.product, place, location FROM queue q JOIN units u ON u.id = unit "
        "WHERE place IS NOT NULL ORDER BY position"
    )
    return [(unit, product, place, json.loads(location)) for unit, product, place, location in rows]


def respell(ledger: Ledger, unit: int, product: str, old: str, new: str) -> None:
    """Give a queued unit's place another name. If two units then have it, the later one keeps it."""
    ledger.execute("UPDATE queue SET place = ? WHERE unit = ?", (new, unit))
    ledger.execute(
        "INSERT INTO places SELECT ?, product, unit FROM places WHERE place = ? AND product = ? "
        "ON CONFLICT (place, product) DO UPDATE SET unit = max(unit, excluded.unit)",
        (new, old, product),
    )


def _serial_of(ledger: Ledger, unit: int) -> str:
    return str(ledger.scalar("SELECT serial FROM units WHERE id = ?", (unit,)))
