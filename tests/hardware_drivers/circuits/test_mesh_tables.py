"""Tables with labels and metadata, written from a known matrix."""

import random

import numpy as np
import pytest
from scipy.stats import ortho_group, unitary_group

from hardware_drivers import InvalidUnit
from tests.hardware_drivers.circuits.test_mesh_formats import U, excel, read_file


def table(matrix, corner=None, column=None, row=None):
    """Rows of cells. `column` and `row` are patterns for the labels."""
    header = [[*[corner or ""] * bool(row), *map(column.format, range(len(matrix)))]] if column else []
    return header + [
        [*[row and row.format(j)] * bool(row), *map(excel, line)] for j, line in enumerate(matrix)
    ]


def read(rows, separator=",", encoding="utf-8"):
    return read_file("".join(separator.join(cells) + "\r\n" for cells in rows).encode(encoding))


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("modes", [2, 3])
@pytest.mark.parametrize(
    ("above", "corner", "column", "row"),
    [
        ([], None, "{c}{{}}", "{r}{{}}"),
        ([], None, "{c}put {{}}", None),
        ([], None, None, "{r}_{{}}"),
        ([], None, None, "{r}Port[{{}}]"),
        ([], "port", "{{}}", "Mode {{}} ({r})"),
        ([], "{r}\\{c}", "{{}}", "{{}}"),
        ([], "{r}put \\ {c}put", "p{{}}", "p{{}}"),
        ([], "{r}\\{c}", "{{:.1f}}", "{{:.2e}}"),
        ([], "{r}\\{c}", "1{{}}", "p{{}}"),
        ([], None, None, "{r}{{0}} ({{0:*>{{0}}}})"),
        ([], "{r}put", "{{}}", "{{}}"),
        ([], "in/out", "{c}{{}}", "{{}}"),
        ([["", "{c}put ports"]], None, "{{}}", "{{}}"),
        ([["# rows are {r}puts, columns are {c}puts"]], None, None, None),
        ([["{r}puts in rows", "{c}puts in columns"]], None, None, None),
        ([["# one row per {r}put"]], None, None, None),
        ([["# each row is one {r}put port"]], None, None, None),
        ([["# U[{r},{c}]"]], None, None, None),
        ([["# {r}put (row) and {c}put (column)"]], None, None, None),
        ([["Rows", "{r}puts"], ["Chip", "7"]], None, None, None),
    ],
)
def test_labels_say_which_side_is_the_inputs(above, corner, column, row, modes, separator):
    matrix = unitary_group.rvs(modes, random_state=3)
    for written, sides in ((matrix, {"r": "out", "c": "in"}), (matrix.T, {"r": "in", "c": "out"})):
        notes = [[cell.format(**sides) for cell in cells] for cells in above]
        labels = [label and label.format(**sides) for label in (corner, column, row)]
        assert np.allclose(read(notes + table(written, *labels), separator), matrix)


def test_labels_in_other_forms():
    assert np.allclose(read(table(U.T, None, "Sortie {}", "Entrée {}"), ";", "cp1252"), U)
    assert np.allclose(read(table(U.T, None, "out{}", "in{}"), "  "), U)
    assert np.allclose(read(table(U.T, None, "out {}", None), "  "), U)
    parts = [[repr(float(x)) for z in line for x in (z.real, z.imag)] for line in U.T]
    assert np.allclose(read([["out0", "", "out1", "", "out2"], ["re", "im"] * 3, *parts]), U)
    swapped = [[cells[at ^ 1] for at in range(6)] for cells in parts]
    assert np.allclose(read([["im", "re"] * 3, ["a.u."] * 6, *swapped]), U.T)
    assert np.allclose(read([[f"{part} out{k}" for k in range(3) for part in ("re", "im")], *parts]), U)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (table(U, None, "in{}", "in{}"), "contradict.* row label 'in0' .* column label 'in0'"),
        (table(U, "in\\out", "{}", "out{}"), "contradict.* corner cell .* row label 'out0'"),
        ([["rows: outputs"], *table(U, None, "out{}")], "contradict.* 'out0' .* note 'rows: outputs'"),
        ([["in0", "out1", "in2"], *table(U)], "contradict.* 'out1' .* 'in0'"),
        (table(U, "in/out", "{}", "{}"), "corner cell 'in/out' does not say"),
        ([["Source", "laser", "red", "on"], *table(U, row="{}")], "corner cell 'Source' does not say"),
        ([["# Columns: output amplitudes for each input"], *table(U)], "note '# Columns.* does not say"),
        ([[f"out{n} (1550nm)", *row] for n, row in zip((2, 0, 1), table(U), strict=True)], "out of order"),
        ([["Outputs"], *table(U)], "heading 'Outputs' does not say"),
        ([["", "1", "0", "2"], *table(U, row="{}")], "columns are out of order"),
        ([["Real"], *table(U.real), ["Imaginary"], *table(U.imag)], "line 5: .*'Imaginary' stands between"),
        (table(U.real, row="re{}") + table(U.imag, row="im{}"), "rows"),
        ([["0.6", "0.8"], ["0.8", "-0.6"], ["0", "0", "1"]], "line 1: this row has 2 entries"),
        ([*table(U)[:2], ["Loss", "0.1", "0.2"]], "line 3: 'Loss' is not a number"),
        ([*table(U, row="out{}")[:2], ["Loss", "0.1", "0.2", "0.1"]], "3 entries, and the table has 2 rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_unclear_is_refused_by_name(rows, message):
    with pytest.raises(InvalidUnit, match=message):
        read(rows)


def metadata(rng, modes):
    small, large = ([f"{rng.uniform(*span):.2f}" for _ in range(modes)] for span in ((-1, 1), (5, 1600)))
    return rng.choice(
        [
            [["Chip", "W7-13"]],
            [["name: Prüfling 7, Los 4; geprüft"]],
            [["Wellenlänge", "1550", "nm"]],
            [["Temperatur °C", "0.5"]],
            [["Measured in lab", "3"]],
            [["2026-03-01", "12:30:05"]],
            [["1550"]],
            [[""] * modes],
            [["Loss", *small], ["end"]],
            [["end"], ["Heater", *small * 5]],
            [["Power", *large], ["end"]],
            [["λ", "T"], ["1550", "23.5"], ["end"]],
            [["drift", "noise", "dark", "tilt", "skew"], ["0.1", "0.2", "0.1", "0", "1"]],
            [[f"Setting {key}", str(key)] for key in range(12)],
        ]
    )


def test_metadata_never_becomes_a_row():
    rng = random.Random(1)
    for turn in range(400):
        modes = rng.choice([2, 3, 4])
        matrix = rng.choice([unitary_group, ortho_group]).rvs(modes, random_state=turn)
        labels = rng.choice(
            [(), (None, "in{}"), (None, "{}", "{}"), (None, None, "out{}"), ("m", "{}", "p{}")]
        )
        before, after = ([row for _ in range(rng.randrange(4)) for row in metadata(rng, modes)] for _ in "ab")
        rows = before + table(matrix, *labels) + after
        if (separator := rng.choice(",;\t")) != "," and rng.random() < 0.5:
            rows = [[cell.replace(".", ",") for cell in cells] for cells in rows]
        encoding = "utf-8" if ["λ", "T"] in rows else "cp1252"
        assert np.allclose(read(rows, separator, encoding), matrix), rows


def test_a_row_of_large_numbers_as_wide_as_the_matrix_is_metadata():
    assert np.allclose(read([["1550", "23.5", "7"], *table(U), ["2026", "3", "1"]]), U)
