"""The counts of a vote, and each unit's counts beside their baseline, round by round."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qc_daemon.judging.model import Interval

Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.int64]
Totals: TypeAlias = tuple[int, int]
"""Shots and fires."""

_ENDLESS = 1e30
"""The shots that a stated floor counts as."""
_ROUNDING = 1e-3  # shots
_Z = 1.96  # standard errors to each side of a 95% interval


class Observation(NamedTuple):
    """The counts of one request."""

    a: int
    b: int
    shots: int
    fires: int
    baseline: bool
    """The pair was drawn without regard to its units' counts, so it may stand for the core."""


@dataclass(frozen=True)
class Comparison:
    """Arrays of slots by rounds: a unit's own shots and fires, and those of its baseline."""

    shots: Floats
    fires: Floats
    base_shots: Floats
    base_fires: Floats
    requests: tuple[Indices, Indices, Floats, Floats]
    """The same own counts one request at a time: its unit's slot, its round, shots and fires."""

    @cached_property
    def _weights(self) -> Floats:
        return self.shots * self.base_shots / (self.shots + self.base_shots)

    @cached_property
    def weight(self) -> Floats:
        """The shots at a known floor that would measure each unit's excess as precisely."""
        total: Floats = self._weights.sum(axis=1)
        return total

    @cached_property
    def excess(self) -> Floats:
        """By how much each unit fires more often than its baseline."""
        rates = self.fires / np.maximum(self.shots, 1) - self.base_fires / self.base_shots
        excess: Floats = (self._weights * rates).sum(axis=1) / np.maximum(self.weight, 1e-9)
        return excess

    def rises(self, centre: float, scatter: Floats | float = 0.0) -> list[Interval]:
        """Each unit's excess over `centre`, with Wilson's 95% interval, widened by the baseline's error.

        `scatter` is the variance that the draw of partners gives to a unit's mean rate.
        """
        shots = np.maximum(self.shots.sum(axis=1), 1)
        rate = self.fires.sum(axis=1) / shots
        base = np.clip(rate - self.excess, 0, 1)
        other = base * (1 - base) * np.maximum(1 / np.maximum(self.weight, 1e-9) - 1 / shots, 0) + scatter
        pull = _Z**2 / shots
        lean = (0.5 - rate) * pull / (1 + pull)
        half = np.sqrt(pull * rate * (1 - rate) + pull**2 / 4) / (1 + pull)
        rise = self.excess - centre
        low, high = (rise + side * np.sqrt((half + side * lean) ** 2 + _Z**2 * other) for side in (-1, 1))
        return list(map(Interval, rise.tolist(), low.tolist(), high.tolist()))


class Tally:
    """One entry for each answered request. Slots are units; the reference and the retained unit come last."""

    def __init__(self, size: int) -> None:
        self.slots = size + 2
        self.trusted: Mask = np.arange(self.slots) >= size
        """The slots of the reference and the retained unit."""
        self.rounds = 0
        self.remounted: set[int] = set()
        """The entries that were suspected of a bad mount, and have been checked."""
        self._pairs: dict[frozenset[int], int] = {}
        self._table = np.zeros((0, 7), np.int64)
        self._unpack()

    def add(self, answers: Sequence[Observation]) -> None:
        """Record one round."""
        pairs = self._pairs
        entries = [
            (*answer, self.rounds, pairs.setdefault(frozenset(answer[:2]), len(pairs))) for answer in answers
        ]
        self._table = np.concatenate([self._table, np.array(entries, np.int64).reshape(-1, 7)])
        self.rounds += 1
        self._unpack()

    def answer(self, entry: int) -> Observation:
        """One entry, as it was added."""
        return Observation(*self._table[entry, :5].tolist())

    def correct(self, entry: int, fires: int) -> None:
        """Take the fires of a new mounting in place of those of a bad one."""
        self._table[entry, 3] = self.fires[entry] = fires

    def _unpack(self) -> None:
        a, b, shots, fires, baseline, self.round, self.pair = self._table.T.copy()
        self.a, self.b = a % self.slots, b % self.slots
        self.shots, self.fires = shots.astype(float), fires.astype(float)
        self.twin: Mask = a == b
        self.baseline: Mask = (baseline > 0) & ~self.twin

    def within(self, units: Mask) -> Mask:
        """The baseline entries between two of these units."""
        return self.baseline & units[self.a] & units[self.b]

    def among(self, units: Mask) -> Mask:
        """All entries between two of these units."""
        return ~self.twin & units[self.a] & units[self.b]

    def total(self, entries: Mask) -> Totals:
        """The shots and fires of these entries."""
        return int(self.shots @ entries), int(self.fires @ entries)

    def compare(
        self, partners: Mask, baseline: Mask, floor: float | None = None, damping: float = 0.0
    ) -> Comparison:
        """Each unit's pairs with `partners`, beside the `baseline` entries that it has no part in.

        A round that has none does not count for the unit. With a `floor`, the round's twins stand in, and
        without twins that floor does. A request of n shots counts for n/(1 + n·damping) of them.
        """
        worth = 1 / (1 + self.shots * damping)
        shots_worth, fires_worth = self.shots * worth, self.fires * worth
        cells, size = self.slots * self.rounds, (self.slots, self.rounds)
        at_a, at_b = self.a * self.rounds + self.round, self.b * self.rounds + self.round

        def by_unit(counts: Floats, for_a: Mask, for_b: Mask) -> Floats:
            both = np.bincount(at_a, counts * for_a, cells) + np.bincount(at_b, counts * for_b, cells)
            return both.reshape(size).astype(float, copy=False)

        def by_round(counts: Floats, entries: Mask) -> Floats:
            return np.bincount(self.round, counts * entries, self.rounds).astype(float, copy=False)

        for_a, for_b = partners[self.b] & ~self.twin, partners[self.a] & ~self.twin
        shots, fires = (
            by_round(counts, baseline) - by_unit(counts, baseline, baseline)
            for counts in (shots_worth, fires_worth)
        )
        own_shots, own_fires = by_unit(shots_worth, for_a, for_b), by_unit(fires_worth, for_a, for_b)
        there = shots > _ROUNDING
        entry = np.concatenate([np.flatnonzero(for_a), np.flatnonzero(for_b)])
        unit, turn = np.concatenate([self.a[for_a], self.b[for_b]]), self.round[entry]
        counted = there[unit, turn] | (floor is not None)
        requests = unit, turn, shots_worth[entry] * counted, fires_worth[entry] * counted
        if floor is None:
            base_shots = np.where(there, shots, 1)
            return Comparison(own_shots * there, own_fires * there, base_shots, fires * there, requests)
        if not there.all():
            twin_shots, twin_fires = by_round(shots_worth, self.twin), by_round(fires_worth, self.twin)
            fires = np.where(there, fires, np.where(twin_shots > 0, twin_fires, floor * _ENDLESS))
            shots = np.where(there, shots, np.where(twin_shots > 0, twin_shots, _ENDLESS))
        return Comparison(own_shots, own_fires, shots, fires, requests)


def damping_for(jitter: float, rate: float, gap: float) -> float:
    """For `Tally.compare`, where a request's rate varies by `jitter` squared gaps beyond its shots' noise."""
    return jitter * gap**2 / (rate * (1 - rate) + gap / 4)


def rate_and_variance(counts: Totals) -> tuple[float, float]:
    """The rate of these counts, and its variance from shot noise, which is never zero."""
    shots = max(counts[0], 1)
    rate = counts[1] / shots
    return rate, (rate * (1 - rate) + 1 / shots) / shots
