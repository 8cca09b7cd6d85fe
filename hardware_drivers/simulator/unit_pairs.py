"""What sets two units apart, with their layouts and readouts counted in."""

from hardware_drivers.circuits.alignment import (
    UNKNOWN_ORDER,
    WHAT_TO_SUPPLY,
    layouts_are_sure,
    order_is_unknown,
)
from hardware_drivers.circuits.spare_wires import TOTAL_ROUNDING
from hardware_drivers.counts import Refusal
from hardware_drivers.simulator.best_input import Separator
from hardware_drivers.simulator.cancel import trim
from hardware_drivers.simulator.gate_list import GateList
from hardware_drivers.simulator.members import Member
from hardware_drivers.simulator.miter import Side
from hardware_drivers.simulator.options import SimulatorOptions
from hardware_drivers.simulator.outcomes import OutcomeComparer
from hardware_drivers.simulator.relabelling import WIDEST_SEARCH, differ_by_layout
from hardware_drivers.simulator.separation import Separation
from hardware_drivers.simulator.tracing import traced_by_bits, traced_by_gates
from hardware_drivers.station import Setup

_OTHER_BITS = Separation(1.0, 1.0, 0.0, "readout")
_NO_LAYOUT = f"the layout of a routed unit cannot be told from its text: {WHAT_TO_SUPPLY}"


class UnitPairs:
    """Compares two units of a batch directly."""

    def __init__(self, options: SimulatorOptions, setup: Setup) -> None:
        self.separator = Separator(options, setup)
        self.outcomes = OutcomeComparer(options, setup, self.separator.tolerance)
        self.mostly_measured = True
        """At least half of the batch's units measure."""
        self._setup, self._distance = setup, setup.fault_distance
        self._doubts: dict[frozenset[Member], bool] = {}

    def compare(self, a: Member, b: Member) -> Separation | Refusal:
        """Bounds, which may be too wide to use, or the reason why the pair has none."""
        return self._unitaries(a, b) if self._setup.compare == "unitary" else self._outcomes(a, b)

    def is_nil(self, found: Separation | Refusal) -> bool:
        """Whether the result shows the units to be one circuit."""
        return isinstance(found, Separation) and found.is_nil(self._distance)

    def is_plain(self, a: Member, b: Member) -> bool:
        """Whether the two `Member.program`s say all that there is to say of the pair."""
        if a is b:
            return isinstance(a.program, GateList)
        if any(m.placement.may_list_ancillas and m.placement.width != m.aligned.width for m in (a, b)):
            return False
        comparable = a.aligned.bits == b.aligned.bits and a.placement.width == b.placement.width
        return comparable and all(isinstance(m.program, GateList) for m in (a, b)) and not self.in_doubt(a, b)

    def in_doubt(self, a: Member, b: Member) -> bool:
        """Whether a missing layout could be all that sets the units apart."""
        pair = frozenset((a, b))
        if pair not in self._doubts:
            self._doubts[pair] = not layouts_are_sure(a.aligned, b.aligned) or self._looks_routed(a, b)
        return self._doubts[pair]

    def _looks_routed(self, a: Member, b: Member) -> bool:
        """Their readouts give no sign of it, but the units are equal under some other layout."""
        if self._setup.test == "clifford" or any(m.placement.source != "assumed" for m in (a, b)):
            return False
        if a.placement.width != b.placement.width or not _couple_other_qubits(a, b):
            return False
        if a.placement.width <= WIDEST_SEARCH:
            return differ_by_layout(a.written, b.written)
        both_measure = a.placement.readout and b.placement.readout
        sides = traced_by_bits(a, b) if both_measure else traced_by_gates(a, b)
        if sides is None or _is_same_layout(sides, (a.side(a.placement.width), b.side(b.placement.width))):
            return False
        return self.is_nil(self.separator.separate(*sides, quick=True))

    def _unitaries(self, a: Member, b: Member) -> Separation | Refusal:
        if a.aligned.bits != b.aligned.bits:
            return _OTHER_BITS
        width, separate = min(a.placement.width, b.placement.width), self.separator.separate
        folded = a.side(width), b.side(width)
        same_width, sure = a.placement.width == b.placement.width, not self.in_doubt(a, b)
        guessed = not sure and "assumed" in (a.placement.source, b.placement.source)
        traced = traced_by_bits(a, b) if guessed else None
        confirmed = same_width and traced and _is_same_layout(traced, folded)
        if sure or (confirmed and not (order_is_unknown(a.aligned, b.aligned) or self._looks_routed(a, b))):
            found = separate(*folded)
            return found if found.settles(self._distance) else found.refined(self._without_spare_wires(a, b))
        if self.is_nil(found := separate(*folded, quick=traced is not None)):
            return found
        if same_width and a.aligned.fold != b.aligned.fold:
            unfolded = a.side(width, folded=False), b.side(width, folded=False)
            if self.is_nil(separate(*unfolded, quick=True)):
                # The same gates, with crossed bits.
                return Refusal(UNKNOWN_ORDER) if order_is_unknown(a.aligned, b.aligned) else separate(*folded)
        if traced and self.is_nil(found := separate(*traced)):
            return found
        if not (traced and a.placement.readout and b.placement.readout):
            return Refusal(_NO_LAYOUT)
        # All zeros is the same input in every layout.
        found = self.outcomes.separate(a.measured, b.measured)
        if found.low >= self._distance:
            return found._replace(high=1.0)
        agree = ", or use compare: outcomes, in which the pair agrees" if self.is_nil(found) else ""
        return Refusal(_NO_LAYOUT + agree)

    def _without_spare_wires(self, a: Member, b: Member) -> Separation:
        """With those multiplied out, the methods that allow no ancilla get their turn."""
        if a.placement.width != b.placement.width:
            return Separation()
        has_spares = any(member.placement.width < member.written.num_qubits for member in (a, b))
        if not (has_spares and isinstance(a.program, GateList) and isinstance(b.program, GateList)):
            return Separation()
        qubits = range(a.placement.width)
        sides = Side(a.program.steps, qubits, qubits), Side(b.program.steps, qubits, qubits)
        found = self.separator.separate(*sides, quick=True)
        return found.widened(2 * TOTAL_ROUNDING).rotated(b.program_phase - a.program_phase)

    def _outcomes(self, a: Member, b: Member) -> Separation | Refusal:
        own = [[m.bit for m in member.placement.circuit.readout] for member in (a, b)]
        if all(own):
            return self.outcomes.separate(a.measured, b.measured) if own[0] == own[1] else _OTHER_BITS
        if not any(own):
            return self._output_states(a, b)
        if self.mostly_measured and len(a.measured_wires) == len(b.measured_wires):
            found = self.outcomes.separate(a.measured, b.measured)
            # A readout out of order may be a router's, and then it is not the one to borrow.
            borrowed = (b if own[0] else a).measured_wires
            if self.is_nil(found) or borrowed == sorted(borrowed):
                return found
        return Refusal("one unit measures and the other does not, so their outcomes cannot be compared")

    def _output_states(self, a: Member, b: Member) -> Separation | Refusal:
        width = min(a.placement.width, b.placement.width)
        one, other = (member.side(width, folded=False)._replace(inputs=None) for member in (a, b))
        found = self.separator.separate(one, other)
        placed = any(len(p.used_wires) < p.width or p.may_list_ancillas for p in (a.placement, b.placement))
        if (
            not self.is_nil(found)
            and (placed or a.placement.width == b.placement.width)
            and self.in_doubt(a, b)
        ):
            return Refusal(f"{_NO_LAYOUT}, or measure its qubits")
        return found


def _couple_other_qubits(a: Member, b: Member) -> bool:
    """A quick test that rules out a mere change of basis, and a single faulty gate."""
    return a.couplings != b.couplings and all(
        sum(len(step[1]) > 1 and step[0] != "swap" for step in steps) > 1
        for steps in trim(a.written.steps, b.written.steps)
    )


def _is_same_layout(traced: tuple[Side, Side], assumed: tuple[Side, Side]) -> bool:
    """Whether the guess pairs the units' wires as they were paired anyway, at the start and at the end."""
    return all(
        set(zip(getattr(traced[0], end), getattr(traced[1], end), strict=True))
        <= set(zip(getattr(assumed[0], end), getattr(assumed[1], end), strict=True))
        for end in ("inputs", "outputs")
    )
