"""The setting up that `calibrate`, `diagnose` and `fidelity` share."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

import typer

from hardware_drivers import InvalidUnit, StationError, Unit, UnitUnavailable
from hardware_drivers.circuits import Circuit, read_unit
from hardware_drivers.circuits.meshes.form import Mesh
from hardware_drivers.circuits.reading import read_placed
from hardware_drivers.kinds import CHOI, CLIFFORD, Test
from hardware_drivers.protocols.clifford.convert import to_stim
from hardware_drivers.protocols.locating import locating_methods, read_reference
from qc_daemon.cli.output import print_json
from qc_daemon.cli.support import config_and_product, location_from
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
    *,
    locating: bool = False,
    up_to_ports: bool = False,
) -> Iterator[UnitUnderTest]:
    """An invalid unit or a failing station, here or in the body, ends the command with status 3.

    The reference must be Clifford, unless this is for `locating` faults.
    """
    if (file is None) == (location is None):
        raise UsageError("name the unit with either a file or --location")
    config, product = config_and_product(config_file, product)
    policy = config.products[product]
    described, reference, test = _reference(config, product, reference_file, locating)
    unit = (
        read_unit_file(file, config.limits.message_size)
        if file
        else Unit(location=location_from(str(location)))
    )
    noise_floor = policy.noise_floor if noise_floor is None else noise_floor
    can = config.resolved.capabilities[policy.station]
    if test not in can.tests:
        raise UsageError(f"station {policy.station} cannot run the {test} test")
    trims = isinstance(reference, Mesh) and (up_to_ports or policy.compare == "up-to-ports")
    if up_to_ports and not (trims and "up-to-ports" in can.compares):
        raise UsageError("--compare up-to-ports needs a mesh, and a station that trims its ports")
    if noise_floor is None and not can.twins:
        raise UsageError(f"station {policy.station} cannot measure its floor on one unit: give --noise-floor")
    seed = config.seed_or_random(seed)
    setup = replace(
        config.setup(product, seed, test),
        compare="up-to-ports" if trims else "unitary",
        fault_qubits=policy.fault.qubits or 2,
        trusts_a_vote=False,
    )
    try:
        with session_in_this_process(config.stations[policy.station]) as session:
            session.begin(setup)
            session.load(REFERENCE, described)
            session.load(UNIT, unit)
            session.align()  # The unit's bits are read as the reference's are.
            if (shape := session.loaded[UNIT].shape) != reference.shape:
                raise InvalidUnit(f"it has {shape}, and the reference {reference.shape}")
            if layout := session.loaded[UNIT].inferred_layout:
                print(f"qc-daemon: the unit's layout was inferred: {layout}", file=sys.stderr)
            if locating and isinstance(reference, Circuit) and unit.circuit is not None:
                _check_bits(
                    read_placed(unit, setup.limits).circuit, read_placed(described, setup.limits).circuit
                )
            yield UnitUnderTest(session, policy, reference, noise_floor, seed, setup)
    except (InvalidUnit, UnitUnavailable, StationError) as error:
        of_unit = REFERENCE in session.loaded and not isinstance(error, StationError)
        culprit = (file or location) if of_unit else f"station {policy.station}"
        could_not_run(f"{culprit}: {error}", as_json, shots=session.meter.cost.shots)


def _check_bits(unit: Circuit, reference: Circuit) -> None:
    """Probes read every qubit, so they cannot show a measurement that is missing or extra."""
    bits, wanted = len(unit.readout), len(reference.readout)
    if bits and wanted and bits != wanted:
        raise InvalidUnit(f"its readout differs: it measures {bits} bits, and the reference {wanted}")


def could_not_run(message: str, as_json: bool, **spent: int) -> NoReturn:
    """End the command with status 3."""
    print(f"qc-daemon: {printable(message)}", file=sys.stderr)
    if as_json:
        print_json({"error": message, **spent})
    raise typer.Exit(3) from None


def _reference(
    config: Config, product: str, file: Path | None, locating: bool
) -> tuple[Unit, Circuit | Mesh, Test]:
    """The reference as text and as read, and the test in which to measure the noise floor."""
    unit = (
        read_unit_file(file, config.limits.message_size) if file else config.resolved.references.get(product)
    )
    if unit is None or unit.circuit is None:
        raise UsageError("name the reference circuit with --reference FILE, or with a product that has one")
    policy, limits = config.products[product], config.limits.for_circuits()
    try:
        if not locating:
            to_stim(circuit := read_unit(unit, limits))
            return unit, circuit, CLIFFORD.name
        reference, can = (
            read_reference(unit, limits, policy.test),
            config.resolved.capabilities[policy.station],
        )
        methods = locating_methods(reference, can.tests, can.samples)
    except (InvalidUnit, UnitUnavailable) as error:
        raise UsageError(printable(f"{file or f'the reference of {product}'}: {error}")) from None
    return unit, reference, CLIFFORD.name if CLIFFORD.name in methods else CHOI.name
