"""A unit's content as the ledger stores it."""

import hashlib
import json
from typing import TYPE_CHECKING, Any

from hardware_drivers.units import Layout, Unit

if TYPE_CHECKING:  # The client uses this module, and needs no database.
    import sqlite3

    from qc_daemon.ledger.database import Ledger

_CANONICAL = json.JSONEncoder(sort_keys=True, separators=(",", ":"))


def layout_as_json(layout: Layout) -> dict[str, list[int]]:
    """As messages, records and layout files have it."""
    return {"initial": list(layout.initial), "final": list(layout.final)}


def extras_of(unit: Unit) -> dict[str, Any]:
    """The unit's location and layout, as JSON values."""
    named = {"location": unit.location, "layout": unit.layout and layout_as_json(unit.layout)}
    return {name: value for name, value in named.items() if value is not None}


def unit_from(circuit: str | None, extras: dict[str, Any]) -> Unit:
    """The inverse of `extras_of`."""
    layout = extras.get("layout")
    return Unit(
        circuit, extras.get("location"), layout and Layout(tuple(layout["initial"]), tuple(layout["final"]))
    )


def canonical(value: Any) -> str:
    """JSON that is equal for equal values."""
    return "{}" if value == {} else _CANONICAL.encode(value)  # most units have no extras


def digest_of(description: str, text: str | None) -> bytes:
    """The identity of a canonical JSON description together with a text."""
    return hashlib.sha256(f"{description}\n{text or ''}".encode()).digest()


def digest_of_unit(unit: Unit) -> bytes:
    """Equal for units with equal content."""
    return digest_of(canonical(extras_of(unit)), unit.circuit)


def store(ledger: "Ledger", unit: Unit) -> int:
    """The id of the unit's content, which is added if it is new."""
    digest = digest_of_unit(unit)
    known = ledger.scalar("SELECT id FROM contents WHERE digest = ?", (digest,))
    return known or ledger.insert(
        "INSERT INTO contents (digest, circuit, extras) VALUES (?, ?, ?)",
        (digest, unit.circuit, canonical(extras_of(unit))),
    )


def of_unit(ledger: "Ledger", unit: int) -> Unit:
    """A stored unit's content, at the location where it was last said to be."""
    circuit, extras, location = ledger.execute(
        "SELECT circuit, extras, location FROM units JOIN contents ON contents.id = content "
        "WHERE units.id = ?",
        (unit,),
    ).fetchone()
    if extras == "{}" and location is None:
        return Unit(circuit)
    return unit_from(circuit, json.loads(extras) | {"location": location and json.loads(location)})


def location_in(row: "sqlite3.Row") -> Any:
    """The present location in a row of `units`, or None."""
    return row["location"] and json.loads(row["location"])
