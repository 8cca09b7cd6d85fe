import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from qc_daemon.cli import support
from qc_daemon.cli.connection import Connection, with_connection
from qc_daemon.cli.output import print_json, print_table
from qc_daemon.display import percent
from qc_daemon.errors import UsageError

_LOT_COUNTS = ("units", "pass", "fail", "hold", "invalid", "queued", "withdrawn")


@with_connection
def command(
    daemon: Connection,
    product: support.OptionalProduct = None,
    lot: support.Lot = None,
    verdict: Annotated[
        str | None,
        typer.Option("--verdict", metavar="VERDICT", help="pass, fail, hold, invalid, queued or withdrawn."),
    ] = None,
    cause: support.Cause = None,
    serial: Annotated[
        str | None, typer.Option("--serial", metavar="TEXT", help="Any part of a serial.")
    ] = None,
    lots: Annotated[
        bool, typer.Option("--lots", help="List lots with their yield, in place of units.")
    ] = False,
    limit: Annotated[
        int, typer.Option("--limit", min=1, max=10_000, metavar="N", help="The size of a page.")
    ] = 100,
    after: Annotated[
        int | None, typer.Option("--after", min=0, metavar="N", help="Go on where the last page ended.")
    ] = None,
    ledger: support.LedgerFile = None,
    as_json: support.Json = False,
) -> None:
    """List units, or lots with their yield, newest first.

    With --config or --ledger it reads the ledger itself; otherwise it asks the daemon.
    """
    of_units = {"verdict": verdict, "cause": cause, "serial": serial}
    if lots and any(value is not None for value in of_units.values()):
        raise UsageError("--lots goes with --product and --lot only")
    fields = {"product": product, "lot": lot, "after": after, "limit": limit} | ({} if lots else of_units)
    page = _page(daemon, ledger, "lots" if lots else "list", fields)
    if as_json:
        print_json(page)
    elif not (rows := page["lots" if lots else "units"]):
        print(f"qc-daemon: no {'lot' if lots else 'unit'} matches", file=sys.stderr)
    elif lots:
        print_table(
            ["lot", "product", "yield", *_LOT_COUNTS],
            ((r["lot"], r["product"], percent(r["yield"]), *(r[key] for key in _LOT_COUNTS)) for r in rows),
        )
    else:
        columns = ("serial", "product", "lot", "state", "cause", "reason")
        print_table([c.replace("state", "verdict") for c in columns], ([r[c] for c in columns] for r in rows))
    if page["next"] is not None and not as_json:
        print(f"qc-daemon: there are more; add --after {page['next']}", file=sys.stderr)


def _page(daemon: Connection, ledger: Path | None, op: str, fields: dict[str, Any]) -> dict[str, Any]:
    if not (ledger or (daemon.config and not daemon.to)):
        with daemon.open() as client:
            return {key: value for key, value in client.request(op, **fields).items() if key != "ok"}
    from qc_daemon.config import Limits
    from qc_daemon.intake.messages import Refused
    from qc_daemon.intake.parsing import parse
    from qc_daemon.ledger import listing

    try:
        checked = parse({"op": op, **fields}, Limits()).model_dump()
    except Refused as refusal:
        raise UsageError(str(refusal)) from None
    with support.open_ledger(daemon.config, ledger) as source, source.snapshot():
        return listing.lots(source, **checked) if op == "lots" else listing.units(source, **checked)
