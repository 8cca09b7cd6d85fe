"""The driver kit. The names here are public; the modules below are not."""

from hardware_drivers.counts import Counts, Refusal, Request, Response, Shape
from hardware_drivers.errors import (
    DriverUnusable,
    InvalidUnit,
    StationDown,
    StationError,
    TransientError,
    UnitUnavailable,
)
from hardware_drivers.station import Capabilities, Layout, Loaded, Setup, Station, StationOptions, Unit

__all__ = [
    "Capabilities",
    "Counts",
    "DriverUnusable",
    "InvalidUnit",
    "Layout",
    "Loaded",
    "Refusal",
    "Request",
    "Response",
    "Setup",
    "Shape",
    "Station",
    "StationDown",
    "StationError",
    "StationOptions",
    "TransientError",
    "Unit",
    "UnitUnavailable",
]
