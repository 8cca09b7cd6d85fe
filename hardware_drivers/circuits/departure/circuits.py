"""Compare two circuits by their gates and measurements, however they are written."""

from collections import Counter
from collections.abc import Iterable, Sequence
from operator import attrgetter, itemgetter

from hardware_drivers.circuits.departure.edits import MOST_EDITS, Change, Departure, Item, departure, trim
from hardware_drivers.circuits.form import Circuit, Gate, Measurement
from hardware_drivers.circuits.readout import readout_of

BitPair = tuple[Measurement | None, Measurement | None]
"""How the good circuit and the failed one fill the same bit."""

_WITHOUT_LINE = itemgetter(0, 1, 2, 3)


def by_gates(good: Circuit, failed: Circuit, slack: float) -> Departure | None:
    """The gates and measurements that differ, or None if there are too many."""
    found = gate_departure(good.gates, failed.gates, slack)
    bits: list[Change] = [(_bit_item(old), _bit_item(new)) for old, new in changed_bits(good, failed)]
    if found is None or len({(old and old.line, new and new.line) for old, new in bits}) > MOST_EDITS:
        return None
    return found._replace(changes=bits + found.changes)


def gate_departure(good: Sequence[Gate], failed: Sequence[Gate], slack: float) -> Departure | None:
    """Gates on different wires may come in any order, and those that do nothing are left out."""
    if names_apart(good, failed) > MOST_EDITS:
        return None
    a, b = trim(good, failed, key=_WITHOUT_LINE)
    return departure(_gate_items(a), _gate_items(b), slack, shared=len(good) - len(a))


def names_apart(good: Sequence[Gate], failed: Sequence[Gate]) -> int:
    """How many gates must at least be added and removed, going by their names alone."""
    names = Counter(map(attrgetter("name"), good))
    names.subtract(Counter(map(attrgetter("name"), failed)))
    return sum(abs(surplus) for name, surplus in names.items() if name != "id")


def paired_bits(good: Circuit, failed: Circuit) -> list[BitPair]:
    """Every measured bit of either, or none unless both measure. They are matched as in a test."""
    if not (good.readout and failed.readout):
        return []
    a = {m.bit: m for m in good.readout}
    b = {m.bit: m for m in failed.readout}
    if failed.registers != good.registers:
        written = {(m.qubit, m.inverted): m for m in failed.readout}
        b = {number: written[qubit, inverted] for number, qubit, inverted in readout_of(failed, good)}
    return [(a.get(bit), b.get(bit)) for bit in a | b]


def changed_bits(good: Circuit, failed: Circuit) -> list[BitPair]:
    """The bits that do not show the same qubit in the same way."""
    return [
        (old, new)
        for old, new in paired_bits(good, failed)
        if not (old and new and (old.qubit, old.inverted) == (new.qubit, new.inverted))
    ]


def _gate_items(gates: Iterable[Gate]) -> list[Item]:
    return [
        Item((name, qubits, controls), line, "", qubits, params)
        for name, qubits, params, controls, line in gates
        if name != "id"
    ]


def _bit_item(bit: Measurement | None) -> Item | None:
    return Item(None, bit.line) if bit else None
