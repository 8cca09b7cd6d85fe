"""The fewest changes that make one sequence of statements or gates into another."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import compress, count, zip_longest
from operator import ne, sub
from typing import NamedTuple, TypeVar

MOST_EDITS = 12
"""With more statements or gates added and removed than this, two texts are different and not a departure."""
ROUNDING = 1e-6
"""Exporters print angles at least this well."""

T = TypeVar("T")


class Item(NamedTuple):
    """A statement or a gate. Items with equal keys mean the same, but for their numbers."""

    key: Hashable
    line: int
    text: str = ""
    wires: tuple[int, ...] = ()
    numbers: tuple[float, ...] = ()


Change = tuple[Item | None, Item | None]
"""What the good description has, and what stands in its place. Either may be missing."""


class Departure(NamedTuple):
    """What two descriptions do not share."""

    changes: list[Change]
    """The largest first, and otherwise in the order of the text."""
    drift: Sequence[float] = ()
    """The gap of each number that differs too little to be listed."""


def departure(good: list[Item], failed: list[Item], slack: float = 0.0, shared: int = 0) -> Departure | None:
    """None if they have too little in common, with the `shared` items that the caller has cut from both.

    Numbers within `slack` of each other count as equal.
    """
    has_numbers = any(item.numbers for item in good)
    # Any number of wrong angles still leaves the same gates to pair up.
    for allowed in (slack, math.inf) if has_numbers else (slack,):
        a, b = good, failed
        for _ in ("from the start", "from the end"):
            a, b = (items[::-1] for items in _without_common_start(a, b, allowed))
        edits = _shortest_edits(a, b, allowed)
        if edits is not None and len(edits) <= max(2, shared + (len(good) + len(failed) + 1) // 2):
            break
    else:
        return None
    changes, drift = list(_paired(edits, a, b)), []
    for old, new in _kept(good, failed, changes) if has_numbers else ():
        if _alike(old, new, slack):
            drift += [gap for gap in map(abs, map(sub, old.numbers, new.numbers)) if gap > ROUNDING]
        else:
            changes.append((old, new))
    return Departure(sorted(changes, key=_size, reverse=True), drift)


def trim(
    a: Sequence[T], b: Sequence[T], *, key: Callable[[T], object] | None = None
) -> tuple[Sequence[T], Sequence[T]]:
    """Both sequences without their common start and end."""

    def common(one: Iterable[T], other: Iterable[T]) -> int:
        differing = map(ne, map(key, one), map(key, other)) if key else map(ne, one, other)
        return next(compress(count(), differing), shorter)

    shorter = min(len(a), len(b))
    start = common(a, b)
    end = min(common(reversed(a), reversed(b)), shorter - start)
    return a[start : len(a) - end], b[start : len(b) - end]


def _alike(a: Item, b: Item, slack: float) -> bool:
    return a.key == b.key and (a.numbers == b.numbers or _gap(a, b) <= slack)


def _gap(a: Item, b: Item) -> float:
    return max(map(abs, map(sub, a.numbers, b.numbers)), default=0.0)


def _size(change: Change) -> float:
    """Roughly, the angle by which it turns a state."""
    old, new = change
    if old and new:
        return min(_gap(old, new), math.pi) if old.numbers and old.key == new.key else math.pi
    gate = old or new
    is_rotation = gate and gate.wires and len(gate.numbers) == 1
    return min(abs(gate.numbers[0]), math.pi) if gate and is_rotation else math.pi


def _kept(good: list[Item], failed: list[Item], changes: list[Change]) -> Iterator[tuple[Item, Item]]:
    """The pairs outside the changes. Gates with one key share their wires, so they keep their order."""
    changed = {id(item) for change in changes for item in change}
    by_key: dict[Hashable, deque[Item]] = defaultdict(deque)
    for item in failed:
        if item.numbers and id(item) not in changed:
            by_key[item.key].append(item)
    return ((item, by_key[item.key].popleft()) for item in good if item.numbers and id(item) not in changed)


def _without_common_start(a: list[Item], b: list[Item], slack: float) -> tuple[list[Item], list[Item]]:
    """Gates on different wires may come in any order, so each wire is followed by itself."""
    parting = (i for i, (x, y) in enumerate(zip(a, b, strict=False)) if not _alike(x, y, slack))
    start = next(parting, min(len(a), len(b)))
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
        if len(fronts) == 1 and (place := fronts.pop()) >= 0 and _alike(b[place], item, slack):
            matched.add(place)
            for wire in item.wires:
                on_wire[wire].popleft()
        else:
            rest.append(item)
            parted.update(item.wires)
    return rest, [item for place, item in enumerate(b) if place not in matched]


Edit = tuple[int, int, bool]
"""The places in both sequences, and whether the second one's item is added or the first one's removed."""


def _shortest_edits(a: list[Item], b: list[Item], slack: float) -> tuple[Edit, ...] | None:
    """Myers' algorithm. Stopping at `MOST_EDITS` keeps it linear, where difflib is quadratic on gates."""
    paths: list[tuple[int, int, tuple[Edit, ...]]] = [(0, 0, ())]
    for _ in range(MOST_EDITS + 1):
        furthest: dict[int, tuple[int, int, tuple[Edit, ...]]] = {}
        for i, j, edits in paths:
            while i < len(a) and j < len(b) and _alike(a[i], b[j], slack):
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
