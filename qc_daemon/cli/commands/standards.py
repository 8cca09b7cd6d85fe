import json
import sys
from datetime import datetime
from typing import Annotated, Any

import typer

from qc_daemon.cli import support
from qc_daemon.cli.connection import Connection, with_connection
from qc_daemon.cli.output import print_json, print_reply, print_table
from qc_daemon.display import printable
from qc_daemon.errors import UsageError


@with_connection
def command(
    daemon: Connection,
    product: support.Product,
    pin: Annotated[
        str | None,
        typer.Option("--pin", metavar="SERIAL", help="Make this passed or held unit the standard."),
    ] = None,
    reinstate: Annotated[
        int | None,
        typer.Option("--reinstate", min=1, metavar="ID", help="Roll back to this standard, or confirm it."),
    ] = None,
    reason: support.Reason = None,
    as_json: support.Json = False,
) -> None:
    """List every reference and retained unit that a product has had, or choose its standard."""
    if pin is not None or reinstate:
        reply = daemon.operate("pin", product=product, serial=pin, standard=reinstate, reason=reason)
        print_reply(
            reply, as_json, f"standard {reply['standard']} is in force; {reply['requeued']} units requeued"
        )
        return
    if reason:
        raise UsageError("--reason goes with --pin or --reinstate")
    with daemon.open() as client:
        reply = client.request("standards", product=product)
    if as_json:
        print_json({key: value for key, value in reply.items() if key != "ok"})
    elif not reply["standards"]:
        print(printable(f"qc-daemon: product {product!r} has had no standard"), file=sys.stderr)
    else:
        columns = ["id", "state", "what", "sha256", "since", "made by", "after", "definition", "passes"]
        print_table(columns, map(_row, reply["standards"]))
        for standard in reply["standards"]:
            if standard["doubt"]:
                print(printable(standard["doubt"]))


def _row(standard: dict[str, Any]) -> list[object]:
    what, location = standard["serial"] or "reference", standard["location"]
    what += f" of lot {standard['lot']}" if standard["lot"] else ""
    if location is not None:
        what += f" at {location if isinstance(location, str) else json.dumps(location, ensure_ascii=False)}"
    operator = (standard["by"] or standard["actor"]) + (
        f": {standard['reason']}" if standard["reason"] else ""
    )
    makers = {
        "reference": "configuration",
        "majority": "a majority",
        "heir": "succession",
        "operator": operator,
    }
    since = datetime.fromtimestamp(standard["time"]).isoformat(" ", "minutes")
    return [
        *(standard["id"], standard["state"].replace("_", " "), what, standard["sha256"][:12], since),
        *(makers[standard["origin"]], standard["predecessor"], standard["definition"]["digest"]),
        standard["passes"],
    ]
