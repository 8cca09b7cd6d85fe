"""Where the chips of a retest are, on the operator's word."""

import sqlite3
from collections.abc import Sequence
from typing import Any, NamedTuple

from qc_daemon.config import Config
from qc_daemon.intake.messages import Refused, Retest
from qc_daemon.ledger import contents, places
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.places import Place
from qc_daemon.line.placing import place_of


class Whereabouts(NamedTuple):
    """Both are None for a circuit."""

    place: Place | None
    new_location: Any = None


def locate(
    ledger: Ledger, config: Config, message: Retest, units: Sequence[sqlite3.Row]
) -> list[Whereabouts]:
    """Refuse the whole retest unless it says where every chip is."""
    found = [_whereabouts(ledger, config, message, unit) for unit in units]
    slots: dict[Place, str] = {}
    for unit, (place, _) in zip(units, found, strict=True):
        if place and not place.is_permanent and slots.setdefault(place, unit["serial"]) != unit["serial"]:
            raise Refused(
                "conflict",
                f"units {slots[place]!r} and {unit['serial']!r} cannot both be at {place.name}; "
                "retest one tray at a time, with each chip's location (--unit, `locations`)",
            )
    return found


def _whereabouts(ledger: Ledger, config: Config, message: Retest, unit: sqlite3.Row) -> Whereabouts:
    serial, product, stored = unit["serial"], unit["product"], contents.location_in(unit)
    stated = message.locations[serial] if message.locations else message.location
    if stated is not None:
        if stored is None:
            raise Refused("invalid_request", f"unit {serial!r} is a circuit, and has no location")
        return Whereabouts(place_of(config, product, stated), stated)
    if not (place := place_of(config, product, stored)):
        return Whereabouts(None)
    if message.station:
        if message.station != place.station:
            raise Refused(
                "conflict", f"product {product!r} is tested on {place.station!r}, not on {message.station!r}"
            )
        return Whereabouts(place)
    remedy = (
        f"retest unit {serial!r} with its present location (--location), or state that its tray is now "
        f"in the product's station, each chip in its old slot (--station {place.station})"
    )
    if doubt := places.doubt(ledger, unit["id"], place):
        raise Refused("conflict", f"{remedy}. {doubt}")
    if not (place.is_permanent or message.in_place):
        raise Refused(
            "invalid_request",
            f"another chip may be at {place.name} by now; {remedy}, "
            "or that nothing has been moved (--in-place, `in_place`)",
        )
    return Whereabouts(place)
