"""For a unit that states no layout: one under which it equals the standard, or a proof that none does."""

import math
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from hardware_drivers.circuits.stim.reader import is_noisy
from hardware_drivers.simulator.compare.comparisons import Comparisons
from hardware_drivers.simulator.compare.members import Member
from hardware_drivers.simulator.layouts.guesses import guess_layouts
from hardware_drivers.simulator.layouts.likeness import is_copy, is_edited_copy
from hardware_drivers.simulator.layouts.search import Search
from hardware_drivers.simulator.layouts.tracks import Pins, pins_of, tracks_of
from hardware_drivers.units import Layout

# With more wires in use, a copy of a good unit simply takes its layout.
_SEARCHED_COPY = 8
# With more, the search is left out for a unit whose layout is plain from its gates and its measurements.
_SEARCHED_ANYWAY = 12
# The qubits on which a fault may lie: one gate's, or a few gates' where measurements rule a symmetry out.
_ONE_GATE, _FEW_GATES = 3, 6
# The share of `fault.distance` that a compiler may have rounded away.
_ROUNDING_SHARE = 1 / 50
_MOST_CHECKS = 24
_MOST_PEERS = 6
SUPPLY = "supply its layout (X.layout.json, or `layout` in the message)"
_NO_LAYOUT = f"no layout was found under which the unit is good, and not all could be ruled out: {SUPPLY}"


class LayoutFit(NamedTuple):
    """A unit as it is to be tested."""

    member: Member
    doubt: str = ""
    """Why it can neither pass nor fail."""
    is_plain: bool = False
    """It would get this layout whichever good unit were the standard."""


def as_written(
    comparisons: Comparisons, standard: Member, unit: Member, layout: Layout | None = None
) -> Member:
    """The unit under a layout, by default with logical qubit i on wire i."""
    wires = tuple(range(standard.width))
    layout = layout or Layout(wires, wires)
    if layout.initial != wires or layout.final != wires or unit.width > standard.width:
        return comparisons.members.read_as(standard, unit, layout)
    padded = layout if unit.width < standard.width else None
    return comparisons.members.read_as(standard, unit, padded, "assumed")


class Inference:
    """For a unit with room for the standard's qubits. `peers` are units that agree with the standard."""

    def __init__(
        self, comparisons: Comparisons, standard: Member, unit: Member, peers: Sequence[Member]
    ) -> None:
        self._comparisons, self._standard, self._unit = comparisons, standard, unit
        self._models = [
            model for model in (standard, *peers[:_MOST_PEERS]) if model.written.num_qubits <= unit.width
        ]
        setup = comparisons.setup
        self._fault, self._from_zeros = setup.fault_distance, setup.compare == "outcomes"
        self._good = setup.fault_tolerance + _ROUNDING_SHARE * self._fault
        self._reach = self._good + setup.fault_tolerance  # the standard may be off by as much as the unit
        self._tried: list[Member] = []

    def run(self) -> LayoutFit:
        """Tries the plain reading, then guesses, then the search. A plain fit means that nothing was run."""
        standard, unit = self._standard, self._unit
        pins = pins_of(standard, unit)
        if pins is None or is_noisy(standard.placement.circuit) or is_noisy(unit.placement.circuit):
            return LayoutFit(self._under(None), is_plain=True)
        copied = next(filter(self._repeats, self._models), None)
        if copied and len(unit.placement.used_wires) > _SEARCHED_COPY:
            return LayoutFit(self._under(copied.placement.layout), is_plain=True)
        if copied or unit.width <= standard.width:
            first = self._under(copied.placement.layout if copied else None)
            if self._is_good(first, quick=bool(first.fold.sources)):
                return LayoutFit(first)
        for layout in () if copied else guess_layouts(standard, unit, pins):
            if self._is_good(guess := self._under(layout), quick=True):
                return LayoutFit(guess)
        is_pinned = len(pins.ends) == standard.width
        is_wide = not copied and len(tracks_of(unit).active) > _SEARCHED_ANYWAY
        if is_wide and (plain := self._plainly(is_pinned) if is_pinned else self._nearest()):
            return LayoutFit(plain)
        found, is_complete = self._search(pins, widely=not (copied or self._nearest()))
        if found or is_complete or copied:
            return LayoutFit(found or self._nearest() or self._tried[0])
        plain = self._nearest() if is_wide and is_pinned else self._plainly(is_pinned)
        return LayoutFit(plain) if plain else self._last_resort()

    def _under(self, layout: Layout | None) -> Member:
        return as_written(self._comparisons, self._standard, self._unit, layout)

    def _repeats(self, model: Member) -> bool:
        if not is_copy(model.written, self._unit.written):
            return False
        # Other measurements may belong to another layout.
        return (
            not self._under(model.placement.layout).fold.sources
            or self._unit.measurements == model.measurements
        )

    def _is_good(self, member: Member, *, quick: bool = False) -> bool:
        if member not in self._tried:
            self._tried.append(member)
        return self._comparisons.distance(self._standard, member, quick=quick) <= self._good

    def _glance(self, member: Member) -> float:
        """Costs nothing new: the layout that needs no inference was compared in full, if at all."""
        in_full = (
            member is self._tried[0] and member.placement.source == "assumed" and not member.fold.sources
        )
        return self._comparisons.distance(self._standard, member, quick=not in_full)

    def _nearest(self) -> Member | None:
        """Of the layouts tried, the best, if the unit is no fault under it."""
        best = min(self._tried, key=self._glance)
        return best if self._glance(best) < self._fault / 2 + self._reach else None

    def _search(self, pins: Pins, *, widely: bool) -> tuple[Member | None, bool]:
        """A layout under which the unit is good, and whether none was left out."""
        search = Search(
            self._standard, self._unit, pins, self._comparisons.options, from_zeros=self._from_zeros
        )
        for layout in islice(search.layouts(self._reach, self._fault if widely else 0.0), _MOST_CHECKS):
            if self._is_good(member := self._under(layout)):
                return member, True
            if math.isinf(self._comparisons.distance(self._standard, member)):
                return None, False
            if search.is_complete:
                break
        # The search compares states, and two states that differ may still give the same outcomes.
        by_outcomes = self._from_zeros and self._tried[0].readout
        return None, search.is_complete and not by_outcomes

    def _plainly(self, is_pinned: bool) -> Member | None:
        """The layout that a unit plainly has, though it is not good under it."""
        if nearest := self._nearest():
            return nearest
        for model in self._models:
            if is_edited_copy(model.written, self._unit.written):
                return self._under(model.placement.layout)
        if self._unit.width > self._standard.width:
            return None
        first = self._under(None)
        separator = self._comparisons.pairs.separator
        left = separator.qubits_left(self._standard.side, first.side)
        return first if left <= (_FEW_GATES if is_pinned else _ONE_GATE) else None

    def _last_resort(self) -> LayoutFit:
        """The outcomes may differ, or the costly methods may bear a guess out."""
        guess = next((m for m in self._tried if m.placement.source == "inferred"), self._tried[0])
        guess = self._comparisons.members.read_as(self._standard, self._unit, guess.placement.layout)
        pairs = self._comparisons.pairs
        if not self._from_zeros and pairs.from_zeros(self._standard, guess).low >= self._fault:
            return LayoutFit(guess)
        for member in (self._tried[0], guess):
            if self._comparisons.is_near(self._standard, member):
                return LayoutFit(member)
        return LayoutFit(guess, _NO_LAYOUT)
