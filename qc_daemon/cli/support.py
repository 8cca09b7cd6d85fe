"""Options that several commands share, and turning them into a configuration, a client or a ledger."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qc_daemon.errors import UsageError

if TYPE_CHECKING:
    from qc_daemon.config import Config
    from qc_daemon.intake.client import Client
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
To = Annotated[
    str | None,
    typer.Option(
        "--to",
        envvar="QC_ENDPOINT",
        metavar="ENDPOINT",
        help="The daemon's request socket. Default: that of --config, or tcp://127.0.0.1:5555.",
    ),
]
Key = Annotated[Path | None, typer.Option("--key", envvar="QC_KEY", metavar="FILE", help="Your secret key.")]
ServerKey = Annotated[
    Path | None,
    typer.Option("--server-key", envvar="QC_SERVER_KEY", metavar="FILE", help="The daemon's public key."),
]
Timeout = Annotated[
    float, typer.Option("--timeout", min=0.01, max=1e6, metavar="SECONDS", help="How long to keep trying.")
]
DEFAULT_TIMEOUT = 10.0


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


def connect(
    to: str | None, config: Path | None, key: Path | None, server_key: Path | None, timeout: float
) -> "Client":
    from qc_daemon.config import load_config
    from qc_daemon.config.access import DEFAULT_ENDPOINT
    from qc_daemon.intake.client import Client

    if to is None and config:
        to = load_config(config, schema_only=True).intake.request
        for everywhere, loopback in (("*", "127.0.0.1"), ("0.0.0.0", "127.0.0.1"), ("[::]", "[::1]")):
            to = to.replace(f"//{everywhere}:", f"//{loopback}:")
    return Client(to or DEFAULT_ENDPOINT, timeout=timeout, key=key, server_key=server_key)


def open_ledger(config: Path | None, ledger: Path | None) -> "Ledger":
    """For reading, which works whether or not the daemon runs."""
    from qc_daemon.config import load_config
    from qc_daemon.ledger.database import Ledger

    if ledger is None and config is not None:
        ledger = load_config(config, schema_only=True).ledger
    if ledger is None:
        raise UsageError("name the ledger with --config FILE or --ledger FILE")
    return Ledger.for_reading(ledger)


def operate(client: "Client", op: str, **fields: Any) -> dict[str, Any]:
    """Send an operator's request, signed with the login name for the ledger."""
    import getpass

    try:
        fields["by"] = getpass.getuser()
    except (KeyError, OSError):
        fields["by"] = None
    with client:
        return client.request(op, **{name: value for name, value in fields.items() if value is not None})
