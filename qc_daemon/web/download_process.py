"""The program that writes one report or export, so that a large lot takes no time from the daemon."""

import codecs
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from qc_daemon.errors import UsageError
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.selection import Selection
from qc_daemon.reports.delivery import STANDARD_OUTPUT, deliver

NO_SUCH_LOT = 2
"""An exit status. The cause of any failure is the last line of standard error."""
_NICENESS = 10


def _pieces(kind: str, selection: Selection) -> Iterator[bytes]:
    if kind == "html":
        from qc_daemon.reports.page import lot_page

        yield from lot_page(selection)
    elif kind == "stdf":
        from qc_daemon.reports.stdf import stdf_records

        yield from stdf_records(selection)
    else:
        from qc_daemon.reports.exports import csv_lines, json_lines

        # Excel reads a file as UTF-8 only if it is marked so.
        yield codecs.BOM_UTF8 if kind == "csv" else b""
        yield from (csv_lines if kind == "csv" else json_lines)(selection)


def main() -> None:
    """Read [ledger, kind, product, lot] from standard input, and write the file to standard output."""
    os.nice(_NICENESS)
    path, kind, product, lot = json.load(sys.stdin)
    with Ledger.for_reading(Path(path)) as ledger:
        selection = Selection(ledger, product, lot)
        try:
            selection.require_units()
        except UsageError as error:
            print(error, file=sys.stderr)
            sys.exit(NO_SUCH_LOT)
        deliver(selection, lambda chosen: _pieces(kind, chosen), STANDARD_OUTPUT)


if __name__ == "__main__":
    main()
