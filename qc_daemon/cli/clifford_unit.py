"""One unit mounted beside its Clifford reference, for `diagnose` and `fidelity`."""

import json
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import typer

from hardware_drivers import (
    Counts,
    InvalidUnit,
    Loaded,
    Refusal,
    Request,
    Station,
    StationError,
    Unit,
    UnitUnavailable,
)
from hardware_drivers.circuits import Circuit, read_unit
from hardware_drivers.clifford import Probes, to_stim
from hardware_drivers.clifford.paulis import Bits
from qc_daemon.cli.output import print_json, printable
from qc_daemon.cli.support import config_and_product
from qc_daemon.cli.unit_files import read_unit_file
from qc_daemon.config import Config, Policy
from qc_daemon.errors import UsageError
from qc_daemon.judging.model import REFERENCE
from qc_daemon.service.bench import StationBench
from qc_daemon.service.memory import batch_seed
from qc_daemon.service.pulse import Pulse

UNIT = 0


@dataclass(frozen=True, slots=True)
class Mounted:
    policy: Policy
    reference: Circuit
    noise_floor: float | None
    """None when it is to be measured, by testing the reference against itself."""
    seed: int
    station: Station
    bench: StationBench
    pulse: Pulse

    @property
    def unit(self) -> Loaded:
        return self.bench.loaded[UNIT]

    def test(self, subject: int, shots: int, *, control: bool = False) -> Counts:
        """The Clifford test of `UNIT` or `REFERENCE`, with the station's retries."""
        [answer] = self.bench.run([Request(REFERENCE, subject, shots, control)])
        if isinstance(answer, Refusal):
            raise StationError(answer.reason)
        return answer

    def probe(self, unit: Loaded, probes: Probes) -> Bits:
        outcomes = self.bench.call(partial(self.station.probe, unit, probes))
        self.pulse.spend(len(probes))
        return outcomes


@contextmanager
def mount(
    file: Path | None,
    location: str | None,
    reference_file: Path | None,
    config_file: Path | None,
    product: str | None,
    noise_floor: float | None,
    seed: int | None,
    as_json: bool,
) -> Iterator[Mounted]:
    """An invalid unit or a failing station, here or in the body, ends the command with status 3."""
    if (file is None) == (location is None):
        raise UsageError("name the unit with either a file or --location")
    config, product = config_and_product(config_file, product)
    policy = config.products[product]
    described, reference = _reference(config, product, reference_file)
    unit = (
        read_unit_file(file, config.limits.message_size) if file else Unit(location=parse_location(location))
    )
    settings = config.stations[policy.station]
    station = settings.build()
    if "clifford" not in station.capabilities().tests:
        raise UsageError(f"station {policy.station} cannot run the clifford test")
    noise_floor = policy.noise_floor if noise_floor is None else noise_floor
    if noise_floor is None and not station.capabilities().twins:
        raise UsageError(f"station {policy.station} cannot measure its floor on one unit: give --noise-floor")
    if seed is None:
        seed = batch_seed(None) if config.seed is None else config.seed
    with closing(Pulse.create()) as pulse:
        bench = StationBench(station, settings, pulse)
        try:
            bench.call(
                partial(station.begin, replace(config.setup(product, seed), test="clifford", form=None))
            )
            for index, content in ((REFERENCE, described), (UNIT, unit)):
                bench.loaded[index] = bench.call(partial(station.load, content))
            if bench.loaded[UNIT].shape != reference.shape:
                raise InvalidUnit(f"it has {bench.loaded[UNIT].shape}, and the reference {reference.shape}")
            yield Mounted(policy, reference, noise_floor, seed, station, bench, pulse)
        except (InvalidUnit, UnitUnavailable, StationError) as error:
            of_unit = REFERENCE in bench.loaded and not isinstance(error, StationError)
            message = f"{file or location}: {error}" if of_unit else f"station {policy.station}: {error}"
            print(f"qc-daemon: {printable(message)}", file=sys.stderr)
            if as_json:
                print_json({"error": message, "shots": pulse.cost.shots})
            raise typer.Exit(3) from None
        finally:
            # The result is already known, and the process is about to end.
            with suppress(StationError):
                station.end()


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
    if not (text and text.lstrip().startswith("{")):
        return text
    try:
        return dict(json.loads(text))
    except (ValueError, RecursionError) as error:
        raise UsageError(f"--location starts with {{ but is not a JSON object: {error}") from None
