"""Options that several commands share, and turning them into a configuration or a ledger."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qc_daemon.errors import UsageError

if TYPE_CHECKING:
    from qc_daemon.config import Config
    from qc_daemon.ledger.database import Ledger

_CONFIG = typer.Option("--config", "-c", metavar="FILE", help="The configuration file.")
ConfigFile = Annotated[Path, _CONFIG]
OptionalConfigFile = Annotated[Path | None, _CONFIG]
LedgerFile = Annotated[Path | None, typer.Option("--ledger", metavar="FILE", help="A ledger, or a backup.")]
_PRODUCT = typer.Option("--product", "-p", metavar="NAME", help="The product.")
Product = Annotated[str, _PRODUCT]
OptionalProduct = Annotated[str | None, _PRODUCT]
Lot = Annotated[str | None, typer.Option("--lot", metavar="LOT", help="The producer's lot.")]
Batch = Annotated[str | None, typer.Option("--batch", metavar="ID", help="The units of one batch.")]
Serial = Annotated[str | None, typer.Argument(metavar="[SERIAL]", help="The same as --serial.")]
NamedSerial = Annotated[str | None, typer.Option("--serial", metavar="SERIAL", help="One unit.")]
Standard = Annotated[
    int | None, typer.Option("--standard", min=1, metavar="ID", help="A standard, as `standards` lists it.")
]
Cause = Annotated[str | None, typer.Option("--cause", metavar="CAUSE", help="Only units held for this.")]
Reason = Annotated[str | None, typer.Option("--reason", metavar="TEXT", help="Why, for the ledger.")]
Seed = Annotated[int | None, typer.Option("--seed", min=0, metavar="N", help="Make the run repeatable.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]


def rate_between(low: float, high: float) -> Callable[[str], float]:
    """A parser for numbers such as 0.01, 1e-2 or 1%. Unlike typer's own range it refuses nan."""

    def parse(text: str) -> float:
        from hardware_drivers.text.quantities import parse_rate

        written = str(text).strip()
        try:
            rate: float = parse_rate(written)
        except ValueError as error:
            raise typer.BadParameter(str(error)) from None
        if not low <= rate <= high:
            raise typer.BadParameter(f"{written} is not between {low:g} and {high:g}")
        return rate

    return parse


UnitFile = Annotated[Path | None, typer.Argument(metavar="FILE", help="The unit's circuit file.")]
Location = Annotated[
    str | None,
    typer.Option(
        "--location", metavar="PLACE", help="A physical unit in place of FILE: text or a JSON object."
    ),
]
LocatedUnits = Annotated[
    list[str] | None,
    typer.Option(
        "--unit",
        metavar="SERIAL=LOCATION",
        help="A physical unit, at a location that is text or JSON; repeatable.",
    ),
]
ReferenceFile = Annotated[
    Path | None,
    typer.Option("--reference", "-r", metavar="FILE", help="The intended circuit. Default: the product's."),
]
NoiseFloor = Annotated[
    float | None,
    typer.Option(
        "--noise-floor",
        metavar="RATE",
        parser=rate_between(0, 0.45),
        help="How often a good unit fires. Default: the product's.",
    ),
]


def config_and_product(
    path: Path | None, product: str | None, *, schema_only: bool = False
) -> tuple["Config", str]:
    """With no file, the default policy on a noiseless simulator."""
    from qc_daemon.config import default_config, load_config
    from qc_daemon.config.problems import suggest

    config = load_config(path, schema_only=schema_only) if path else default_config(product or "default")
    if product is None and len(config.products) > 1:
        raise UsageError(
            f"{path} has several products; choose one with --product: {', '.join(config.products)}"
        )
    product = product or next(iter(config.products))
    if product not in config.products:
        raise UsageError(f"{path} has no product {product!r}; {suggest(product, config.products)}")
    return config, product


def open_ledger(config: Path | None, ledger: Path | None, *, as_stored: bool = False) -> "Ledger":
    """For reading, which works whether or not the daemon runs."""
    from qc_daemon.config.loading import load_setting
    from qc_daemon.ledger.database import Ledger

    if ledger is None and config is not None:
        ledger = load_setting(config, "ledger")
    if ledger is None:
        raise UsageError("name the ledger with --config FILE or --ledger FILE")
    return Ledger(ledger, write=False, as_stored=as_stored)


def one_serial(argument: str | None, option: str | None) -> str | None:
    """The serial that was given either way."""
    if argument is not None and option is not None:
        raise UsageError("name one serial")
    return option if argument is None else argument


def location_from(text: str) -> str | dict[str, Any]:
    """A location as it is typed: a JSON object, or else plain text."""
    if not text.lstrip().startswith("{"):
        return text
    try:
        return dict(json.loads(text))
    except (ValueError, RecursionError) as error:
        raise UsageError(f"the location {text!r:.200} is not a JSON object: {error}") from None


def located_units(entries: list[str] | None) -> dict[str, str | dict[str, Any]]:
    """The location of each serial, from the values of --unit."""
    found: dict[str, str | dict[str, Any]] = {}
    for entry in entries or []:
        serial, _, location = entry.partition("=")
        if not (serial and location) or serial in found:
            raise UsageError(f"--unit {entry!r}: write SERIAL=LOCATION, each serial once")
        found[serial] = location_from(location)
    return found
