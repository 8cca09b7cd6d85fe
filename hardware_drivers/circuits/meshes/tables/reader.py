"""From the rows of a table to the matrix of a mesh."""

import re

import numpy as np

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.circuits.meshes.form import Mesh, check_modes, mesh_of_matrix
from hardware_drivers.circuits.meshes.numbers import amplitude
from hardware_drivers.circuits.meshes.tables.block import has_labels, matrix_rows
from hardware_drivers.circuits.meshes.tables.rows import Row, number, split_rows, stem
from hardware_drivers.circuits.meshes.tables.sides import rows_are_inputs
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.units import CircuitLimits

_DATE = re.compile(r"\d+[-./:]\d+[-./:]\d")
_IMAGINARY = re.compile(r"(?i)(?<![a-z])im(?:ag(?:inary)?)?(?![a-z])")
_MOST_UNEVENNESS = 0.4


def read_table(text: str, limits: CircuitLimits) -> Mesh:
    """One row for each output, unless its labels say otherwise. Raises `InvalidUnit`."""
    rows = split_rows(text, limits)
    span = matrix_rows(rows)
    above, rows, modes = rows[: span.start], rows[span.start : span.stop], len(span)
    check_modes(modes, limits.modes)
    if labelled := has_labels(rows):
        _check_order([row.cells[0] for row in rows], "rows")
    width = 2 * modes if all(len(row.cells) - labelled == 2 * modes for row in rows) else modes
    header = _header(above, width)
    for imaginary in (False, True):
        names = [name for name in header if bool(_IMAGINARY.search(name)) == imaginary]
        if len(set(map(stem, names))) == 1:
            _check_order(names, "columns")
    table = np.array([_entries(row.line, row.cells[labelled:], width) for row in rows])
    matrix = table if width == modes else _join_parts(table, header)
    return mesh_of_matrix(matrix.T if rows_are_inputs(text, above, rows, labelled=labelled) else matrix)


def _header(above: list[Row], width: int) -> list[str]:
    """The names of the columns, if the row above the matrix holds names and not metadata."""
    rows = [row for row in above if len(row.cells) > 1][-2:]
    # A row of units may stand below the names.
    row = next((row for row in rows if sum(map(bool, map(_IMAGINARY.search, row.cells))) == width / 2), None)
    row = row or (rows[-1] if rows else None)
    if row is None or len(names := row.cells[-width:]) < width:
        return []
    return names if row.numbers_the_ports or all(number(name) is None for name in names) else []


def _check_order(labels: list[str], what: str) -> None:
    """Labels do not place an entry, so numbered ones must agree with the order in which they stand."""
    numbers = [_port(label) for label in labels if re.search(r"\d", label[-40:]) and not _DATE.match(label)]
    if len(numbers) == len(labels) and numbers != sorted(numbers):
        raise InvalidUnit(f"the labels of the {what} are out of order; sort the {what} by their port")


def _port(label: str) -> list[float]:
    """All its numbers, since one may be a chip's or a wavelength."""
    whole = number(label)
    return list(map(float, re.findall(r"\d{1,9}", label[-40:]))) if whole is None else [whole.real]


def _entries(line: int, cells: list[str], width: int) -> list[complex]:
    try:
        if len(cells) != width:
            raise ValueError(f"this row has {len(cells)} entries, and the table has {width} rows")
        return [amplitude(cell.replace(",", ".")) for cell in cells]
    except ValueError as error:
        raise InvalidUnit(f"line {line}: {error}") from None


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
