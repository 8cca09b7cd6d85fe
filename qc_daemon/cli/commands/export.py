import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from qc_daemon.cli import support
from qc_daemon.errors import UsageError


class Format(StrEnum):
    """What `--format` may name."""

    CSV = "csv"
    JSONL = "jsonl"
    STDF = "stdf"


_SUFFIXES = {f".{kind}": kind for kind in Format} | {".ndjson": Format.JSONL, ".std": Format.STDF}


def command(
    kind: Annotated[
        Format | None,
        typer.Option("--format", case_sensitive=False, help="Default: by the file's extension, or csv."),
    ] = None,
    output: Annotated[
        Path,
        typer.Option(
            "--output", "--out", "-o", metavar="FILE", show_default=False, help="Default: standard output."
        ),
    ] = Path("-"),
    lot: support.Lot = None,
    product: support.OptionalProduct = None,
    config: support.OptionalConfigFile = None,
    ledger: support.LedgerFile = None,
) -> None:
    """Write units and their current verdicts as CSV, JSON Lines or STDF V4."""
    import codecs
    from itertools import chain

    from qc_daemon.ledger.selection import Selection
    from qc_daemon.reports.delivery import STANDARD_OUTPUT, deliver
    from qc_daemon.reports.exports import csv_lines, json_lines
    from qc_daemon.reports.stdf import stdf_records

    to_file = output != STANDARD_OUTPUT
    kind = kind or (_SUFFIXES.get(output.suffix.lower()) if output.suffix else Format.CSV)
    if kind is None:
        raise UsageError(f"cannot tell the format from {output}; add --format csv, jsonl or stdf")
    if kind == Format.STDF and not to_file and sys.stdout.isatty():
        raise UsageError("STDF is binary; name a file with --output")
    make = {Format.CSV: csv_lines, Format.JSONL: json_lines, Format.STDF: stdf_records}[kind]
    # Excel reads a file as UTF-8 only if it is marked so; a program in a pipe would trip over the mark.
    mark = [codecs.BOM_UTF8] if kind == Format.CSV and to_file else []
    with support.open_ledger(config, ledger) as source:
        queued = deliver(Selection(source, product, lot), lambda chosen: chain(mark, make(chosen)), output)
    if queued:
        print(f"qc-daemon: not final; units still queued: {queued:,}", file=sys.stderr)
