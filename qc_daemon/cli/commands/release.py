from typing import Annotated

import typer

from qc_daemon.cli import support
from qc_daemon.cli.connection import Connection, with_connection
from qc_daemon.cli.output import print_reply


@with_connection
def command(
    daemon: Connection,
    product: support.Product,
    relearn: Annotated[bool, typer.Option("--relearn", help="Learn the baseline fault rate anew.")] = False,
    reason: support.Reason = None,
    as_json: support.Json = False,
) -> None:
    """End an excursion: restart the product's chart, and let its withheld passes go."""
    reply = daemon.operate("release", product=product, relearn=relearn, reason=reason)
    held = (
        f"; {reply['held']} stay held, since their standard or policy has changed"
        if reply.get("held")
        else ""
    )
    print_reply(reply, as_json, f"{product} is released; {reply['released']} withheld units now pass{held}")
