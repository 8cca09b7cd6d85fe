from typing import Annotated

import typer

from qc_daemon.cli import support
from qc_daemon.cli.connection import Connection, with_connection
from qc_daemon.cli.output import print_reply


@with_connection
def command(
    daemon: Connection,
    product: support.Product,
    serial: support.Serial = None,
    named_serial: support.NamedSerial = None,
    forget: Annotated[
        bool, typer.Option("--forget", help="Drop the retained unit; the next majority takes its place.")
    ] = False,
    reason: support.Reason = None,
    as_json: support.Json = False,
) -> None:
    """Accept a shift: the named unit becomes the standard. With one candidate design, none need be named."""
    serial = support.one_serial(serial, named_serial)
    reply = daemon.operate("rebaseline", product=product, serial=serial, forget=forget, reason=reason)
    print_reply(
        reply,
        as_json,
        f"{reply['retained'] or 'no unit'} is now retained; {reply['requeued']} units requeued",
    )
