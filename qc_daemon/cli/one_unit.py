"""The setting up that `calibrate`, `diagnose` and `fidelity` share."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

import typer

from hardware_drivers import InvalidUnit, StationError, Unit, UnitUnavailable
from hardware_drivers.circuits import Circuit, read_unit
from hardware_drivers.protocols.clifford.convert import to_stim
from qc_daemon.cli.output import print_json
from qc_daemon.cli.support import config_and_product
from qc_daemon.cli.unit_files import read_unit_file
from qc_daemon.config import Config
from qc_daemon.display import printable
from qc_daemon.errors import UsageError
from qc_daemon.judging.model import REFERENCE
from qc_daemon.station.session import session_in_this_process
from qc_daemon.station.unit_under_test import UNIT, UnitUnderTest


@contextmanager
def load_beside_reference(
    file: Path | None,
    location: str | None,
    reference_file: Path | None,
    config_file: Path | None,
    product: str | None,
    noise_floor: float | None,
    seed: int | None,
    as_json: bool,
) -> Iterator[UnitUnderTest]:
    """An invalid unit or a failing station, here or in the body, ends the command with status 3."""
    if (file is None) == (location is None):
        raise UsageError("name the unit with either a file or --location")
    config, product = config_and_product(config_file, product)
    policy = config.products[product]
    described, reference = _reference(config, product, reference_file)
    unit = (
        read_unit_file(file, config.limits.message_size) if file else Unit(location=parse_location(location))
    )
    noise_floor = policy.noise_floor if noise_floor is None else noise_floor
    can = config.resolved.capabilities[policy.station]
    if "clifford" not in can.tests:
        raise UsageError(f"station {policy.station} cannot run the clifford test")
    if noise_floor is None and not can.twins:
        raise UsageError(f"station {policy.station} cannot measure its floor on one unit: give --noise-floor")
    seed = config.seed_or_random(seed)
    try:
        with session_in_this_process(config.stations[policy.station]) as session:
            session.begin(replace(config.setup(product, seed), test="clifford", form=None))
            session.load(REFERENCE, described)
            if (shape := session.load(UNIT, unit).shape) != reference.shape:
                raise InvalidUnit(f"it has {shape}, and the reference {reference.shape}")
            yield UnitUnderTest(session, policy, reference, noise_floor, seed)
    except (InvalidUnit, UnitUnavailable, StationError) as error:
        of_unit = REFERENCE in session.loaded and not isinstance(error, StationError)
        culprit = (file or location) if of_unit else f"station {policy.station}"
        could_not_run(f"{culprit}: {error}", as_json, shots=session.meter.cost.shots)


def could_not_run(message: str, as_json: bool, **spent: int) -> NoReturn:
    """End the command with status 3."""
    print(f"qc-daemon: {printable(message)}", file=sys.stderr)
    if as_json:
        print_json({"error": message, **spent})
    raise typer.Exit(3) from None


def _reference(config: Config, product: str, file: Path | None) -> tuple[Unit, Circuit]:
    unit = (
        read_unit_file(file, config.limits.message_size) if file else config.resolved.references.get(product)
    )
    if unit is None or unit.circuit is None:
        raise UsageError("name the reference circuit with --reference FILE, or with a product that has one")
    try:
        circuit = read_unit(unit, config.limits.for_circuits())
        to_stim(circuit)
    except (InvalidUnit, UnitUnavailable) as error:
        raise UsageError(printable(f"{file or f'the reference of {product}'}: {error}")) from None
    return unit, circuit


def parse_location(text: str | None) -> str | dict[str, object] | None:
    """A location as it is typed: plain text, or a JSON object."""
    if not (text and text.lstrip().startswith("{")):
        return text
    try:
        return dict(json.loads(text))
    except (ValueError, RecursionError) as error:
        raise UsageError(f"--location starts with {{ but is not a JSON object: {error}") from None
