"""Options that several commands share, and turning them into a configuration or a ledger."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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
Seed = Annotated[int | None, typer.Option("--seed", min=0, metavar="N", help="Make the run repeatable.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]


def config_and_product(path: Path | None, product: str | None) -> tuple["Config", str]:
    """With no file, the default policy on a noiseless simulator."""
    from qc_daemon.config import default_config, load_config
    from qc_daemon.config.problems import suggest

    config = load_config(path) if path else default_config(product or "default")
    if product is None and len(config.products) > 1:
        raise UsageError(
            f"{path} has several products; choose one with --product: {', '.join(config.products)}"
        )
    product = product or next(iter(config.products))
    if product not in config.products:
        raise UsageError(f"{path} has no product {product!r}; {suggest(product, config.products)}")
    return config, product


def open_ledger(config: Path | None, ledger: Path | None) -> "Ledger":
    """For reading, which works whether or not the daemon runs."""
    from qc_daemon.config import load_config
    from qc_daemon.ledger.database import Ledger

    if ledger is None and config is not None:
        ledger = load_config(config, schema_only=True).ledger
    if ledger is None:
        raise UsageError("name the ledger with --config FILE or --ledger FILE")
    return Ledger.for_reading(ledger)
