"""What sets two units of a batch apart, with their layouts and readouts counted in."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from hardware_drivers.circuits.alignment import WHAT_TO_SUPPLY, layouts_are_sure
from hardware_drivers.counts import Refusal
from hardware_drivers.simulator.best_input import Separator
from hardware_drivers.simulator.cancel import trim
from hardware_drivers.simulator.members import Member
from hardware_drivers.simulator.miter import Side
from hardware_drivers.simulator.options import SimulatorOptions
from hardware_drivers.simulator.outcomes import OutcomeComparer
from hardware_drivers.simulator.separation import Separation
from hardware_drivers.simulator.tracing import traced_by_bits, traced_by_gates
from hardware_drivers.station import Setup

_SAME = Separation(0.0, 0.0, 0.0, "hash")
_OTHER_BITS = Separation(1.0, 1.0, 0.0, "readout")
_MOST_STAND_INS = 3
# Two units with no copies, each unsettled against this many others, are not tried against each other.
_MOST_UNSETTLED = 4
_NO_LAYOUT = f"the layout of a routed unit cannot be told from its text: {WHAT_TO_SUPPLY}"


class Separations:
    """The separations that a batch has found so far, and what follows from them."""

    def __init__(self, options: SimulatorOptions, setup: Setup) -> None:
        self.separator = Separator(options, setup)
        self.outcomes = OutcomeComparer(options, setup, self.separator.tolerance)
        self._setup, self._distance = setup, setup.fault_distance
        self._known: dict[tuple[Member, Member], Separation | Refusal] = {}
        self._doubts: dict[frozenset[Member], bool] = {}
        self._equals: defaultdict[Member, dict[Member, Separation]] = defaultdict(dict)
        self._sources: list[Member] = []
        self._copies, self._unsettled = Counter[Member](), Counter[Member]()
        self._mostly_measured = True

    def survey(self, members: Sequence[Member]) -> None:
        """Note what the batch as a whole tells: which units are sources, and whether most measure."""
        self._copies = Counter(members)
        narrowest = min((member.written.num_qubits for member in members), default=0)
        plain = Counter(member for member in members if member.written.num_qubits == narrowest)
        self._sources = [member for member, _ in plain.most_common(_MOST_STAND_INS)]
        self._mostly_measured = 2 * sum(bool(m.placement.circuit.readout) for m in members) >= len(members)

    def is_plain(self, a: Member, b: Member) -> bool:
        """Whether the two `Member.program`s say all that there is to say of the pair."""
        if a is b:
            return not isinstance(a.program, Exception)
        if any(m.placement.may_list_ancillas and m.placement.width != m.aligned.width for m in (a, b)):
            return False
        comparable = a.aligned.bits == b.aligned.bits and a.placement.width == b.placement.width
        has_programs = not any(isinstance(member.program, Exception) for member in (a, b))
        return comparable and has_programs and not self.in_doubt(a, b)

    def between(self, a: Member, b: Member) -> Separation | Refusal:
        """Bounds that settle the pair, or the reason why there are none."""
        found = self._between(a, b)
        if self._setup.compare == "unitary" and a.is_dirty and b.is_dirty and self._is_nil(found):
            return Refusal(str(a.program))
        return found

    def _between(self, a: Member, b: Member) -> Separation | Refusal:
        if a is b:
            return _SAME
        # A compilation may list ancillas that only its source shows to be such, so the source comes first.
        for one, other in ((a, b), (b, a)):
            if self._setup.compare == "unitary" and one.placement.may_list_ancillas:
                for source in self._sources:
                    if not source.placement.may_list_ancillas and self._is_nil(self._direct(source, one)):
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
                found = self._unitaries(a, b) if self._setup.compare == "unitary" else self._outcomes(a, b)
            if isinstance(found, Separation) and not found.settles(self._distance):
                self._unsettled.update((a, b))
                found = Refusal(
                    f"too costly to simulate: no input was found that sets the pair {self._distance:g} apart,"
                    " and no bound that rules one out (see the options state_qubits, bond_limit,"
                    " diagram_nodes and max_work)"
                )
            back = found if isinstance(found, Refusal) else found._replace(phase=-found.phase)
            self._known[a, b], self._known[b, a] = found, back
            if isinstance(found, Separation) and isinstance(back, Separation) and self._is_nil(found):
                self._equals[a][b], self._equals[b][a] = found, back
        return self._known[a, b]

    def _is_nil(self, found: Separation | Refusal) -> bool:
        return isinstance(found, Separation) and found.is_nil(self._distance)

    def in_doubt(self, a: Member, b: Member) -> bool:
        """Whether a missing layout could be all that sets the units apart."""
        pair = frozenset((a, b))
        if pair not in self._doubts:
            self._doubts[pair] = not layouts_are_sure(a.aligned, b.aligned) or self._looks_routed(a, b)
        return self._doubts[pair]

    def _looks_routed(self, a: Member, b: Member) -> bool:
        """Without measurements to tell it, whether the units are equal under some other layout."""
        if any(m.placement.source != "assumed" for m in (a, b)) or (
            a.placement.readout and b.placement.readout
        ):
            return False
        if self._setup.test == "clifford" or a.placement.width != b.placement.width:
            return False
        for steps in trim(a.written.steps, b.written.steps):
            if sum(len(step[1]) > 1 and step[0] != "swap" for step in steps) < 2:
                return False
        sides = traced_by_gates(a, b)
        return sides is not None and self._is_nil(self.separator.separate(*sides, quick=True))

    def _unitaries(self, a: Member, b: Member) -> Separation | Refusal:
        if a.aligned.bits != b.aligned.bits:
            return _OTHER_BITS
        width, separate = min(a.placement.width, b.placement.width), self.separator.separate
        folded = a.side(width), b.side(width)
        if not self.in_doubt(a, b):
            return separate(*folded)
        traced = traced_by_bits(a, b) if "assumed" in (a.placement.source, b.placement.source) else None
        same_width = a.placement.width == b.placement.width
        if same_width and traced and _pairs_inputs_alike(traced, folded):
            return separate(*folded)
        if self._is_nil(found := separate(*folded, quick=traced is not None)):
            return found
        if same_width and a.aligned.fold != b.aligned.fold:
            unfolded = a.side(width, folded=False), b.side(width, folded=False)
            if self._is_nil(separate(*unfolded, quick=True)):
                return separate(*folded)  # the same gates, with crossed bits
        if traced and self._is_nil(found := separate(*traced)):
            return found
        if not (traced and a.placement.readout and b.placement.readout):
            return Refusal(_NO_LAYOUT)
        # All zeros is the same input in every layout.
        found = self.outcomes.separate(a.measured, b.measured)
        if found.low >= self._distance:
            return found._replace(high=1.0)
        agree = ", or use compare: outcomes, in which the pair agrees" if self._is_nil(found) else ""
        return Refusal(_NO_LAYOUT + agree)

    def _outcomes(self, a: Member, b: Member) -> Separation | Refusal:
        """The distance between the measured bits, or between the output states of units that measure none."""
        own = [[m.bit for m in member.placement.circuit.readout] for member in (a, b)]
        if all(own):
            return self.outcomes.separate(a.measured, b.measured) if own[0] == own[1] else _OTHER_BITS
        if not any(own):
            return self._output_states(a, b)
        if self._mostly_measured and len(a.measured_wires) == len(b.measured_wires):
            found = self.outcomes.separate(a.measured, b.measured)
            # A readout out of order may be a router's, and then it is not the one to borrow.
            borrowed = (b if own[0] else a).measured_wires
            if self._is_nil(found) or borrowed == sorted(borrowed):
                return found
        return Refusal("one unit measures and the other does not, so their outcomes cannot be compared")

    def _output_states(self, a: Member, b: Member) -> Separation | Refusal:
        width = min(a.placement.width, b.placement.width)
        one, other = (member.side(width, folded=False)._replace(inputs=None) for member in (a, b))
        found = self.separator.separate(one, other)
        by_width = a.placement.width != b.placement.width
        placed = any(m.placement.looks_placed or m.placement.may_list_ancillas for m in (a, b))
        if not self._is_nil(found) and (placed or not by_width) and self.in_doubt(a, b):
            return Refusal(f"{_NO_LAYOUT}, or measure its qubits")
        return found


def _pairs_inputs_alike(one: tuple[Side, Side], other: tuple[Side, Side]) -> bool:
    pairs = [set(zip(a.inputs or (), b.inputs or (), strict=True)) for a, b in (one, other)]
    return pairs[0] <= pairs[1]
