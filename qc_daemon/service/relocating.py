"""Where the chips of a retest are, on the operator's word."""

import sqlite3
from collections.abc import Sequence
from typing import Any, NamedTuple

from qc_daemon.config import Config
from qc_daemon.intake.messages import Refused, Retest
from qc_daemon.ledger import contents, places, queries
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


def trays_of(config: Config, message: Retest, chips: Sequence[sqlite3.Row]) -> set[tuple[str, str]]:
    """The product and lot of each tray that is said to be in `message.station`."""
    for chip in chips:
        product, place = chip["product"], place_of(config, chip["product"], contents.location_in(chip))
        if place is None:
            raise Refused("invalid_request", f"unit {chip['serial']!r} is a circuit, and is in no station")
        if place.station != message.station:
            mismatch = f"product {product!r} is tested on {place.station!r}, not on {message.station!r}"
            raise Refused("conflict", mismatch)
    return {(chip["product"], chip["lot"]) for chip in chips if chip["lot"]}


def restate_tray(ledger: Ledger, config: Config, message: Retest, product: str, lot: str, now: float) -> None:
    """A tray that is loaded again brings the chips that are not retested too, and they take their slots."""
    chips = [
        (unit, place)
        for unit in queries.select_units(ledger, queries.STATES, product=product, lot=lot)
        if (place := place_of(config, product, contents.location_in(unit))) and not place.is_permanent
    ]
    own = {unit["id"] for unit, _ in chips}
    # Unless the whole lot is named and filled one tray, nothing says which of its chips are there.
    is_certain = not (message.serial or message.batch) and len({place for _, place in chips}) == len(chips)
    for unit, place in chips:
        if is_certain and unit["seq"]:
            places.claim(ledger, unit["id"], place, now)
        elif (other := places.occupant(ledger, place)) and other not in own:
            places.vacate(ledger, other)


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
