"""The tests that a product's station could run on it, found without touching the station."""

from hardware_drivers.errors import InvalidUnit, UnitUnavailable
from hardware_drivers.kinds import KINDS, Test
from hardware_drivers.tariff import Tariff
from qc_daemon.config import Config


def possible_tests(config: Config, product: str, width: int) -> dict[Test, Tariff]:
    """Each test that the station offers and the product's reference allows, with its tariff."""
    policy, reference = config.products[product], config.resolved.references.get(product)
    station = config.stations[policy.station].build()
    found: dict[Test, Tariff] = {}
    for test in config.resolved.capabilities[policy.station].tests:
        if KINDS[test].needs_design and not (reference and reference.circuit):
            continue
        setup = config.setup(product, test=test)
        try:
            if reference:
                station.validate_reference(reference, setup)
        except (InvalidUnit, UnitUnavailable):
            continue
        found[test] = station.job_tariff(setup, width)
    return found
