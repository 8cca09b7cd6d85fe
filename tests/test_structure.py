"""The source keeps the shape that docs/development.md describes."""

import ast
import re
from collections import Counter
from pathlib import Path
from typing import get_args

from hardware_drivers import kinds
from qc_daemon.judging.procedures import PROCEDURES

ROOT = Path(__file__).parents[1]
SOURCES = [path for package in ("qc_daemon", "hardware_drivers") for path in (ROOT / package).rglob("*.py")]
CONSTANTS = {name.upper() for name in kinds.KINDS}
MAY_NAME_A_KIND = {
    "hardware_drivers/kinds.py",
    "qc_daemon/judging/procedures.py",
    "hardware_drivers/pennylane/runners/table.py",
    "hardware_drivers/simulator/station.py",
    # They choose the test with which a command or a locator measures.
    "qc_daemon/cli/one_unit.py",
    "hardware_drivers/protocols/locating.py",
    # Its counts name their method after the test.
    "hardware_drivers/protocols/clifford/probes.py",
}


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def names_a_kind(node):
    """As text, or by its constant."""
    if isinstance(node, ast.Constant):
        return node.value in kinds.KINDS
    return getattr(node, "id", None) in CONSTANTS or getattr(node, "attr", None) in CONSTANTS


def test_only_the_tables_name_a_kind_of_test():
    naming = {path for path in SOURCES if any(map(names_a_kind, nodes(path)))}
    quoted = re.compile(rf"test (==|!=|in) \(?[\"']({'|'.join(kinds.KINDS)})")
    naming |= {path for path in (ROOT / "qc_daemon").rglob("*.html") if quoted.search(path.read_text())}
    assert {path.relative_to(ROOT).as_posix() for path in naming} == MAY_NAME_A_KIND


def test_every_kind_is_described_and_has_a_procedure():
    assert set(get_args(kinds.Test)) == kinds.KINDS.keys() == PROCEDURES.keys()


def test_no_class_name_is_used_twice():
    names = Counter(node.name for path in SOURCES for node in nodes(path) if isinstance(node, ast.ClassDef))
    assert [name for name, uses in names.items() if uses > 1] == []
