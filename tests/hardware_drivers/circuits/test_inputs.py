"""Files that other readers get wrong, each with a plain file that it equals or the cause of its refusal."""

import csv
from pathlib import Path

import pytest

from hardware_drivers import InvalidUnit
from hardware_drivers.circuits import read_circuit
from tests.support.matrices import matrix_of
from tests.support.oracle import equal_up_to_phase, unitary

INPUTS = Path(__file__).parent / "inputs"
ROWS = list(csv.DictReader((INPUTS / "expected.tsv").read_text().splitlines(), delimiter="\t"))


def cases(expect):
    return [
        pytest.param(row["file"], row["detail"], id=row["file"]) for row in ROWS if row["expect"] == expect
    ]


def test_every_file_is_listed():
    listed = {name for case in cases("equals") for name in case.values} | {
        c.values[0] for c in cases("invalid")
    }
    assert listed == {path.name for path in INPUTS.iterdir()} - {"expected.tsv"}


@pytest.mark.parametrize(("name", "plain"), cases("equals"))
def test_equals_its_plain_file(name, plain):
    expected = unitary((INPUTS / plain).read_text())
    assert equal_up_to_phase(matrix_of(read_circuit((INPUTS / name).read_text())), expected, 1e-9)
    assert equal_up_to_phase(matrix_of(read_circuit((INPUTS / plain).read_text())), expected, 1e-9)


@pytest.mark.parametrize(("name", "pattern"), cases("invalid"))
def test_is_refused_with_cause_and_line(name, pattern):
    with pytest.raises(InvalidUnit, match=rf"line \d+.*({pattern})"):
        read_circuit((INPUTS / name).read_text())
