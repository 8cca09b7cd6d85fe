"""The separations that a batch has found so far, and what follows from them."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from hardware_drivers.counts import Refusal
from hardware_drivers.simulator.compare.members import Member
from hardware_drivers.simulator.compare.unit_pairs import UnitPairs
from hardware_drivers.simulator.engines.bounds import Separation
from hardware_drivers.simulator.options import SimulatorOptions
from hardware_drivers.station import Setup

_SAME = Separation(0.0, 0.0, 0.0, "hash")
_MOST_STAND_INS = 3
# Two units with no copies, each unsettled against this many others, are not tried against each other.
_MOST_UNSETTLED = 4


class Separations:
    """Settles each pair once, directly or, in a vote, through a unit that equals one of the two."""

    def __init__(self, options: SimulatorOptions, setup: Setup) -> None:
        self.pairs = UnitPairs(options, setup)
        self._setup, self._distance = setup, setup.fault_distance
        self._known: dict[tuple[Member, Member], Separation | Refusal] = {}
        self._glances: dict[tuple[Member, Member], Separation] = {}
        self._equals: defaultdict[Member, dict[Member, Separation]] = defaultdict(dict)
        self._standard: Member | None = None
        self._copies, self._unsettled = Counter[Member](), Counter[Member]()

    def allow_stand_ins(self, members: Sequence[Member], standard: Member) -> None:
        """From now on, one unit of the batch may help to settle the pairs of another."""
        self._copies, self._standard = Counter([standard, *members]), standard

    def between(self, a: Member, b: Member) -> Separation | Refusal:
        """Bounds that settle the pair, or the reason why there are none."""
        found = self._between(a, b)
        if self._setup.compare == "unitary" and a.is_dirty and b.is_dirty and self._is_nil(found):
            return Refusal(str(a.program))
        return found

    def at_a_glance(self, a: Member, b: Member) -> Separation | None:
        """Bounds that settle the pair, if they are known or follow from cancelling alone."""
        if isinstance(known := _SAME if a is b else self._known.get((a, b)), Separation):
            return known
        if (a, b) not in self._glances:
            self._glances[a, b] = self.pairs.compare(a, b, quick=True)
        if not self._glances[a, b].is_tight(self._distance):
            return None
        self._note(a, b, self._glances[a, b])
        return self._glances[a, b]

    def _between(self, a: Member, b: Member) -> Separation | Refusal:
        if a is b or (standard := self._standard) is None:
            return self._direct(a, b)
        # Ancillas make a pair costly, and the standard has the fewest.
        for one, other in ((a, b), (b, a)):
            is_wider = one.placement.source in ("listed", "inferred")
            if (
                is_wider
                and self._is_nil(self._direct(standard, one))
                and (bridged := self._bridged(standard, one, other, swapped=one is b))
            ):
                return bridged
        found = self._direct(a, b)
        if isinstance(found, Refusal):
            for one, other in ((a, b), (b, a)):
                self._direct(standard, one)
                for stand_in in list(self._equals[one])[:_MOST_STAND_INS]:
                    if bridged := self._bridged(stand_in, one, other, swapped=one is b):
                        return bridged
        return found

    def _bridged(self, stand_in: Member, one: Member, other: Member, *, swapped: bool) -> Separation | None:
        """The pair, with a unit that equals `one` in its place. Angles obey the triangle inequality."""
        if stand_in not in self._copies or stand_in.readout != one.readout:
            return None
        link, near = self._equals[one][stand_in], self._direct(stand_in, other)
        if isinstance(near, Refusal):
            return None
        phase = link.phase + near.phase
        method = link.method if stand_in is other else near.method
        found = near.widened(link.high)._replace(phase=-phase if swapped else phase, method=method)
        return found if found.settles(self._distance) else None

    def _direct(self, a: Member, b: Member) -> Separation | Refusal:
        if a is b:
            return _SAME
        if (a, b) not in self._known:
            found = Separation()
            if not self._copies or any(
                self._unsettled[m] < _MOST_UNSETTLED or self._copies[m] > 1 for m in (a, b)
            ):
                found = self.pairs.compare(a, b)
            if found.settles(self._distance):
                self._note(a, b, found)
            else:
                self._unsettled.update((a, b))
                self._known[a, b] = self._known[b, a] = Refusal(
                    f"too costly to simulate: no input was found that sets the pair {self._distance:g} apart,"
                    " and no bound that rules one out (see the options state_qubits, bond_limit,"
                    " diagram_nodes and max_work)"
                )
        return self._known[a, b]

    def _note(self, a: Member, b: Member, found: Separation) -> None:
        back = found._replace(phase=-found.phase)
        self._known[a, b], self._known[b, a] = found, back
        if self._is_nil(found):
            self._equals[a][b], self._equals[b][a] = found, back

    def _is_nil(self, found: Separation | Refusal) -> bool:
        return isinstance(found, Separation) and found.is_nil(self._distance)
