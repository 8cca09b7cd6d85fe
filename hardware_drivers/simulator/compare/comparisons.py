"""One batch's units, and all that is known of how far apart they are."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import islice
from typing import cast

from hardware_drivers.circuits.departure.edits import trim
from hardware_drivers.counts import Refusal
from hardware_drivers.simulator.compare.cache import PairCache
from hardware_drivers.simulator.compare.members import Member, Members
from hardware_drivers.simulator.compare.trace import ESTIMATE, TraceComparer
from hardware_drivers.simulator.compare.unit_pairs import UnitPairs
from hardware_drivers.simulator.engines.bounds import SAME, Separation
from hardware_drivers.simulator.engines.gate_list import GateList
from hardware_drivers.simulator.engines.overlap import Overlap
from hardware_drivers.simulator.options import SimulatorOptions
from hardware_drivers.station import Setup

# Two programs this close are compilations of one circuit.
_SAME_CIRCUIT = 1e-5
_LONGEST_EDIT = 16
# The stand-ins that are tried for a program's trace, and for a unit's best input.
_TRACE_STAND_INS, _INPUT_STAND_INS = 4, 3
# Two units with no copies, each unsettled against this many others, are not tried against each other.
_MOST_UNSETTLED = 4


class Comparisons:
    """What the choice of layouts computes here is kept, so the shots of those pairs cost nothing more."""

    def __init__(self, options: SimulatorOptions, setup: Setup) -> None:
        self.options, self.setup = options, setup
        self.traces, self.pairs = TraceComparer(options, setup), UnitPairs(options, setup)
        self.members = Members(self.pairs.separator.tolerance)
        self.chooses_inputs = setup.fault_qubits is None or setup.compare == "outcomes"
        self.bridges_traces = True
        """One program of the batch may help to find the overlaps of another."""
        self._overlaps, self._separations = PairCache[GateList, Overlap](), PairCache[Member, Separation]()
        self._glances: dict[tuple[Member, Member], Separation] = {}
        self._standard: Member | None = None
        self._copies, self._unsettled = Counter[Member](), Counter[Member]()

    def close(self) -> None:
        """Release what the batch has started."""
        self.pairs.separator.close()

    def allow_stand_ins(self, members: Sequence[Member], standard: Member) -> None:
        """From now on, one unit of the batch may help to find the separations of another."""
        self._copies, self._standard = Counter([standard, *members]), standard

    def is_plain(self, a: Member, b: Member) -> bool:
        """Whether the pair is tested by its two `Member.program`s."""
        if a is not b:
            sources = a.placement.source, b.placement.source
            if self.setup.kind.is_single_pair and ("listed" in sources or "inferred" in sources):
                return False
            if self.pairs.write_other_bits(a, b):
                return False
        return isinstance(a.program, GateList) and isinstance(b.program, GateList)

    def overlap(self, a: GateList, b: GateList, shots: int) -> Overlap | Refusal:
        """The pair's overlap, accurate enough for that many shots."""
        found = self._overlaps.get(a, b) or self._first_overlap(a, b)
        if isinstance(found, Overlap) and shots > found.most_shots:
            pair = self._overlaps.as_kept(a, b)
            self._overlaps.keep(*pair, self.traces.compare(*pair, strict=True))
        return self._overlaps.get(a, b) or found

    def separation(self, a: Member, b: Member) -> Separation | Refusal:
        """Bounds that settle the pair, or the reason why there are none."""
        found = self._bridged(a, b, self._the_standard) or self._direct(a, b)
        if isinstance(found, Refusal):
            found = self._bridged(a, b, self._any_equal) or found
        if self.setup.compare == "unitary" and a.is_dirty and b.is_dirty and self.is_nil(found):
            return Refusal(str(a.program))
        return found

    def is_nil(self, found: Separation | Refusal) -> bool:
        """Whether the result shows two units to be one circuit."""
        return isinstance(found, Separation) and found.is_nil(self.setup.fault_distance)

    def distance(self, a: Member, b: Member, *, quick: bool = False) -> float:
        """That at which the pair's shots would be drawn, or infinity if it is not known."""
        if a is b:
            return 0.0
        if not (quick or self.chooses_inputs) and self.is_plain(a, b):
            overlap = self.overlap(cast(GateList, a.program), cast(GateList, b.program), shots=1)
            if not isinstance(overlap, Refusal):
                return math.sqrt(max(overlap.infidelity, 0.0))
        found = self._at_a_glance(a, b) if quick else self.separation(a, b)
        if found is None or isinstance(found, Refusal):
            return math.inf
        return math.sqrt(found.overlap(self.setup.fault_distance).infidelity)

    def is_near(self, a: Member, b: Member, *, quick: bool = False) -> bool:
        """Whether two good units could be this far apart, and no fault of the policy's would be."""
        most = max(self.setup.fault_distance / 2, 2 * self.setup.fault_tolerance)
        return self.distance(a, b, quick=quick) <= most

    def _first_overlap(self, a: GateList, b: GateList) -> Overlap | Refusal:
        if bridged := next(self._overlaps.bridges(b, a, self._edited_from, self._exact_overlap), None):
            return self._overlaps.keep(a, b, bridged.swapped())
        found = self.traces.compare(a, b)
        are_equal = isinstance(found, Overlap) and found.method != ESTIMATE and found.high < _SAME_CIRCUIT
        return self._overlaps.keep(a, b, found, are_equal=are_equal and self.bridges_traces and a is not b)

    def _edited_from(self, one: GateList, other: GateList) -> Iterable[GateList]:
        """The compilations of `one` that `other` is a short edit of, unless it is one of `one` itself."""
        equals = list(islice(self._overlaps.equals[one], _TRACE_STAND_INS))
        if not equals or _is_short_edit(other, one):
            return ()
        return filter(partial(_is_short_edit, other), equals)

    def _exact_overlap(self, stand_in: GateList, other: GateList) -> Overlap | None:
        found = self.traces.compare(other, stand_in)
        return found.swapped() if isinstance(found, Overlap) and found.method != ESTIMATE else None

    def _bridged(
        self, a: Member, b: Member, equals: Callable[[Member, Member], Sequence[Member]]
    ) -> Separation | None:
        """In a vote, the pair through one of the `equals` of either unit, given the standard."""
        if a is b or (standard := self._standard) is None:
            return None

        def stand_ins(one: Member, _: Member) -> list[Member]:
            return [
                unit for unit in equals(standard, one) if unit in self._copies and unit.readout == one.readout
            ]

        results = self._separations.bridges(a, b, stand_ins, self._direct)
        return next((found for found in results if found.settles(self.setup.fault_distance)), None)

    def _the_standard(self, standard: Member, unit: Member) -> Sequence[Member]:
        """Ancillas make a pair costly, and the standard has the fewest."""
        is_wider = unit.placement.source in ("listed", "inferred")
        return [standard] if is_wider and self.is_nil(self._direct(standard, unit)) else []

    def _any_equal(self, standard: Member, unit: Member) -> Sequence[Member]:
        self._direct(standard, unit)
        return list(self._separations.equals[unit])[:_INPUT_STAND_INS]

    def _at_a_glance(self, a: Member, b: Member) -> Separation | Refusal | None:
        """Bounds that settle the pair, if they are known or follow from cancelling alone."""
        if isinstance(known := self._separations.get(a, b), Separation):
            return known
        found = self._glances[a, b] = self._glances.get((a, b)) or self.pairs.compare(a, b, quick=True)
        if not found.is_tight(self.setup.fault_distance):
            return None
        return self._separations.keep(a, b, found, are_equal=self.is_nil(found))

    def _direct(self, a: Member, b: Member) -> Separation | Refusal:
        if known := SAME if a is b else self._separations.get(a, b):
            return known
        is_hopeless = all(self._unsettled[m] >= _MOST_UNSETTLED and self._copies[m] <= 1 for m in (a, b))
        found = Separation() if self._copies and is_hopeless else self.pairs.compare(a, b)
        if found.settles(distance := self.setup.fault_distance):
            return self._separations.keep(a, b, found, are_equal=self.is_nil(found))
        self._unsettled.update((a, b))
        reason = (
            f"too costly to simulate: no input was found that sets the pair {distance:g} apart, and no bound"
            " that rules one out (see the options state_qubits, bond_limit, diagram_nodes and max_work)"
        )
        return self._separations.keep(a, b, Refusal(reason))


def _is_short_edit(a: GateList, b: GateList) -> bool:
    return sum(map(len, trim(a.steps, b.steps))) <= _LONGEST_EDIT
