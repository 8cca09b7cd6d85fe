from typing import Annotated

import typer

from qc_daemon.cli import support
from qc_daemon.cli.connection import Connection, with_connection
from qc_daemon.cli.output import print_reply
from qc_daemon.errors import UsageError


@with_connection
def command(
    daemon: Connection,
    serial: Annotated[str | None, typer.Argument(metavar="[SERIAL]", help="The same as --serial.")] = None,
    named_serial: Annotated[str | None, typer.Option("--serial", metavar="SERIAL", help="One unit.")] = None,
    batch: Annotated[
        str | None, typer.Option("--batch", metavar="ID", help="The units of one batch.")
    ] = None,
    lot: support.Lot = None,
    product: support.OptionalProduct = None,
    held: Annotated[bool, typer.Option("--held", help="Only held units.")] = False,
    failed: Annotated[bool, typer.Option("--failed", help="Only failed units.")] = False,
    as_json: support.Json = False,
) -> None:
    """Queue held and failed units again. Their earlier verdicts stay in the ledger."""
    if serial and named_serial:
        raise UsageError("name one serial")
    serial = serial or named_serial
    only = None if held == failed else "hold" if held else "fail"
    if not (serial or batch or lot or (product and only == "hold")):
        raise UsageError("name a SERIAL, a --batch or a --lot, or use --product NAME --held")
    reply = daemon.operate("retest", serial=serial, batch=batch, lot=lot, product=product, only=only)
    count = reply["requeued"]
    print_reply(
        reply, as_json, f"{count} units are queued again" if count else "no held or failed unit matches"
    )
