"""One row a unit, as CSV or JSON Lines. Each export is a stream of bytes, whatever the ledger's size."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

from cachetools import LRUCache, cached

from qc_daemon.judging.model import HoldCause
from qc_daemon.ledger.lots import FireCount, PairCounts
from qc_daemon.ledger.selection import Selection, UnitRecord

COLUMNS = (
    *("serial", "product", "lot", "verdict", "cause", "reason", "hard_bin", "soft_bin"),
    *("batch", "station", "received", "judged", "first_result", "tests", "shots", "fires", "diagnosis"),
    *("distance", "distance_low", "distance_high", "distance_limit"),
)
_UNITS_CACHED = 250_000
# Where a spreadsheet may take a cell to begin: some split at semicolons or tabs, and ignore the quotes.
# An apostrophe gets one too, so that no two serials come out alike.
_FORMULA_START = re.compile(r"^(?=[\t\r\n])|(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[=+\-@＝＋－＠'])")
_CONTROL_CODE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")


def measured_units(selection: Selection) -> Iterator[tuple[UnitRecord, FireCount]]:
    """Each unit with its counts against good units, in the batch of its current verdict."""

    @cached(LRUCache(_UNITS_CACHED, getsizeof=lambda tallies: len(tallies) + 1))
    def tallies_of(batch: str) -> dict[str, FireCount]:
        return PairCounts.of(selection.ledger, batch).against_good()

    for unit in selection.units():
        yield unit, tallies_of(unit.batch).get(unit.serial, FireCount()) if unit.batch else FireCount()


def json_lines(selection: Selection) -> Iterator[bytes]:
    """The units as JSON Lines, with all text kept exactly."""
    for row in _rows(selection):
        yield f"{json.dumps(row)}\n".encode()


def csv_lines(selection: Selection) -> Iterator[bytes]:
    """The units as CSV in which no cell can be taken for a formula."""
    yield _csv_line(COLUMNS)
    for row in _rows(selection):
        row["diagnosis"] = row["diagnosis"] and row["diagnosis"]["summary"]
        yield _csv_line(_as_text(cell) if isinstance(cell, str) else cell for cell in row.values())


def _rows(selection: Selection) -> Iterator[dict[str, Any]]:
    for unit, tally in measured_units(selection):
        hard, soft = bins_of(unit)
        distance = unit.details.get("distance") or {}
        derived = tally._asdict() | {
            "distance": distance.get("estimate"),
            "distance_low": distance.get("low"),
            "distance_high": distance.get("high"),
            "distance_limit": unit.details.get("distance_limit"),
            "hard_bin": hard.number,
            "soft_bin": soft.number,
            "received": _timestamp(unit.received),
            "judged": unit.judged and _timestamp(unit.judged),
        }
        yield {name: derived[name] if name in derived else getattr(unit, name) for name in COLUMNS}


def _timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _as_text(cell: str) -> str:
    return _FORMULA_START.sub("'", _CONTROL_CODE.sub(lambda code: f"\\x{ord(code[0]):02x}", cell))


def _csv_line(cells: Iterable[object]) -> bytes:
    line = io.StringIO()
    csv.writer(line).writerow(cells)
    return line.getvalue().encode()


class Bin(NamedTuple):
    """Yield systems are set up around these numbers, so a number never changes its meaning."""

    number: int
    name: str


GOOD_BIN = 1
HARD_BINS = {
    "pass": Bin(GOOD_BIN, "PASS"),
    "fail": Bin(2, "FAIL"),
    "hold": Bin(3, "HOLD"),
    "invalid": Bin(4, "INVALID"),
    "queued": Bin(5, "QUEUED"),
}
HOLD_BINS = {
    cause.value: Bin(number, f"HOLD_{cause.name}")
    for cause, number in (
        (HoldCause.NO_MAJORITY, 31),
        (HoldCause.TOO_FEW, 32),
        (HoldCause.BUDGET, 33),
        (HoldCause.CONTROL, 34),
        (HoldCause.NOISE, 35),
        (HoldCause.SHIFT, 36),
        (HoldCause.UNTESTABLE, 37),
        (HoldCause.STATION, 38),
        (HoldCause.EXCURSION, 39),
        (HoldCause.LOCATION, 40),
        (HoldCause.LOT, 41),
        (HoldCause.RECALL, 42),
        (HoldCause.WITHDRAWN, 43),
        (HoldCause.STANDARD, 44),
    )
}


def bins_of(unit: UnitRecord) -> tuple[Bin, Bin]:
    """The hard bin and the soft bin."""
    hard = HARD_BINS[unit.state]
    return hard, HOLD_BINS.get(unit.cause or "", hard)
