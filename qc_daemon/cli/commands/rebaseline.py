from typing import Annotated

import typer

from qc_daemon.cli import support
from qc_daemon.cli.connection import Connection, with_connection
from qc_daemon.cli.output import print_reply


@with_connection
def command(
    daemon: Connection,
    product: support.Product,
    forget: Annotated[
        bool, typer.Option("--forget", help="Drop the retained unit; the next majority takes its place.")
    ] = False,
    as_json: support.Json = False,
) -> None:
    """Accept a shift: the majority that last differed from the retained unit becomes the standard."""
    reply = daemon.operate("rebaseline", product=product, forget=forget)
    print_reply(
        reply,
        as_json,
        f"{reply['retained'] or 'no unit'} is now retained; {reply['requeued']} units requeued",
    )
