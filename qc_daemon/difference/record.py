"""The record of what differs, in fields and in words."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from hardware_drivers.circuits.departure.edits import MOST_EDITS, Change, Item
from hardware_drivers.circuits.departure.permutations import Permutation
from qc_daemon.difference.description import Description
from qc_daemon.difference.finding import Difference
from qc_daemon.station.session import Session

AGREES_IN_OUTCOMES = (
    "It agrees in outcomes: from |0…0⟩ it gives the same results, which `compare: outcomes` accepts."
)

_CHANGES_IN_SUMMARY = 3
_MOVES_IN_SUMMARY = 8
_LONGEST_QUOTE = 100
_PERMUTATIONS = {
    "qubits": ("It has the gates of {good} on permuted qubits", "qubit {0} became {1}"),
    "bits": (
        "It has the gates of {good}, with the measured bits permuted",
        "qubit {1} is read in place of {0}",
    ),
    "swaps": ("It has the gates of {good} but for final swaps", "the result of qubit {0} ends on {1}"),
    "inputs": ("It has the matrix of {good} with the inputs permuted", "input {0} became {1}"),
    "outputs": ("It has the matrix of {good} with the outputs permuted", "output {0} became {1}"),
    "transposed": (
        "Its matrix is the transpose of that of {good}: check whether its rows are the inputs",
        "",
    ),
}


def record_of_finding(found: Difference, failed: Description) -> dict[str, Any] | None:
    """None if the descriptions show no difference."""
    good, (changes, drift), permutation = found
    overview = []
    if failed.unit.layout != good.unit.layout or (permutation and _comments(failed) != _comments(good)):
        overview.append(f"Its layout is not that of {good.label}.")
    if permutation:
        overview.append(_name(permutation, good.label))
        changes = changes if permutation.kind in ("bits", "swaps") else []
    if len(changes) > MOST_EDITS:
        overview.append(f"{len(changes):,} lines differ from those of {good.label}; the largest come first.")
    if not (overview or changes):
        if not drift:
            return None
        overview.append(f"No single line sets it apart from those of {good.label}.")
    listed = [_fields(change) for change in changes[:MOST_EDITS]]
    lines = [] if permutation else _describe(listed, len(changes), good.label)
    folded = [_fold(drift, "number" if failed.is_mesh else "angle")] if drift and not permutation else []
    return _record(" ".join(overview + lines + folded), good.label) | {
        "overview": " ".join(overview) or None,
        "changes": listed,
        "folded": " ".join(folded) or None,
    }


def record_from_station(session: Session, good: Description, failed: Description) -> dict[str, Any] | None:
    """For a unit that looks like another compilation. No other is advised to compare outcomes."""
    telling = session.telling_input(good.unit, failed.unit)
    same_outcomes = session.agree_in_outcomes(good.unit, failed.unit)
    if not (telling or same_outcomes):
        return None
    summary = f"Compared with {good.label}, {telling}." if telling else AGREES_IN_OUTCOMES
    return _record(summary, good.label) | {"input": telling, "same_outcomes": same_outcomes}


def summary_without_serial(record: Mapping[str, Any]) -> str:
    """The summary with the good unit unnamed. It works on the words, since ledgers keep only those."""
    named = rf"\b(of|which|with) {re.escape(record['good'])}(?=[ .,:;])"
    return re.sub(named, r"\1 a good unit", record["summary"])


def _comments(unit: Description) -> object:
    return unit.circuit and unit.circuit.stated_layout


def _record(summary: str, good: str) -> dict[str, Any]:
    return {
        "summary": summary,
        "good": good,
        "overview": None,
        "changes": [],
        "folded": None,
        "input": None,
        "same_outcomes": False,
    }


def _name(permutation: Permutation, good: str) -> str:
    opening, move = _PERMUTATIONS[permutation.kind]
    moves = [move.format(*pair) for pair in permutation.moves.items()]
    if (more := len(moves) - _MOVES_IN_SUMMARY) > 0:
        moves[_MOVES_IN_SUMMARY:] = [f"and {more:,} more"]
    return opening.format(good=good) + (f": {', '.join(moves)}." if moves else ".")


def _fold(drift: Sequence[float], noun: str) -> str:
    subject = f"1 {noun} differs" if len(drift) == 1 else f"{len(drift):,} {noun}s differ"
    return f"{subject} slightly, by {max(drift):.2g} at most."


def _fields(change: Change) -> Mapping[str, Any]:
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


def _describe(listed: Sequence[Mapping[str, Any]], total: int, good: str) -> list[str]:
    sentences = []
    for change in listed[:_CHANGES_IN_SUMMARY]:
        line, text, good_line, good_text = change.values()
        if good_line is None:
            sentences.append(f"Line {line} adds `{text}`, which {good} does not have.")
        elif line is None:
            sentences.append(f"It lacks `{good_text}`, line {good_line} of {good}.")
        else:
            sentences.append(f"Line {line} is `{text}`, where line {good_line} of {good} is `{good_text}`.")
    if _CHANGES_IN_SUMMARY < total <= MOST_EDITS:
        more = total - _CHANGES_IN_SUMMARY
        sentences.append(f"{more} more {'line differs' if more == 1 else 'lines differ'}.")
    return sentences
