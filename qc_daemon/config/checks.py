"""Checks that reach across keys, into other files and into drivers. They fill in `Config.resolved`."""

import importlib.util
from collections.abc import Iterator

from pydantic import ValidationError

from hardware_drivers.errors import DriverUnusable, InvalidUnit, UnitUnavailable
from hardware_drivers.station import Station, driver_names, find_driver
from hardware_drivers.units import Unit
from qc_daemon.config.access_checks import check_access
from qc_daemon.config.files import read_text
from qc_daemon.config.problems import Problem, from_validation, suggest
from qc_daemon.config.schema import Config
from qc_daemon.errors import UsageError
from qc_daemon.judging.procedures import check_rule


def resolve(config: Config) -> Iterator[Problem]:
    """Yield every problem that the schema alone cannot see."""
    yield from check_access(config)
    yield from _cluster(config)
    stations: dict[str, Station] = {}
    for name in config.stations:
        yield from _station(config, name, stations)
    for name, policy in config.products.items():
        problems = list(_policy(config, name))
        if policy.station in stations:
            problems += _fit_to_station(config, name, stations[policy.station])
        yield from (Problem(("products", name, *problem.at), problem.message) for problem in problems)


def _cluster(config: Config) -> Iterator[Problem]:
    if config.cluster is None:
        return
    if importlib.util.find_spec("distributed") is None:
        yield Problem(("cluster",), "this needs Dask; in a clone of qc-daemon run: pip install '.[cluster]'")
    scheme = "tls://" if config.cluster.tls else "tcp://"
    if not config.cluster.scheduler.startswith(scheme):
        message = f"write it like {scheme}HOST:8786 (tls:// goes with cluster.tls, tcp:// without)"
        yield Problem(("cluster", "scheduler"), message)
    for key, path in config.cluster.tls or ():
        if not path.is_file():
            yield Problem(("cluster", "tls", key), f"there is no file {path}; check the path")


def _station(config: Config, name: str, built: dict[str, Station]) -> Iterator[Problem]:
    at, settings = ("stations", name), config.stations[name]
    if settings.driver not in (known := driver_names()):
        yield Problem(
            (*at, "driver"), f"unknown driver {settings.driver!r}; {suggest(settings.driver, known)}"
        )
        return
    try:
        station = settings.build()
        station.validate()
        config.resolved.capabilities[name] = station.capabilities()
        built[name] = station
    except ValidationError as error:
        yield from from_validation(error, find_driver(settings.driver).Options, (*at, "options"))
    except DriverUnusable as error:
        yield Problem((*at, "device" if settings.device else "driver"), str(error))
    except Exception as error:
        yield Problem(at, f"the driver failed on these settings: {type(error).__name__}: {error}")


def _policy(config: Config, name: str) -> Iterator[Problem]:
    policy = config.products[name]
    if not policy.station:
        yield Problem(
            (), f"there are several stations; set `station` to one of: {', '.join(config.stations)}"
        )
    elif policy.station not in config.stations:
        hint = suggest(policy.station, config.stations)
        yield Problem(("station",), f"unknown station {policy.station!r}; {hint}")
    if "min_size" in policy.batch.model_fields_set and policy.batch.min_size > policy.batch.size:
        yield Problem(("batch", "min_size"), f"this is above batch.size; use at most {policy.batch.size}")
    if policy.batch.size > config.limits.queue_units:
        yield Problem(("batch", "size"), "such a batch could never fill; raise limits.queue_units")
    kind = policy.rule().kind
    if kind.needs_design:
        if policy.reference is None or policy.reference.file is None:
            yield Problem(
                ("test",), f"the {policy.test} test needs the intended circuit; add `reference: FILE`"
            )
    elif policy.reference is None and policy.rule().min_size < 2:
        key = "size" if policy.batch.size < 2 else "min_size"
        yield Problem(
            ("batch", key), "a lone unit has nothing to be compared with; use 3, or add a reference"
        )
    if policy.diagnose and policy.compare == "outcomes":
        yield Problem(("diagnose",), "faults are located in the whole unitary; set `compare: unitary`")
    elif policy.diagnose and not kind.needs_clifford and not (policy.reference and policy.reference.file):
        yield Problem(("diagnose",), "faults are named by their place in a design; add `reference: FILE`")
    if policy.compare != "unitary" and not kind.has_variants:
        yield Problem(("compare",), f"only the Choi test compares {policy.compare}; set `test: choi`")
    if policy.form and not kind.has_variants:
        yield Problem(("form",), "only the Choi test has forms; remove this key")
    sizes = ("infidelity", "good_infidelity", "readout_error")
    for key in policy.fault.model_fields_set:
        if (key in sizes) != kind.measures_infidelity:
            needs = (
                "needs `test: cycle`"
                if key in sizes
                else "is not used by the cycle test; see fault.infidelity"
            )
            yield Problem(("fault", key), f"this key {needs}")
    if "sites" in policy.model_fields_set and not kind.measures_infidelity:
        yield Problem(("sites",), "only the cycle test runs sites together; set `test: cycle`")
    try:
        check_rule(policy.rule(), policy.batch.size)
    except ValueError as error:
        yield Problem(("fault",), str(error))


def _fit_to_station(config: Config, name: str, station: Station) -> Iterator[Problem]:
    policy = config.products[name]
    can = config.resolved.capabilities[policy.station]
    if policy.test not in can.tests:
        message = (
            f"station {policy.station!r} cannot run the {policy.test} test; use {' or '.join(can.tests)}, "
            "or see what it needs in docs/choosing.md"
        )
        yield Problem(("test",), message)
    if policy.compare not in can.compares:
        message = (
            f"station {policy.station!r} cannot compare {policy.compare}; use {' or '.join(can.compares)}"
        )
        yield Problem(("compare",), message)
    if policy.fault.qubits is None and not can.any_fault:
        message = (
            f"station {policy.station!r} cannot find the input that best separates a pair; write a number"
        )
        yield Problem(("fault", "qubits"), message)
    if policy.form and policy.form not in can.forms:
        hint = suggest(policy.form, can.forms)
        yield Problem(("form",), f"station {policy.station!r} has no form {policy.form!r}; {hint}")
    if policy.reference is None:
        return
    try:
        file = policy.reference.file
        reference = Unit(
            read_text(file, config.limits.message_size) if file else None, policy.reference.location
        )
        station.validate_reference(reference, config.setup(name))
        config.resolved.references[name] = reference
    except UsageError as error:
        yield Problem(("reference",), f"{error}; paths are relative to this file")
    except (InvalidUnit, UnitUnavailable) as error:
        yield Problem(("reference",), f"cannot serve as the reference: {error}")
    else:
        if policy.diagnose and file:
            from hardware_drivers.protocols.locating import locating_methods, read_reference

            try:
                design = read_reference(reference, config.limits.for_circuits(), policy.test)
                locating_methods(design, can.tests, can.samples)
            except InvalidUnit as error:
                yield Problem(("diagnose",), f"faults cannot be located in this reference: {error}")
