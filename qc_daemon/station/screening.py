"""Asking a station for all the sites on which a product's design can run."""

from hardware_drivers.errors import InvalidUnit, StationError, UnitUnavailable
from hardware_drivers.units import Unit
from qc_daemon.config import Config
from qc_daemon.errors import UsageError
from qc_daemon.station.session import session_in_this_process


def all_sites(config: Config, product: str) -> dict[str, Unit]:
    """Each site as a unit, under a name such as 3-4. It costs no shot."""
    station = config.products[product].station
    if not config.resolved.capabilities[station].sites:
        raise UsageError(f"station {station!r} has no sites; use a PennyLane device, such as qiskit.remote")
    if config.products[product].reference is None:
        raise UsageError(f"product {product!r} has no design for its sites to run; add `reference: FILE`")
    try:
        with session_in_this_process(config.stations[station]) as session:
            session.begin(config.setup(product))
            sites = session.list_sites()
    except (InvalidUnit, UnitUnavailable, StationError) as error:
        raise UsageError(f"station {station!r} cannot list its sites: {error}") from None
    return {"-".join(map(str, wires)): Unit(location={"wires": list(wires)}) for wires in sites}
