"""Split the text of a table into rows of cells."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from hardware_drivers.circuits.meshes.numbers import amplitude
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.units import CircuitLimits

_LINE = re.compile(r"^[^\S\n]*+([^#\s][^\n]*)", re.MULTILINE)
_NUMBER_START = re.compile(r"[-+−(.\d]")
_MOST_OTHER_LINES = 1000
_WIDEST_CELL = 250
_LARGEST_AMPLITUDE = 1.5
_SAMPLED_CELLS = 8


@dataclass(frozen=True, eq=False)
class Row:
    """The cells from the first that is filled, which follows `indent` empty ones, to the last."""

    line: int
    cells: list[str]
    indent: int = 0

    @cached_property
    def label(self) -> str | None:
        """The first cell, unless it is a number."""
        return self.cells[0] if number(self.cells[0]) is None else None

    @property
    def values(self) -> list[str]:
        """The cells after the label."""
        return self.cells[self.label is not None :]

    @cached_property
    def amplitudes(self) -> int:
        """How many of its cells hold a number that is small enough for a mesh."""
        numbers = (z for z in map(number, self.values) if z is not None)
        return sum(max(abs(z.real), abs(z.imag)) <= _LARGEST_AMPLITUDE for z in numbers)

    @property
    def numbers_the_ports(self) -> bool:
        """It holds 0, 1, 2, … or 1, 2, 3, …, in any order."""
        return len(self.values) > 1 and counts_up(
            sorted(self.values, key=lambda cell: abs((number(cell) or 0).real))
        )


def number(cell: str) -> complex | None:
    """None for text."""
    try:
        return amplitude(cell.replace(",", ".")) if _NUMBER_START.match(cell) else None
    except ValueError:
        return None


def counts_up(cells: list[str]) -> bool:
    """0, 1, 2, … or 1, 2, 3, …, as pandas numbers the rows and the columns."""
    return any(all(number(cell) == at for at, cell in enumerate(cells, start)) for start in (0, 1))


def stem(label: str) -> str:
    """What numbered labels such as `in0` and `in1` share. Empty for a label with no number."""
    found = re.match(r"\D*(?=\d)", label)
    return found[0].casefold().replace(" ", "") + "#" if found else ""


def split_rows(text: str, limits: CircuitLimits) -> list[Row]:
    """All but comments and empty rows. Raises `InvalidUnit`."""
    lines: list[tuple[int, str]] = []
    at, seen = 1, 0
    for found in _LINE.finditer(text):
        at, seen = at + text.count("\n", seen, found.start()), found.start()
        if len(lines) > limits.modes + _MOST_OTHER_LINES or len(found[0]) > 2 * _WIDEST_CELL * limits.modes:
            raise InvalidUnit(f"line {at}: the table is larger than a mesh of {limits.modes} modes")
        lines.append((at, found[0].rstrip()))
    # Titles and metadata may hold any of the separators, so the rows of amplitudes decide.
    votes: Counter[str | None] = Counter()
    for at, line in lines:
        if row := _row(at, line, mark := _separator(line)):
            amplitudes = Row(at, row.cells[:_SAMPLED_CELLS]).amplitudes
            votes[mark] += 100 * amplitudes if amplitudes > 1 else mark is not None
    separator = max(votes, key=votes.__getitem__, default=None)
    return [row for at, line in lines if (row := _row(at, line, separator))]


def _separator(line: str) -> str | None:
    unquoted = re.sub(r'"[^"]*"', "", line)
    separator = next((mark for mark in ";\t," if mark in unquoted), None)
    if separator == "," and re.search(r"\d,\d", line) and re.search(r"[\dij)] +[-+(]?\d+,\d", line):
        return None  # decimal commas, with spaces between the cells
    return separator


def _row(at: int, line: str, separator: str | None) -> Row | None:
    try:
        if separator:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            cells = re.sub(r"(?<=\d) +([-+]) +(?=[\d.])", r"\1", line).split()
    except csv.Error as error:
        raise InvalidUnit(f"line {at}: not CSV: {error}") from None
    cells = [cell.strip().strip("'\"") for cell in cells]
    filled = [place for place, cell in enumerate(cells) if cell]
    return Row(at, cells[filled[0] : filled[-1] + 1], filled[0]) if filled else None
