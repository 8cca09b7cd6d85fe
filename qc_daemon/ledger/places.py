"""Which physical unit is at which place. Functions that write expect an open transaction."""

from collections.abc import Sequence
from dataclasses import dataclass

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
    taker = "another unit" if occupant is None else f"unit {_serial_of(ledger, occupant)!r}"
    return f"Its place, {place}, has since been given to {taker}."


def _serial_of(ledger: Ledger, unit: int) -> str:
    return str(ledger.scalar("SELECT serial FROM units WHERE id = ?", (unit,)))
