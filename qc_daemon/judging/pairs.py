"""Which pairs can show a station's own behaviour."""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from qc_daemon.judging.rounds import Pair


@dataclass(frozen=True, slots=True)
class Pairing:
    units: Sequence[int]
    """In a random order."""
    trusted: int | None
    twins: bool
    pairwise: bool
    """The test can compare two units. Otherwise the reference is first in every pair."""

    def likely_equal(self, good: Sequence[int] = (), count: int = 3) -> list[Pair]:
        """A few pairs, the likeliest to be equal first, given the units that seem `good`."""
        trusted = [] if self.trusted is None else [self.trusted]
        if self.twins:
            return [(unit, unit) for unit in trusted or list(good or self.units)[:count]]
        units = list(dict.fromkeys(unit for unit in good or self.units if unit >= 0))
        if trusted and (good or not self.pairwise or len(units) < 2):
            return [(trusted[0], unit) for unit in units[:count]]
        # Disjoint pairs first, so that one odd unit spoils few of them.
        starts = [*range(0, len(units) - 1, 2), *range(1, len(units) - 1, 2)]
        pairs = [(units[i], units[i + 1]) for i in starts] + [(units[0], units[-1])] * (len(units) > 2)
        return pairs[:count]

    def population(self, good_units: int) -> tuple[int, int]:
        """The number of pairs that `in_random_order` yields, and of those among the good units."""
        if self.twins:
            return len(self.units), good_units
        return math.comb(len(self.units), 2), math.comb(good_units, 2)

    def in_random_order(self, rng: random.Random) -> Iterator[Pair]:
        """Each unit with itself, or without twins each pair of units."""
        if self.twins:
            return ((unit, unit) for unit in rng.sample(self.units, len(self.units)))
        return islice(self._distinct_pairs(rng), math.comb(len(self.units), 2))

    def _distinct_pairs(self, rng: random.Random) -> Iterator[Pair]:
        seen = set()
        while True:
            a, b = sorted(rng.sample(self.units, 2))
            if (a, b) not in seen:
                seen.add((a, b))
                yield a, b
