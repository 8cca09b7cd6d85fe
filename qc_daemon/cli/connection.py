"""The options with which a command reaches a running daemon."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qc_daemon.cli.support import OptionalConfigFile

if TYPE_CHECKING:
    from qc_daemon.intake.client import Client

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


@dataclass(frozen=True)
class Connection:
    """Where the daemon is, and how to get in."""

    to: To = None
    config: OptionalConfigFile = None
    key: Key = None
    server_key: ServerKey = None
    timeout: Timeout = 10.0

    def open(self) -> "Client":
        """A client, which connects when it is first used."""
        from qc_daemon.config.access import DEFAULT_ENDPOINT
        from qc_daemon.config.loading import load_setting
        from qc_daemon.intake.client import Client

        to = self.to
        if to is None and self.config:
            to = load_setting(self.config, "intake", "request")
            for everywhere, loopback in (("*", "127.0.0.1"), ("0.0.0.0", "127.0.0.1"), ("[::]", "[::1]")):
                to = to.replace(f"//{everywhere}:", f"//{loopback}:")
        return Client(to or DEFAULT_ENDPOINT, timeout=self.timeout, key=self.key, server_key=self.server_key)

    def operate(self, op: str, **fields: Any) -> dict[str, Any]:
        """Send an operator's request, signed with the login name for the ledger."""
        given = {name: value for name, value in fields.items() if value is not None and value is not False}
        with self.open() as client:
            return client.request(op, by=login_name(), **given)


def login_name() -> str | None:
    """The person at the command line, if the system knows."""
    import getpass

    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return None


def with_connection(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the fields of `Connection` as options, and pass them as its first argument."""
    shared = inspect.signature(Connection).parameters
    _, *own = inspect.signature(command).parameters.values()
    parameters = [*own, *shared.values()]

    @functools.wraps(command)
    def wrapper(**options: Any) -> None:
        command(Connection(**{name: options.pop(name) for name in shared}), **options)

    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
