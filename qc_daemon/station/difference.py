"""Say how a failed described unit differs from a good one. It follows the verdict, and spends no shots."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hardware_drivers.circuits import Circuit
from hardware_drivers.circuits.departure import Change, Item, changes, gates_of, statements_of
from hardware_drivers.circuits.reading import read_placed
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.text.decoding import normalise
from hardware_drivers.units import CircuitLimits, Unit
from qc_daemon.station.session import Session

AGREES_IN_OUTCOMES = (
    "It agrees in outcomes: from |0…0⟩ it gives the same results, which `compare: outcomes` accepts."
)

_CHANGES_IN_SUMMARY = 3
_LONGEST_QUOTE = 100
# Past these sizes, comparing one pair would take more than about a second.
_MOST_CHARACTERS = 4_000_000
_MOST_GATES = 100_000
# Past this many gates times qubits, comparing outcomes costs more than judging the whole batch did.
_SMALL_CIRCUIT = 5000


@dataclass(eq=False)
class Description:
    """A described unit, prepared for comparison as far as it is needed."""

    label: str
    unit: Unit
    limits: CircuitLimits

    @cached_property
    def statements(self) -> list[Item]:
        """Empty for a text that is too long."""
        text = self.unit.circuit or ""
        return statements_of(normalise(text)) if len(text) <= _MOST_CHARACTERS else []

    @cached_property
    def circuit(self) -> Circuit | None:
        """None where it has no gates to compare: a mesh, a Stim file with noise, or too many."""
        with suppress(InvalidUnit):
            circuit = read_placed(self.unit, self.limits).circuit
            if self.statements and not circuit.modes and len(circuit.gates) <= _MOST_GATES:
                return circuit
        return None

    @property
    def is_small(self) -> bool:
        """Whether its outcomes are worth comparing even where a few lines already say what differs."""
        return (
            self.circuit is not None and len(self.circuit.gates) * self.circuit.num_qubits <= _SMALL_CIRCUIT
        )

    def quoted(self, item: Item | None) -> Item | None:
        """A gate, as the text of its line."""
        if item is None:
            return None
        texts = [statement.text for statement in self.statements if statement.line == item.line]
        return Item(None, item.line, " ".join(texts))


def find_difference(
    session: Session, failed: Description, good_units: Sequence[Description], *, ask_station: bool
) -> dict[str, Any] | None:
    """The record of what differs, against whichever good unit is nearest. The first stands for them all."""
    good, found = _nearest(failed, good_units)
    sentences = [_describe(found, good.label)] if found else []
    if found is not None and failed.unit.layout != good.unit.layout:
        sentences.append(f"Its layout is not that of {good.label}.")
    telling = None
    if ask_station and not sentences:
        good = good_units[0]
        if telling := session.telling_input(good.unit, failed.unit):
            sentences.append(f"Compared with {good.label}, {telling}.")
    ask_station = ask_station and (not found or failed.is_small)
    same_outcomes = ask_station and session.agree_in_outcomes(good_units[0].unit, failed.unit)
    if not (sentences or same_outcomes):
        return None
    return {
        "summary": " ".join(sentences) or AGREES_IN_OUTCOMES,
        "good": good.label,
        "changes": [_record(change) for change in found or ()],
        "input": telling,
        "same_outcomes": same_outcomes,
    }


def _nearest(
    failed: Description, good_units: Sequence[Description]
) -> tuple[Description, list[Change] | None]:
    nearest: tuple[Description, list[Change] | None] = good_units[0], None
    for compare in (_by_text, _by_gates):
        for good in good_units:
            found = compare(good, failed)
            if found is not None and (nearest[1] is None or len(found) < len(nearest[1])):
                nearest = good, found
                if len(found) <= 1:
                    return nearest
    return nearest


def _by_text(good: Description, failed: Description) -> list[Change] | None:
    return changes(good.statements, failed.statements) if good.statements and failed.statements else None


def _by_gates(good: Description, failed: Description) -> list[Change] | None:
    a, b = good.circuit, failed.circuit
    if a is None or b is None:
        return None
    readout = bool(a.readout and b.readout)
    found = changes(gates_of(a, readout=readout), gates_of(b, readout=readout))
    lines = list(dict.fromkeys((good.quoted(old), failed.quoted(new)) for old, new in found or ()))
    # Equal lines that give different gates point away from the cause, which is some definition.
    if any(old and new and old.text == new.text for old, new in lines):
        return None
    return lines if lines and all(item.text for pair in lines for item in pair if item) else None


def _record(change: Change) -> Mapping[str, Any]:
    old, new = change
    return {
        "line": new and new.line,
        "text": new and _excerpt(new, old),
        "good_line": old and old.line,
        "good_text": old and _excerpt(old, new),
    }


def _excerpt(item: Item, other: Item | None) -> str:
    """Of a long statement, the part in which it first departs from the other."""
    text, theirs = item.text, other.text if other else ""
    if len(text) <= _LONGEST_QUOTE:
        return text
    common = next((i for i, (x, y) in enumerate(zip(text, theirs, strict=False)) if x != y), len(theirs))
    start = max(0, min(common, len(text)) - _LONGEST_QUOTE // 2)
    end = start + _LONGEST_QUOTE
    return "…" * (start > 0) + text[start:end] + "…" * (end < len(text))


def _describe(found: Sequence[Change], good: str) -> str:
    sentences = []
    for change in found[:_CHANGES_IN_SUMMARY]:
        line, text, good_line, good_text = _record(change).values()
        if good_line is None:
            sentences.append(f"Line {line} adds `{text}`, which {good} does not have.")
        elif line is None:
            sentences.append(f"It lacks `{good_text}`, line {good_line} of {good}.")
        else:
            sentences.append(f"Line {line} is `{text}`, where line {good_line} of {good} is `{good_text}`.")
    if (more := len(found) - _CHANGES_IN_SUMMARY) > 0:
        sentences.append(f"{more} more {'line differs' if more == 1 else 'lines differ'}.")
    return " ".join(sentences)
