"""Finding drivers through the `qc_daemon.drivers` entry point."""

from functools import cache
from importlib.metadata import entry_points

from hardware_drivers.errors import DriverUnusable
from hardware_drivers.station import Station

ENTRY_POINT_GROUP = "qc_daemon.drivers"


def driver_names() -> list[str]:
    return sorted(entry_points(group=ENTRY_POINT_GROUP).names)


@cache
def find_driver(name: str) -> type[Station]:
    """Import the named driver, and no other."""
    matches = entry_points(group=ENTRY_POINT_GROUP, name=name)
    if not matches:
        raise DriverUnusable(f"unknown driver {name!r}; installed drivers: {', '.join(driver_names())}")
    try:
        driver = matches[name].load()
    except Exception as error:
        raise DriverUnusable(f"driver {name!r} cannot be imported: {error}") from error
    if not (isinstance(driver, type) and issubclass(driver, Station)):
        raise DriverUnusable(f"driver {name!r} is not a subclass of hardware_drivers.Station")
    return driver
