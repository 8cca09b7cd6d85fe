"""Turning a unit's location into the place that its station means by it."""

from collections.abc import Iterable
from typing import Any

from cachetools import LRUCache, cached

from hardware_drivers.station import Station
from qc_daemon.config import Config
from qc_daemon.config.schema import StationConfig
from qc_daemon.ledger import places, queue
from qc_daemon.ledger.contents import canonical, digest_of
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.places import Place
from qc_daemon.ledger.queue import Queued

_STATIONS_KEPT = 256
_DIGEST_LENGTH = 16


def place_of(config: Config, product: str, location: Any) -> Place | None:
    """None for a unit that has no location."""
    if location is None:
        return None
    if product not in config.products:
        return Place(_text(location), "", "", is_permanent=False)
    try:
        spelling = _text(_driver(config.stations[config.products[product].station]).place_of(location))
    except Exception:
        # A location that the driver cannot read is its to refuse, when it loads the unit.
        spelling = _text(location)
    return place_named(config, product, spelling)


def place_named(config: Config, product: str, name: str) -> Place:
    """A place of the product's station."""
    station = config.products[product].station
    return Place(name, station, equipment_of(config, product), places_are_permanent(config, product))


def respell_queued_places(ledger: Ledger, config: Config) -> None:
    """An older ledger, or an older driver, may have spelt a place otherwise than later units will."""
    for unit, product, old, location in places.of_queued_units(ledger):
        place = place_of(config, product, location)
        if place and place.name != old and places.equipment_of(ledger, unit) == place.equipment:
            places.respell(ledger, unit, old, place)


def places_are_permanent(config: Config, product: str) -> bool:
    """Whether a location of the product's station names one unit for good."""
    can = config.resolved.capabilities[config.products[product].station]
    return can.retains or can.sites


def obstacles(ledger: Ledger, config: Config, product: str, units: Iterable[Queued]) -> dict[int, str]:
    """By id, the units at whose location the station might measure another, and why."""
    reference = config.resolved.references.get(product)
    reserved = place_of(config, product, reference and reference.location)
    found = {}
    for unit in units:
        if unit.place is None:
            continue
        if reserved and unit.place == reserved.name:
            found[unit.id] = "Its location is that of the product's reference."
        elif reason := queue.obstacle(ledger, unit.id, place_named(config, product, unit.place)):
            found[unit.id] = reason
    return found


def equipment_of(config: Config, product: str) -> str:
    """That of the product's station."""
    return equipment(config.stations[config.products[product].station])


@cached(LRUCache(_STATIONS_KEPT), key=StationConfig.identity)
def equipment(settings: StationConfig) -> str:
    """Equal for stations that drive one instrument. A digest, since options may hold secrets."""
    settled = settings.model_dump(mode="json", include={"driver", "device", "options"})
    return digest_of(canonical(settled), None).hex()[:_DIGEST_LENGTH]


@cached(LRUCache(_STATIONS_KEPT), key=StationConfig.identity)
def _driver(settings: StationConfig) -> Station:
    return settings.build()


def _text(location: Any) -> str:
    return location if isinstance(location, str) else canonical(location)
