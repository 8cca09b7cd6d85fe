"""A unit's content as the ledger stores it."""

import hashlib
import json
from typing import Any

from hardware_drivers.units import Layout, Unit


def extras_of(unit: Unit) -> dict[str, Any]:
    layout = unit.layout and {"initial": list(unit.layout.initial), "final": list(unit.layout.final)}
    named = {"location": unit.location, "layout": layout}
    return {name: value for name, value in named.items() if value is not None}


def unit_from(circuit: str | None, extras: dict[str, Any]) -> Unit:
    layout = extras.get("layout")
    return Unit(
        circuit, extras.get("location"), layout and Layout(tuple(layout["initial"]), tuple(layout["final"]))
    )


def canonical(value: Any) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def digest_of(description: str, text: str | None) -> bytes:
    """The identity of a canonical JSON description together with a text."""
    return hashlib.sha256(f"{description}\n{text or ''}".encode()).digest()
