"""Verdicts as a JUnit XML file, which CI systems show as one test for each unit."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from qc_daemon.cli.unit_files import UNIT_SUFFIXES
from qc_daemon.display import printable
from qc_daemon.errors import UsageError

# A unit that was not judged is an error and not skipped, so that it cannot leave a build green.
_ELEMENTS = {"fail": "failure", "hold": "error", "invalid": "error"}


def check_target(target: Path) -> None:
    """Refuse a file that must not or cannot be written, before any shot is spent."""
    if target.suffix.lower() in UNIT_SUFFIXES:
        raise UsageError(f"--junit {target} looks like a unit's file; name the report, such as results.xml")
    if target.is_dir() or not os.access(target if target.exists() else target.parent, os.W_OK):
        raise UsageError(
            f"--junit: cannot write {target}; name a file in a folder that exists and is writable"
        )


def junit_xml(product: str, units: Sequence[Mapping[str, Any]], seconds: float) -> str:
    """One suite, named after the product."""
    kinds, name = Counter(_ELEMENTS.get(unit["verdict"]) for unit in units), printable(product)
    totals = {
        "tests": str(len(units)),
        "failures": str(kinds["failure"]),
        "errors": str(kinds["error"]),
        "time": f"{seconds:.3f}",
    }
    root = ElementTree.Element("testsuites", totals, name="qc-daemon check")
    suite = ElementTree.SubElement(root, "testsuite", totals, name=name, skipped="0")
    for unit in units:
        case = ElementTree.SubElement(suite, "testcase", classname=name, name=printable(unit["serial"]))
        if kind := _ELEMENTS.get(unit["verdict"]):
            reason = printable(unit["reason"])
            differs = [printable(unit["difference"]["summary"])] if "difference" in unit else []
            element = ElementTree.SubElement(case, kind, message=reason, type=unit["verdict"])
            element.text = "\n".join([reason, *differs])
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
