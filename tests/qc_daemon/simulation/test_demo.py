import json
import re
from itertools import islice

import pytest

from qc_daemon.simulation.production import FAULT_DISTANCE, CircuitDesign, produce
from tests.support import oracle
from tests.support.daemon import qc
from tests.support.tools import ROOT


def test_injected_faults_are_of_all_kinds_and_as_large_as_stated():
    design = CircuitDesign()
    units = list(islice(produce(design, "u", 1.0, seed=1), 30))
    assert {unit.fault.split()[0] for unit in units} == {"wrong", "missing", "over-rotated"}
    good = oracle.unitary(design.good)
    assert (
        min(oracle.worst_case_distance(good, oracle.unitary(unit.text)) for unit in units) >= FAULT_DISTANCE
    )


def test_good_units_lie_at_the_stated_spread_and_no_two_are_equal():
    design = CircuitDesign()
    texts = [unit.text for unit in islice(produce(design, "u", 0.0, seed=1, spread=0.05), 100)]
    squares = [oracle.distance_squared(oracle.unitary(design.good), oracle.unitary(text)) for text in texts]
    assert len(set(texts)) == 100
    assert (sum(squares) / 100) ** 0.5 == pytest.approx(0.05, rel=0.12)


def test_the_demo_removes_every_injected_fault():
    done = qc("demo")
    assert done.returncode == 0, done.stderr
    assert len(re.findall(r"^U\d+ +fail +(wrong|missing|over-rotated)", done.stdout, re.MULTILINE)) >= 3
    assert "Fault rate after:  0%" in done.stdout
    # It injects a spread of 0.05, and gives either an interval or a bound.
    low, high = re.search(r"spread: +(?:at most|\S+ \((\S+) to) ([\d.]+)", done.stdout).groups()
    assert float(low or 0) <= 0.05 <= float(high) < 0.15
    # Measured values vary with the libraries' random streams.
    shown = re.search(r"```text\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    printed, lines = (
        re.sub(r"spread:.*against|\d+\.\d+|[\d,]+ shots", "", text) for text in (done.stdout, shown)
    )
    assert [line for line in lines.splitlines() if line != "..." and line not in printed] == []


@pytest.mark.extra
def test_the_photonic_demo_removes_every_injected_fault():
    pytest.importorskip("perceval")
    units = json.loads(qc("demo", "--photonic", "--json").stdout)["units"]
    assert all(unit["verdict"] == ("fail" if unit["injected"] else "pass") for unit in units)
    assert {unit["injected"].split()[0] for unit in units if unit["injected"]} == {"phase", "splitting"}
