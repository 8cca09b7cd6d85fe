"""A matrix as CSV, the way NumPy, pandas, MATLAB and spreadsheets write it."""

import csv
import re
from typing import NamedTuple

import numpy as np

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.circuits.meshes.form import Mesh, check_modes, mesh_of_matrix
from hardware_drivers.circuits.meshes.numbers import amplitude
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.units import CircuitLimits

_LINE = re.compile(r"^[^\S\n]*+([^#\s][^\n]*)", re.MULTILINE)
_NUMBER_START = re.compile(r"[-+−(.\d]")
_IMAGINARY = re.compile(r"(?i)(?<![a-z])im(?:ag(?:inary)?)?(?![a-z])")
_MOST_OTHER_LINES = 1000
_WIDEST_CELL = 250
_MOST_UNEVENNESS = 0.4


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_table(text: str, limits: CircuitLimits) -> Mesh:
    """One row for each output. Titles, a header and row labels may come with it. Raises `InvalidUnit`."""
    rows = _rows(text, limits)
    header: list[str] = []
    while rows and not _holds_numbers(rows[0].cells):
        header = rows.pop(0).cells
    if rows and _counts_up(
        [cell for cell in rows[0].cells if cell], at_least=2 if not rows[0].cells[0] else 3
    ):
        rows.pop(0)
    elif len(rows) == 3 and rows[0].cells in (["0", "1"], ["1", "2"]):
        rows.pop(0)  # With two rows, this could be a row of the matrix.
    if rows and _starts_with_labels(rows):
        _check_order([row.cells[0] for row in rows], "rows")
        rows = [_Row(line, cells[1:]) for line, cells in rows]
    modes = len(rows)
    check_modes(modes, limits.modes)
    width = 2 * modes if all(len(row.cells) == 2 * modes for row in rows) else modes
    for imaginary in (False, True):
        _check_order(
            [name for name in header[-width:] if bool(_IMAGINARY.search(name)) == imaginary], "columns"
        )
    table = np.array([_entries(row, width) for row in rows])
    return mesh_of_matrix(table if width == modes else _join_parts(table, header[-width:]))


def _rows(text: str, limits: CircuitLimits) -> list[_Row]:
    lines: list[tuple[int, str]] = []
    number, seen = 1, 0
    for found in _LINE.finditer(text):
        number, seen = number + text.count("\n", seen, found.start()), found.start()
        if len(lines) > limits.modes + _MOST_OTHER_LINES or len(found[0]) > 2 * _WIDEST_CELL * limits.modes:
            raise InvalidUnit(f"line {number}: the table is larger than a mesh of {limits.modes} modes")
        lines.append((number, found[0].rstrip()))
    # Titles and headers may hold any of the separators, so a row of the matrix decides.
    last = next((line for _, line in reversed(lines) if re.search(r"\d", line)), "")
    separator = next((mark for mark in ";\t," if mark in re.sub(r'"[^"]*"', "", last)), None)
    if separator == "," and re.search(r"\d,\d", last) and re.search(r"[\dij)] +[-+(]?\d+,\d", last):
        separator = None  # decimal commas, with spaces between the cells
    rows = [_Row(number, cells) for number, line in lines if (cells := _cells(line, separator, number))]
    while rows and not any(row.cells[0] for row in rows):
        rows = [_Row(line, cells[1:]) for line, cells in rows]
    return rows


def _cells(line: str, separator: str | None, number: int) -> list[str]:
    try:
        if separator:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            cells = re.sub(r"(?<=\d) +([-+]) +(?=[\d.])", r"\1", line).split()
    except csv.Error as error:
        raise InvalidUnit(f"line {number}: not CSV: {error}") from None
    cells = [cell.strip().strip("'\"") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _holds_numbers(cells: list[str]) -> bool:
    """A damaged row still counts, so that it is reported and not taken for a header."""
    return any(_is_number(cell) for cell in cells[1:]) and not any(map(_IMAGINARY.search, cells))


def _is_number(cell: str) -> bool:
    try:
        amplitude(cell.replace(",", "."))
    except ValueError:
        return False
    return bool(_NUMBER_START.match(cell))


def _counts_up(cells: list[str], at_least: int) -> bool:
    """0, 1, 2, … or 1, 2, 3, …, as pandas numbers the rows and the columns."""
    counts = ([str(start + at) for at in range(len(cells))] for start in (0, 1))
    return len(cells) >= at_least and cells in counts


def _starts_with_labels(rows: list[_Row]) -> bool:
    first = [row.cells[0] for row in rows]
    one_more = len(rows[0].cells) in (len(rows) + 1, 2 * len(rows) + 1)
    return not any(map(_is_number, first)) or (one_more and _counts_up(first, at_least=2))


def _check_order(labels: list[str], what: str) -> None:
    """Labels do not place an entry, so numbered ones must agree with the order in which they stand."""
    numbers = [int(found[1]) for label in labels if (found := re.search(r"(\d{1,9})\D*$", label[-40:]))]
    if len(numbers) == len(labels) and numbers != sorted(numbers):
        raise InvalidUnit(f"the labels of the {what} are out of order; sort the {what} by their port")


def _entries(row: _Row, width: int) -> list[complex]:
    try:
        if len(row.cells) != width:
            raise ValueError(f"this row has {len(row.cells)} entries, and the table has {width} rows")
        return [amplitude(cell.replace(",", ".")) for cell in row.cells]
    except ValueError as error:
        raise InvalidUnit(f"line {row.line}: {error}") from None


def _join_parts(table: Matrix, header: list[str]) -> Matrix:
    """Real and imaginary parts in columns of their own: in turns, or all the real ones first."""
    modes = len(table)
    if table.imag.any():
        raise InvalidUnit(f"the table has {modes} rows of {2 * modes} complex entries, and must be square")
    named = np.array([bool(_IMAGINARY.search(name)) for name in header])
    if len(named) == 2 * modes and named.sum() == modes:
        return table[:, ~named] + 1j * table[:, named]
    readings = [table[:, ::2] + 1j * table[:, 1::2], table[:, :modes] + 1j * table[:, modes:]]
    best, other = sorted(readings, key=_unevenness)
    if _unevenness(best) > min(_MOST_UNEVENNESS, _unevenness(other) / 2 - 0.01):
        raise InvalidUnit(
            f"the table has {modes} rows of {2 * modes} numbers, which do not show how real and imaginary "
            "parts pair up; add a header such as re0,im0,re1,im1"
        )
    return best


def _unevenness(matrix: Matrix) -> float:
    """0 for a multiple of a unitary, and 1 for a singular matrix."""
    if not 0 < np.abs(matrix).max() < 2:
        return 1.0
    scales = np.linalg.svd(matrix, compute_uv=False)
    return float(1 - scales[-1] / scales[0])
