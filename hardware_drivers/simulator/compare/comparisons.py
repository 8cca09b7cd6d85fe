"""One batch's units, and all that is known of how far apart they are."""

import math
from typing import cast

from hardware_drivers.counts import Refusal
from hardware_drivers.simulator.compare.members import Member, Members
from hardware_drivers.simulator.compare.pairs import Pairs
from hardware_drivers.simulator.compare.separations import Separations
from hardware_drivers.simulator.compare.trace import Comparer
from hardware_drivers.simulator.engines.gate_list import GateList
from hardware_drivers.simulator.options import SimulatorOptions
from hardware_drivers.station import Setup

TAKE_ANCILLAS = ("choi", "controlled", "inverse")
"""The tests that can run on a pair's best input, and so need no circuit on logical qubits alone."""


class Comparisons:
    """What the choice of layouts computes here is kept, so the shots of those pairs cost nothing more."""

    def __init__(self, options: SimulatorOptions, setup: Setup) -> None:
        self.options, self.setup = options, setup
        self.separations = Separations(options, setup)
        self.members = Members(self.separations.pairs.separator.tolerance)
        self.comparer = Comparer(options, setup)
        self.pairs = Pairs(self.comparer)
        self.chooses_inputs = setup.fault_qubits is None or setup.compare == "outcomes"

    def close(self) -> None:
        """Release what the batch has started."""
        self.separations.pairs.separator.close()

    def is_plain(self, a: Member, b: Member) -> bool:
        """Whether the pair is tested by its two `Member.program`s."""
        if a is not b:
            sources = a.placement.source, b.placement.source
            if self.setup.test in TAKE_ANCILLAS and ("listed" in sources or "inferred" in sources):
                return False
            if self.separations.pairs.write_other_bits(a, b):
                return False
        return isinstance(a.program, GateList) and isinstance(b.program, GateList)

    def distance(self, a: Member, b: Member, *, quick: bool = False) -> float:
        """That at which the pair's shots would be drawn, or infinity if it is not known."""
        if a is b:
            return 0.0
        if not (quick or self.chooses_inputs) and self.is_plain(a, b):
            overlap = self.pairs.overlap(cast(GateList, a.program), cast(GateList, b.program), shots=1)
            if not isinstance(overlap, Refusal):
                return math.sqrt(max(overlap.infidelity, 0.0))
        found = self.separations.at_a_glance(a, b) if quick else self.separations.between(a, b)
        if found is None or isinstance(found, Refusal):
            return math.inf
        return math.sqrt(found.overlap(self.setup.fault_distance).infidelity)

    def is_near(self, a: Member, b: Member, *, quick: bool = False) -> bool:
        """Whether two good units could be this far apart, and no fault of the policy's would be."""
        most = max(self.setup.fault_distance / 2, 2 * self.setup.fault_tolerance)
        return self.distance(a, b, quick=quick) <= most
