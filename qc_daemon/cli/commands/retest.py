import sys
from typing import Annotated

import typer

from qc_daemon.cli import support
from qc_daemon.cli.connection import Connection, with_connection
from qc_daemon.cli.output import print_json
from qc_daemon.errors import UsageError


@with_connection
def command(
    daemon: Connection,
    serial: support.Serial = None,
    named_serial: support.NamedSerial = None,
    batch: support.Batch = None,
    lot: support.Lot = None,
    standard: support.Standard = None,
    product: support.OptionalProduct = None,
    held: Annotated[bool, typer.Option("--held", help="Only held units.")] = False,
    failed: Annotated[bool, typer.Option("--failed", help="Only failed units.")] = False,
    cause: support.Cause = None,
    location: Annotated[
        str | None,
        typer.Option("--location", metavar="LOCATION", help="Where the chip is now: text or JSON."),
    ] = None,
    physical: support.LocatedUnits = None,
    station: Annotated[
        str | None,
        typer.Option(
            "--station",
            metavar="NAME",
            help="State that the tray is in this station, each chip in its old slot.",
        ),
    ] = None,
    in_place: Annotated[
        bool, typer.Option("--in-place", help="State that the chips have not left their slots.")
    ] = False,
    reason: support.Reason = None,
    as_json: support.Json = False,
) -> None:
    """Queue held and failed units again. Their earlier verdicts stay in the ledger."""
    serial = support.one_serial(serial, named_serial)
    only = None if held == failed else "hold" if held else "fail"
    if not (serial or batch or lot or physical or (product and (only == "hold" or cause or standard))):
        raise UsageError("name a SERIAL, a --batch or a --lot, or use --product NAME with --held or --cause")
    reply = daemon.operate(
        "retest",
        serial=serial,
        batch=batch,
        lot=lot,
        product=product,
        only=only,
        cause=cause,
        location=location and support.location_from(location),
        standard=standard,
        locations=support.located_units(physical) or None,
        station=station,
        in_place=in_place,
        reason=reason,
    )
    if as_json:
        print_json(reply)
    elif reply["requeued"]:
        print(f"{reply['requeued']} units are queued again")
    if not reply["requeued"]:
        print("qc-daemon: no held or failed unit matches", file=sys.stderr)
