import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from qc_daemon.cli import support


def command(
    lot: Annotated[str, typer.Option("--lot", metavar="LOT", help="The producer's lot.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "--out", "-o", metavar="FILE", help="Default: lot-LOT.html. For standard output: -"
        ),
    ] = None,
    product: support.OptionalProduct = None,
    config: support.OptionalConfigFile = None,
    ledger: support.LedgerFile = None,
) -> None:
    """Write a lot's report as one HTML page that needs no other file."""
    from qc_daemon.ledger.selection import Selection
    from qc_daemon.reports.delivery import STANDARD_OUTPUT, deliver
    from qc_daemon.reports.page import lot_page

    output = output or _file_for(lot)
    with support.open_ledger(config, ledger) as source:
        queued = deliver(Selection(source, product, lot), lot_page, output)
    if queued:
        print(f"qc-daemon: not final; units still queued: {queued:,}", file=sys.stderr)
    if output != STANDARD_OUTPUT:
        print(f"wrote {output}")


def _file_for(lot: str) -> Path:
    """A name in this folder. Where the lot's own will not do, a digest keeps different lots apart."""
    import hashlib

    name = re.sub(r"[^\w.-]", "_", lot)[:50]
    if name != lot:
        name += "-" + hashlib.sha256(lot.encode(errors="replace")).hexdigest()[:8]
    return Path(f"lot-{name}.html")
