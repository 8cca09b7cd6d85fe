"""The driver kit. The names here are public; the modules below are not."""

from hardware_drivers.account import PaidJob
from hardware_drivers.counts import Counts, PhotonProbes, Probes, Refusal, Request, Response, Seat, Shape
from hardware_drivers.errors import (
    DriverUnusable,
    InvalidUnit,
    StationDown,
    StationError,
    TransientError,
    UnitUnavailable,
)
from hardware_drivers.station import Capabilities, Setup, Station, StationOptions
from hardware_drivers.tariff import Tariff
from hardware_drivers.units import Layout, Loaded, Unit

__all__ = [
    "Capabilities",
    "Counts",
    "DriverUnusable",
    "InvalidUnit",
    "Layout",
    "Loaded",
    "PaidJob",
    "PhotonProbes",
    "Probes",
    "Refusal",
    "Request",
    "Response",
    "Seat",
    "Setup",
    "Shape",
    "Station",
    "StationDown",
    "StationError",
    "StationOptions",
    "Tariff",
    "TransientError",
    "Unit",
    "UnitUnavailable",
]
