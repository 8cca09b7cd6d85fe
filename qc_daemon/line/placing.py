"""Turning a unit's location into the place that its station means by it."""

from collections.abc import Iterable
from typing import Any

from cachetools import LRUCache, cached

from hardware_drivers.station import Station
from qc_daemon.config import Config
from qc_daemon.config.schema import StationConfig
from qc_daemon.ledger import places, queue
from qc_daemon.ledger.contents import canonical
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.places import Place
from qc_daemon.ledger.queue import Queued

_STATIONS_KEPT = 256


def place_of(config: Config, product: str, location: Any) -> Place | None:
    """None for a unit that has no location."""
    if location is None:
        return None
    if product not in config.products:
        return Place(_text(location), [product], is_permanent=False)
    name = config.products[product].station
    settings = config.stations[name]
    try:
        spelling = _text(_driver(settings).place_of(location))
    except Exception:
        # A location that the driver cannot read is its to refuse, when it loads the unit.
        spelling = _text(location)
    same = {other for other, theirs in config.stations.items() if equipment(theirs) == equipment(settings)}
    products = [other for other, policy in config.products.items() if policy.station in same]
    return Place(spelling, products, places_are_permanent(config, product))


def respell_queued_places(ledger: Ledger, config: Config) -> None:
    """An older ledger, or an older driver, may have spelt a place otherwise than later units will."""
    with ledger.transaction():
        for unit, product, old, location in places.of_queued_units(ledger):
            if (place := place_of(config, product, location)) and place.name != old:
                places.respell(ledger, unit, product, old, place.name)


def places_are_permanent(config: Config, product: str) -> bool:
    """Whether a location of the product's station names one unit for good."""
    can = config.resolved.capabilities[config.products[product].station]
    return can.retains or can.sites


def obstacles(ledger: Ledger, config: Config, product: str, units: Iterable[Queued]) -> dict[int, str]:
    """By id, the units at whose location the station might measure another, and why."""
    permanent, reference = places_are_permanent(config, product), config.resolved.references.get(product)
    reserved = place_of(config, product, reference and reference.location)
    found = {}
    for unit in units:
        if reserved and unit.place == reserved.name:
            found[unit.id] = "Its location is that of the product's reference."
        elif reason := queue.obstacle(ledger, unit, product, places_are_permanent=permanent):
            found[unit.id] = reason
    return found


def equipment(settings: StationConfig) -> tuple[object, ...]:
    """Equal for stations that drive one instrument, whatever they are called."""
    return settings.driver, settings.device, settings.options


@cached(LRUCache(_STATIONS_KEPT), key=StationConfig.identity)
def _driver(settings: StationConfig) -> Station:
    return settings.build()


def _text(location: Any) -> str:
    return location if isinstance(location, str) else canonical(location)
