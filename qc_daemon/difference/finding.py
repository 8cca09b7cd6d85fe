"""Find the good unit that is nearest to a failed one, and what lies between them."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from hardware_drivers.circuits.departure.circuits import by_gates, changed_bits
from hardware_drivers.circuits.departure.edits import ROUNDING, Change, Departure, Item
from hardware_drivers.circuits.departure.permutations import (
    Permutation,
    permutation_of_circuits,
    permutation_of_meshes,
)
from hardware_drivers.circuits.departure.texts import Source, by_text
from qc_daemon.difference.description import Description
from qc_daemon.judging.model import Rule

_MOST_GOOD_UNITS = 6
_NO_EFFECT = re.compile(r"(?:barrier|delay|id|TICK|QUBIT_COORDS)\b")
_BIT_DECLARATION = re.compile(r"(?:creg|bit)\b")
_MAY_PERMUTE = re.compile("(?i:swap|measure)|^M")


class Difference(NamedTuple):
    """What lies between a failed unit and `good`."""

    good: Description
    departure: Departure
    permutation: Permutation | None = None

    @property
    def size(self) -> int:
        """How much a reader has to take in."""
        return 1 if self.permutation else len(self.departure.changes)


def nearest(failed: Description, good_units: Sequence[Description], rule: Rule) -> Difference | None:
    """None if the unit is written in another way than them all."""
    best = None
    for good in islice(_candidates(failed, good_units), _MOST_GOOD_UNITS):
        found = _compare(good, failed, rule)
        # Beside another good unit, permuted qubits may be only that unit's own layout.
        is_harmless = best and found and found.permutation and found.permutation.kind == "qubits"
        if found and not is_harmless and (best is None or found.size < best.size):
            best = found
            if best.size <= 1:
                break
    return best


def _candidates(failed: Description, good_units: Sequence[Description]) -> Iterator[Description]:
    """The first, then the nearest in length, which are the likeliest to be of the same compilation."""
    seen = set()
    for good in [good_units[0], *sorted(good_units[1:], key=lambda good: abs(good.size - failed.size))]:
        if good.source and (content := (good.source.code, good.unit.layout)) not in seen:
            seen.add(content)
            yield good


def _compare(good: Description, failed: Description, rule: Rule) -> Difference | None:
    if good.source is None or failed.source is None:
        return None
    # An angle moves a unit by half its size, and two good units may be twice the tolerance apart.
    slack = max(4 * rule.tolerance, (rule.distance or 0) / 10, ROUNDING)
    lines = by_text(good.source, failed.source, slack)
    permutation = None
    if good.matrix is not None and failed.matrix is not None:
        permutation = permutation_of_meshes(good.matrix, failed.matrix, rule.distance or 0)
    elif not _is_one_plain_line(lines) and (a := good.circuit) and (b := failed.circuit):
        lines = lines and _without_harmless(lines, same_readout=not changed_bits(a, b))
        gates = _as_lines(by_gates(a, b, slack), good.source, failed.source)
        # Equal gates leave the text to show what else there is, such as a register's width.
        if gates and (not lines or gates.drift or 0 < len(gates.changes) <= len(lines.changes)):
            lines = gates
        permutation = permutation_of_circuits(a, b, slack)
        if permutation and permutation.kind == "qubits" and lines and len(lines.changes) == 1:
            permutation = None  # one gate on a wrong qubit
    return Difference(good, lines or Departure([]), permutation) if lines or permutation else None


def _is_one_plain_line(lines: Departure | None) -> bool:
    """The usual case, in which the gates have nothing to add."""
    if lines is None or len(lines.changes) != 1:
        return False
    texts = [item.text for item in lines.changes[0] if item]
    return not any(_MAY_PERMUTE.search(t) or _NO_EFFECT.match(t) or _BIT_DECLARATION.match(t) for t in texts)


def _without_harmless(lines: Departure, *, same_readout: bool) -> Departure:
    def if_it_matters(item: Item | None) -> Item | None:
        harmless = item and (
            _NO_EFFECT.match(item.text) or (same_readout and _BIT_DECLARATION.match(item.text))
        )
        return None if harmless else item

    changes = [(if_it_matters(old), if_it_matters(new)) for old, new in lines.changes]
    return lines._replace(changes=[change for change in changes if any(change)])


def _as_lines(gates: Departure | None, good: Source, failed: Source) -> Departure | None:
    """Each gate as the text of its line, if those lines show the difference."""
    if gates is None:
        return None
    places = dict.fromkeys((old and old.line, new and new.line) for old, new in gates.changes)
    lines: list[Change] = [(_quoted(good, old), _quoted(failed, new)) for old, new in places]
    # Equal lines that give different gates point away from the cause, which is some definition.
    if any(old and new and old.text == new.text for old, new in lines):
        return None
    return (
        gates._replace(changes=lines) if all(item.text for pair in lines for item in pair if item) else None
    )


def _quoted(source: Source, line: int | None) -> Item | None:
    return None if line is None else Item(None, line, source.line(line))
