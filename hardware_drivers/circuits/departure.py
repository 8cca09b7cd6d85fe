"""The few lines in which one description departs from another, by their text or else by their gates."""

import re
from collections import defaultdict, deque
from collections.abc import Hashable, Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

from hardware_drivers.circuits.form import Circuit

MOST_EDITS = 12
"""With more statements or gates added and removed than this, two texts are different and not a departure."""

_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)|//(?! [io] [0-9])[^\n]*|(?<!\S)#(?!pragma)[^\n]*", re.DOTALL)
_QASM_STATEMENT = re.compile(r"[^;]+;?")
_MESH_ENTRY = re.compile(r".+?(?:[}\]],|$)")
# Exporters print angles to about this many decimals at least.
_DECIMALS = 6


class Item(NamedTuple):
    """A statement or a gate. Items with equal keys mean the same."""

    key: Hashable
    line: int
    text: str = ""
    wires: tuple[int, ...] = ()


Change = tuple[Item | None, Item | None]
"""What the good description has, and what stands in its place. Either may be missing."""


def statements_of(text: str) -> list[Item]:
    """The statements of a text, without comments and spacing. MQT's layout comments count."""
    code = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    statement = _QASM_STATEMENT if ";" in code else _MESH_ENTRY
    return [
        Item(" ".join(words).replace(", ", ","), number, " ".join(words))
        for number, line in enumerate(code.split("\n"), 1)
        for part in statement.findall(line)
        if (words := part.split())
    ]


def gates_of(circuit: Circuit, *, readout: bool) -> list[Item]:
    """The gates that do something, and then the measurements if `readout` counts."""
    items = [
        Item((name, qubits, tuple([round(p, _DECIMALS) for p in params]), controls), line, "", qubits)
        for name, qubits, params, controls, line in circuit.gates
        if name != "id"
    ]
    return items + [Item(bit[:3], bit.line, "", (bit.qubit,)) for bit in circuit.readout if readout]


def changes(good: Sequence[Item], failed: Sequence[Item]) -> list[Change] | None:
    """The fewest changes that make `good` into `failed`, or None if they have too little in common."""
    size = len(good) + len(failed)
    for _ in ("from the start", "from the end"):
        good, failed = (items[::-1] for items in _without_common_start(good, failed))
    edits = _shortest_edits([item.key for item in good], [item.key for item in failed])
    if edits is None or 2 * len(edits) > size + 1:
        return None
    return list(_paired(edits, good, failed))


def _without_common_start(a: Sequence[Item], b: Sequence[Item]) -> tuple[Sequence[Item], Sequence[Item]]:
    """Gates on different wires may come in any order, so each wire is followed by itself."""
    start = next(
        (i for i, (x, y) in enumerate(zip(a, b, strict=False)) if x.key != y.key), min(len(a), len(b))
    )
    a, b = a[start:], b[start:]
    if not (a and a[0].wires):
        return a, b
    on_wire: dict[int, deque[int]] = defaultdict(deque)
    for place, item in enumerate(b):
        for wire in item.wires:
            on_wire[wire].append(place)
    rest, matched, parted = [], set(), set[int]()
    for item in a:
        fronts = {on_wire[wire][0] if on_wire[wire] and wire not in parted else -1 for wire in item.wires}
        if len(fronts) == 1 and (place := fronts.pop()) >= 0 and b[place].key == item.key:
            matched.add(place)
            for wire in item.wires:
                on_wire[wire].popleft()
        else:
            rest.append(item)
            parted.update(item.wires)
    return rest, [item for place, item in enumerate(b) if place not in matched]


Edit = tuple[int, int, bool]
"""The places in both sequences, and whether the second one's item is added or the first one's removed."""


def _shortest_edits(a: list[Hashable], b: list[Hashable]) -> tuple[Edit, ...] | None:
    """Myers' algorithm. Stopping at `MOST_EDITS` keeps it linear, where difflib is quadratic on gates."""
    paths: list[tuple[int, int, tuple[Edit, ...]]] = [(0, 0, ())]
    for _ in range(MOST_EDITS + 1):
        furthest: dict[int, tuple[int, int, tuple[Edit, ...]]] = {}
        for i, j, edits in paths:
            while i < len(a) and j < len(b) and a[i] == b[j]:
                i, j = i + 1, j + 1
            if (i, j) == (len(a), len(b)):
                return edits
            for added in (False, True):
                x, y = i + (not added), j + added
                if x <= len(a) and y <= len(b) and x > furthest.get(x - y, (-1,))[0]:
                    furthest[x - y] = x, y, (*edits, (i, j, added))
        paths = list(furthest.values())
    return None


def _paired(edits: Sequence[Edit], good: Sequence[Item], failed: Sequence[Item]) -> Iterator[Change]:
    """What is removed and added at one place is a replacement."""
    removed: list[Item] = []
    added: list[Item] = []
    end = None
    for i, j, is_added in edits:
        if (i, j) != end:
            yield from zip_longest(removed, added)
            removed, added = [], []
        (added if is_added else removed).append(failed[j] if is_added else good[i])
        end = i + (not is_added), j + is_added
    yield from zip_longest(removed, added)
