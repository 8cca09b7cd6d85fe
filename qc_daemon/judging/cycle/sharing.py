"""Packs a round's requests into as few circuits as the sites' places on the chip allow."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hardware_drivers.counts import Request, Seat

Slot = tuple[int, int]
"""A unit, and the position of one of its requests."""


class _Footprint(NamedTuple):
    seat: Seat
    running: frozenset[int]
    guarded: frozenset[int]
    """Where no site of another colour may run: that would change this one's crosstalk."""


class Seating:
    """Which of a batch's units can share a circuit."""

    def __init__(self, seats: Sequence[Seat | None]) -> None:
        self._prints = {
            unit: _Footprint(seat, seat.running, seat.running | seat.nearby)
            for unit, seat in enumerate(seats)
            if seat and seat.nearby is not None
        }

    @property
    def is_shared(self) -> bool:
        """Whether any unit may share its circuits."""
        return bool(self._prints)

    def colour(self, unit: int) -> int:
        """−1 for a unit that has none."""
        colour = self._prints[unit].seat.colour if unit in self._prints else None
        return -1 if colour is None else colour

    def circuits(self, asked: Mapping[int, Sequence[Request[int]]]) -> list[list[Slot]]:
        """In the order to run them. The depths take turns, so that a drift of the readout meets all alike."""
        kinds: dict[tuple[int, bool], dict[int, deque[int]]] = defaultdict(lambda: defaultdict(deque))
        for unit, requests in asked.items():
            for at, request in enumerate(requests):
                kinds[request.depths[0], request.control][unit].append(at)
        packed = [self._pack(waiting) for waiting in kinds.values()]
        timed = [((at + 0.5) / len(kind), circuit) for kind in packed for at, circuit in enumerate(kind)]
        return [circuit for _, circuit in sorted(timed)]

    def _pack(self, waiting: dict[int, deque[int]]) -> list[list[Slot]]:
        circuits = [[(unit, at)] for unit in waiting if unit not in self._prints for at in waiting[unit]]
        while left := [unit for unit in waiting if unit in self._prints and waiting[unit]]:
            # A whole colour comes first, so there are never more groups than colours.
            left.sort(key=lambda unit: -len(waiting[unit]))
            lead, group = self.colour(left[0]), list[int]()
            for unit in sorted(left, key=lambda unit: self.colour(unit) != lead):
                if all(_can_share(self._prints[unit], self._prints[other]) for other in group):
                    group.append(unit)
            repeats = min(len(waiting[unit]) for unit in group)
            circuits += [[(unit, waiting[unit].popleft()) for unit in group] for _ in range(repeats)]
        return circuits


def _can_share(one: _Footprint, other: _Footprint) -> bool:
    if one.seat.colour is not None and one.seat.colour == other.seat.colour:
        return set(one.seat.wires).isdisjoint(other.seat.wires)
    return one.running.isdisjoint(other.guarded) and other.running.isdisjoint(one.guarded)
