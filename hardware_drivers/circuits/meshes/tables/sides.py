"""Whether a table's rows are its inputs or its outputs, as far as its labels and notes say."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from hardware_drivers.circuits.meshes.tables.rows import Row, number, stem
from hardware_drivers.errors import InvalidUnit

_INPUT = r"in|inp|inputs?|inports?|from|source|ein|eing[aä]nge?|entr[eé]es?|entradas?"
_OUTPUT = r"o|out|outputs?|outports?|to|det|detectors?|aus|ausg[aä]nge?|sorties?|salidas?"
_SIDE = re.compile(rf"(?<![^\W\d_])(?:(?P<input>{_INPUT})|{_OUTPUT})(?![^\W\d_])", re.IGNORECASE)
_CAPTION = re.compile(rf"\W*(?:{_INPUT}|{_OUTPUT})(?:[ _]?(?:port|mode|channel)s?)?\W*", re.IGNORECASE)
_AXIS, _END = r"(?P<axis>row|col(?:umn)?)s?", r"(?P<end>in|out)puts?"
_LINK = r"(?: ?[:=] ?| (?:are|is|in|per) )(?:the |an |one )?"
# In `columns: output amplitudes for each input`, the word after the link does not name the columns.
_CLAUSE_END = r"(?: (?:port|mode|channel)s?)?\b(?! (?!and\b)[a-z])"
_NOTES = [
    re.compile(pattern, re.IGNORECASE | re.MULTILINE)
    for pattern in (
        rf"\b{_AXIS}{_LINK}{_END}{_CLAUSE_END}",
        rf"\b{_END}(?:{_LINK}| \(){_AXIS}\b",
        rf"^{_AXIS}[,;\t] ?{_END}\b",
    )
]
_INDICES = re.compile(r"[\[(] ?(in|out)(?:put)? ?, ?(?!\1)(?:in|out)(?:put)? ?[\])]", re.IGNORECASE)
_NAMES_BOTH = re.compile(
    rf"^(?=.{{0,200}}?\b{_AXIS}\b)(?=.{{0,200}}?\b{_END}\b).*", re.IGNORECASE | re.MULTILINE
)
_HEADER_ROWS = 2


class _Claim(NamedTuple):
    rows_are_inputs: bool | None
    """None if it names both sides, and leaves open which is which."""
    source: str


def rows_are_inputs(text: str, above: list[Row], matrix: list[Row], *, labelled: bool) -> bool:
    """False where nothing says so. Raises `InvalidUnit` if the labels disagree or leave it open."""
    claims = [*_of_notes(text), *_of_headers(above, matrix, labelled)]
    if labelled:
        claims += _of_labels([row.cells[0] for row in matrix], len(matrix), on_rows=True)
    said = {claim.rows_are_inputs: claim.source for claim in reversed(claims)}
    if True in said and False in said:
        raise InvalidUnit(
            f"the labels contradict each other: by {said[True]} the rows are inputs, "
            f"and by {said[False]} they are outputs"
        )
    if set(said) == {None}:
        raise InvalidUnit(
            f"{said[None]} does not say whether the rows or the columns are the inputs; "
            "label the rows in0, in1, … or out0, out1, …"
        )
    return True in said


def _sides(label: str) -> list[bool]:
    """For each word that names a side, whether that is the inputs."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label)
    return [bool(found["input"]) for found in _SIDE.finditer(spaced)]


def _of_labels(labels: Iterable[str], modes: int, *, on_rows: bool) -> list[_Claim]:
    """A word in one cell may be chance, so most rows, or all columns, must have one."""
    named = [(sides[0], label) for label in labels if len(set(sides := _sides(label))) == 1]
    what = "row" if on_rows else "column"
    claims = [_Claim(is_input == on_rows, f"the {what} label {label[:40]!r}") for is_input, label in named]
    return claims if len(claims) >= (modes // 2 + 1 if on_rows else modes) else []


def _of_headers(above: list[Row], matrix: list[Row], labelled: bool) -> Iterator[_Claim]:
    first_column = matrix[0].indent + labelled
    for row in reversed(above[-_HEADER_ROWS:]):
        has_numbers = all(number(cell) is not None for cell in row.cells[1:] or "-")
        if has_numbers and not row.numbers_the_ports and len(set(_sides(row.cells[0]))) < 2:
            return  # metadata, to which whatever is above it belongs
        if len(row.cells) == 1:
            yield from _of_caption(row, first_column)
            continue
        # A header may lack the corner, or have one where the rows have no labels.
        has_corner = len(row.cells) in (
            len(matrix) + 1,
            2 * len(matrix) + 1,
            len(matrix[0].cells) + 1 - labelled,
        )
        if has_corner:
            yield from _of_corner(row, labelled)
        yield from _of_labels(row.cells[has_corner:], len(matrix), on_rows=False)


def _of_caption(row: Row, first_column: int) -> Iterator[_Claim]:
    """A lone word such as `Outputs` names the columns if it stands over them, and not at the margin."""
    if _CAPTION.fullmatch(cell := row.cells[0]) and (sides := _sides(cell)):
        is_clear = row.indent >= max(first_column, 1)
        yield _Claim(not sides[0] if is_clear else None, f"the heading {cell[:40]!r}")


def _of_corner(header: Row, labelled: bool) -> Iterator[_Claim]:
    cell, names = header.cells[0], set(map(stem, header.cells[1:]))
    sides, source = _sides(cell), f"the corner cell {cell[:40]!r}"
    if len(set(sides)) == 2:
        # rows\columns is a convention. With a slash, in/out may be only a phrase.
        is_clear = "\\" in cell or ("/" in cell and not sides[0] and not re.search("[↓→>]", cell))
        yield _Claim(sides[0] if is_clear else None, source)
    elif sides and _CAPTION.fullmatch(cell):
        # It heads the column of labels, unless the row is metadata such as `Source,laser,red`.
        yield _Claim(sides[0] if labelled and "" not in names else None, source)


def _of_notes(text: str) -> Iterator[_Claim]:
    """Such as `rows are inputs`, in a title, a comment or a row of metadata."""
    if "put" in text.lower():
        for found in (found for note in _NOTES for found in note.finditer(text)):
            on_rows, is_input = found["axis"].lower() == "row", found["end"].lower() == "in"
            yield _Claim(on_rows == is_input, f"the note {found[0]!r}")
        for found in _NAMES_BOTH.finditer(text):
            yield _Claim(None, f"the note {found[0][:60]!r}")
    for found in _INDICES.finditer(text):
        yield _Claim(found[1].lower() == "in", f"the note {found[0]!r}")
