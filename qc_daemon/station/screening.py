"""Asking a station for all the sites on which a product's design can run."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from hardware_drivers.counts import Seat
from hardware_drivers.errors import InvalidUnit, StationError, UnitUnavailable
from hardware_drivers.tariff import Tariff
from hardware_drivers.units import Unit
from qc_daemon.config import Config
from qc_daemon.errors import UsageError
from qc_daemon.station.session import Session, session_in_this_process


class ChipLayout(NamedTuple):
    """What a forecast needs to know of a chip."""

    seats: list[Seat]
    """Of the sites that can be tested."""
    tariff: Tariff
    """With the device's own limits."""


def all_sites(config: Config, product: str) -> dict[str, Unit]:
    """Each site as a unit, under a name such as 3-4. It costs no shot."""
    with _asking(config, product) as session:
        return _listed(session)


def chip_layout(config: Config, product: str) -> ChipLayout:
    """It costs no shot."""
    with _asking(config, product) as session:
        cause = "it has none"
        for slot, site in enumerate(_listed(session).values()):
            try:
                session.load(slot, site)
            except UnitUnavailable as error:
                cause = str(error)
        if not (seats := [unit.seat for unit in session.loaded.values() if unit.seat]):
            raise UnitUnavailable(cause)
        [tariff] = session.tariffs().values()
        return ChipLayout(seats, tariff)


def _listed(session: Session) -> dict[str, Unit]:
    return {
        "-".join(map(str, wires)): Unit(location={"wires": list(wires)}) for wires in session.list_sites()
    }


@contextmanager
def _asking(config: Config, product: str) -> Iterator[Session]:
    station = config.products[product].station
    if not config.resolved.capabilities[station].sites:
        raise UsageError(f"station {station!r} has no sites; use a PennyLane device, such as qiskit.remote")
    if config.products[product].reference is None:
        raise UsageError(f"product {product!r} has no design for its sites to run; add `reference: FILE`")
    try:
        with session_in_this_process(config.stations[station]) as session:
            session.begin(replace(config.setup(product), is_enquiry=True))
            yield session
    except (InvalidUnit, UnitUnavailable, StationError) as error:
        raise UsageError(f"station {station!r} cannot list its sites: {error}") from None
