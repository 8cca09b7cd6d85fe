"""What a batch has found of its pairs, and what follows when one unit stands in for an equal one."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, TypeVar

from hardware_drivers.counts import Refusal
from hardware_drivers.simulator.engines.bounds import Separation
from hardware_drivers.simulator.engines.overlap import Overlap

Key = TypeVar("Key")
Found = TypeVar("Found", Overlap, Separation)


class PairCache(Generic[Key, Found]):
    """Each pair's result, which serves it in both orders."""

    def __init__(self) -> None:
        self._known: dict[tuple[Key, Key], Found | Refusal] = {}
        self.equals: defaultdict[Key, dict[Key, Found]] = defaultdict(dict)
        """The units that may stand in for each, in the order in which they were found, with the link."""

    def get(self, a: Key, b: Key) -> Found | Refusal | None:
        """None for a pair that is new."""
        back = self._known.get((b, a))
        return self._known.get((a, b)) or (
            back if back is None or isinstance(back, Refusal) else back.swapped()
        )

    def as_kept(self, a: Key, b: Key) -> tuple[Key, Key]:
        """The pair in the order in which it was computed."""
        return (b, a) if (b, a) in self._known else (a, b)

    def keep(self, a: Key, b: Key, found: Found | Refusal, *, are_equal: bool = False) -> Found | Refusal:
        """Gives `found` back. It replaces what was known of the pair."""
        self._known.pop((b, a), None)
        self._known[a, b] = found
        if are_equal and not isinstance(found, Refusal):
            self.equals[a][b], self.equals[b][a] = found, found.swapped()
        return found

    def bridges(
        self,
        a: Key,
        b: Key,
        stand_ins: Callable[[Key, Key], Iterable[Key]],
        compare: Callable[[Key, Key], Found | Refusal | None],
    ) -> Iterator[Found]:
        """Results for the pair with one unit replaced by each of `stand_ins(one, other)`: `a`, then `b`."""
        for one, other in ((a, b), (b, a)):
            for stand_in in stand_ins(one, other):
                if (near := compare(stand_in, other)) and not isinstance(near, Refusal):
                    found = near.bridged(self.equals[one][stand_in])
                    yield found if one is a else found.swapped()
