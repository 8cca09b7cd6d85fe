"""Majorities that differ from the retained unit, or had none to check them, and which of them is meant."""

from collections import defaultdict
from dataclasses import dataclass

from qc_daemon.ledger.candidates import held_for_choice
from qc_daemon.ledger.database import Ledger


@dataclass(slots=True)
class Candidate:
    """A design that `rebaseline` could accept, and the unit that stands for it."""

    serial: str
    lot: str | None
    batch: str
    units: int
    """The held units that are known to be of this design."""


def candidates(ledger: Ledger, product: str, most_units: int = -1) -> list[Candidate]:
    """Oldest first. Two majorities were never compared, so only equal content makes them one design."""
    majorities = defaultdict(list)
    for unit in reversed(held_for_choice(ledger, product, most_units)):
        if unit["batch"] and unit["majority"] != 0:
            majorities[unit["batch"] if unit["majority"] else unit["id"]].append(unit)
    found: list[Candidate] = []
    by_content: dict[int, Candidate] = {}
    for members in majorities.values():
        design = next(
            (by_content[unit["content"]] for unit in members if unit["content"] in by_content), None
        )
        if design is None:
            best = max(members, key=lambda unit: bool(unit["typical"]))
            found.append(design := Candidate(best["serial"], best["lot"], best["batch"], 0))
        design.units += len(members)
        by_content |= {unit["content"]: design for unit in members}
    return found
