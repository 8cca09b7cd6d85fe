"""The separations that a batch has found so far, and what follows from them."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from hardware_drivers.counts import Refusal
from hardware_drivers.simulator.members import Member
from hardware_drivers.simulator.options import SimulatorOptions
from hardware_drivers.simulator.separation import Separation
from hardware_drivers.simulator.unit_pairs import UnitPairs
from hardware_drivers.station import Setup

_SAME = Separation(0.0, 0.0, 0.0, "hash")
_MOST_STAND_INS = 3
# Two units with no copies, each unsettled against this many others, are not tried against each other.
_MOST_UNSETTLED = 4


class Separations:
    """Settles each pair once, directly or through a unit that is known to equal one of the two."""

    def __init__(self, options: SimulatorOptions, setup: Setup) -> None:
        self.pairs = UnitPairs(options, setup)
        self._setup, self._distance = setup, setup.fault_distance
        self._known: dict[tuple[Member, Member], Separation | Refusal] = {}
        self._equals: defaultdict[Member, dict[Member, Separation]] = defaultdict(dict)
        self._sources: list[Member] = []
        self._copies, self._unsettled = Counter[Member](), Counter[Member]()

    def survey(self, members: Sequence[Member]) -> None:
        """Note what the batch as a whole tells: which units are sources, and whether most measure."""
        self._copies = Counter(members)
        narrowest = min((member.written.num_qubits for member in members), default=0)
        plain = Counter(member for member in members if member.written.num_qubits == narrowest)
        self._sources = [member for member, _ in plain.most_common(_MOST_STAND_INS)]
        self.pairs.mostly_measured = 2 * sum(bool(m.placement.circuit.readout) for m in members) >= len(
            members
        )

    def between(self, a: Member, b: Member) -> Separation | Refusal:
        """Bounds that settle the pair, or the reason why there are none."""
        found = self._between(a, b)
        if self._setup.compare == "unitary" and a.is_dirty and b.is_dirty and self.pairs.is_nil(found):
            return Refusal(str(a.program))
        return found

    def _between(self, a: Member, b: Member) -> Separation | Refusal:
        if a is b:
            return _SAME
        # A compilation may list ancillas that only its source shows to be such, so the source comes first.
        for one, other in ((a, b), (b, a)):
            if self._setup.compare == "unitary" and one.placement.may_list_ancillas:
                for source in self._sources:
                    if not source.placement.may_list_ancillas and self.pairs.is_nil(
                        self._direct(source, one)
                    ):
                        if bridged := self._bridged(source, one, other, swapped=one is b):
                            return bridged
                        break
        found = self._direct(a, b)
        if isinstance(found, Refusal):
            for one, other in ((a, b), (b, a)):
                for source in self._sources[:1]:
                    self._direct(source, one)
                for stand_in in list(self._equals[one])[:_MOST_STAND_INS]:
                    if bridged := self._bridged(stand_in, one, other, swapped=one is b):
                        return bridged
        return found

    def _bridged(self, stand_in: Member, one: Member, other: Member, *, swapped: bool) -> Separation | None:
        """The pair, with a unit that equals `one` in its place. Angles obey the triangle inequality."""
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
            found: Separation | Refusal = Separation()
            if any(self._unsettled[m] < _MOST_UNSETTLED or self._copies[m] > 1 for m in (a, b)):
                found = self.pairs.compare(a, b)
            if isinstance(found, Separation) and not found.settles(self._distance):
                self._unsettled.update((a, b))
                found = Refusal(
                    f"too costly to simulate: no input was found that sets the pair {self._distance:g} apart,"
                    " and no bound that rules one out (see the options state_qubits, bond_limit,"
                    " diagram_nodes and max_work)"
                )
            back = found if isinstance(found, Refusal) else found._replace(phase=-found.phase)
            self._known[a, b], self._known[b, a] = found, back
            if isinstance(found, Separation) and isinstance(back, Separation) and self.pairs.is_nil(found):
                self._equals[a][b], self._equals[b][a] = found, back
        return self._known[a, b]
