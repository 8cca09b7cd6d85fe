"""What sets two units apart, under the layouts and readouts that they have been given."""

from hardware_drivers.circuits.spare_wires import TOTAL_ROUNDING
from hardware_drivers.simulator.compare.best_input import Separator
from hardware_drivers.simulator.compare.members import Member
from hardware_drivers.simulator.compare.outcomes import OutcomeComparer
from hardware_drivers.simulator.engines.bounds import Separation, together
from hardware_drivers.simulator.engines.gate_list import GateList
from hardware_drivers.simulator.options import SimulatorOptions
from hardware_drivers.simulator.reduce.miter import Side
from hardware_drivers.station import Setup

_OTHER_BITS = Separation(1.0, 1.0, 0.0, "readout")


class UnitPairs:
    """Compares two units of a batch directly."""

    def __init__(self, options: SimulatorOptions, setup: Setup) -> None:
        self.separator = Separator(options, setup)
        self.outcomes = OutcomeComparer(options, setup, self.separator.tolerance)
        self._compare, self._distance = setup.compare, setup.fault_distance

    def compare(self, a: Member, b: Member, *, quick: bool = False) -> Separation:
        """Bounds, which may be too wide to use. With `quick`, unitaries and states are only cancelled."""
        if self.write_other_bits(a, b):
            return _OTHER_BITS
        if a.width != b.width and not self.go_by_bits(a, b):
            return Separation()
        if self._compare == "unitary":
            return self._unitaries(a, b, quick)
        if a.readout or b.readout:
            return self.outcomes.separate(
                a.measured(a.readout or b.readout), b.measured(b.readout or a.readout)
            )
        one, other = (member.side._replace(inputs=None) for member in (a, b))
        return self.separator.separate(one, other, quick=quick)

    def write_other_bits(self, a: Member, b: Member) -> bool:
        """Whether their readouts alone set the units apart."""
        if not a.has_other_readout(b):
            return False
        numbers = [[bit.number for bit in member.readout] for member in (a, b)]
        return self._compare == "unitary" or numbers[0] != numbers[1]

    def go_by_bits(self, a: Member, b: Member) -> bool:
        """Whether only their own measured bits count, so that neither layout nor width does."""
        return self._compare == "outcomes" and bool(a.measurements and b.measurements)

    def from_zeros(self, a: Member, b: Member) -> Separation:
        """What the outcomes show of the unitaries. All zeros is the same input under every layout."""
        if not (a.measurements and b.measurements):
            return Separation()
        return self.outcomes.separate(a.measured(), b.measured())._replace(high=1.0)

    def _unitaries(self, a: Member, b: Member, quick: bool) -> Separation:
        # Under a wrong layout nothing cancels, and the outcomes are often the cheapest proof.
        if quick or "inferred" in (a.placement.source, b.placement.source):
            found = self.separator.separate(a.side, b.side, quick=True)
            if quick or found.is_tight(self._distance):
                return found
            if (found := self.from_zeros(a, b)).low >= self._distance:
                return found
        found = self.separator.separate(a.side, b.side)
        if found.settles(self._distance):
            return found
        return together([found, self._without_spare_wires(a, b)], self._distance)

    def _without_spare_wires(self, a: Member, b: Member) -> Separation:
        """With those multiplied out, the methods that allow no ancilla get their turn."""
        has_spares = any(member.width < member.written.num_qubits for member in (a, b))
        if not (has_spares and isinstance(a.program, GateList) and isinstance(b.program, GateList)):
            return Separation()
        found = self.separator.separate(Side.of(a.program), Side.of(b.program), quick=True)
        return found.widened(2 * TOTAL_ROUNDING).rotated(b.program_phase - a.program_phase)
