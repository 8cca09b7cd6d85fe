"""What each kind of test is: its rate, its contrast under noise, and what it needs.

Code asks a `Kind` for the trait that matters to it. Only this table, the table of judging procedures and
each driver's table of runners name a kind.
"""

import math
from dataclasses import dataclass
from typing import Literal

Test = Literal["choi", "controlled", "inverse", "clifford", "echo", "cycle"]


def scrambled_infidelity(qubits: float) -> float:
    """The process infidelity of noise that leaves nothing of the state."""
    return 1 - math.pow(0.25, qubits)


@dataclass(frozen=True, slots=True)
class Kind:
    """One kind of test."""

    name: Test
    is_paired: bool = True
    """A shot runs two circuits. Otherwise it runs the unit alone, and the design says what to expect."""
    needs_design: bool = False
    """Units are compared only with a reference circuit, never with each other."""
    inverts: bool = False
    """One circuit undoes the other, and a shot fires unless the whole register is back where it began."""
    sees_phase: bool = False
    """It runs the units under control, so their global phases count."""
    is_amplified: bool = False
    """A shot repeats its units as `Request.depths` says."""
    has_variants: bool = False
    """It has forms, and can compare less than whole unitaries."""
    needs_clifford: bool = False
    """The design is a Clifford circuit, and any other Clifford is a fault."""
    measures_infidelity: bool = False
    """It judges each unit alone by `fault.infidelity`, and measures the unit's own floor."""

    @property
    def is_single_pair(self) -> bool:
        """A shot runs each of two units once, so any input will do, and so will a mesh."""
        return self.is_paired and not self.is_amplified

    @property
    def uses_a_shot(self) -> int:
        """The runs of a unit in one shot, where the counts give none. A lone unit at depth 0 has none."""
        return 2 if self.is_paired else int(not self.is_amplified)

    def fire_rate(self, squared_distance: float) -> float:
        """The noiseless rate of one run at average distance D, with global phases aligned."""
        if self.inverts:
            return squared_distance
        if self.sees_phase:
            return squared_distance / (1 + math.sqrt(1 - squared_distance)) / 2
        return squared_distance / 2

    def average_distance(self, rate: float) -> float:
        """The inverse of `fire_rate`: the distance D at which a noiseless station fires at this rate."""
        if self.inverts:
            return math.sqrt(min(rate, 1.0))
        rate = min(rate, 0.5)
        return math.sqrt(4 * rate * (1 - rate) if self.sees_phase else 2 * rate)

    def scrambled(self, qubits: float = 1) -> float:
        """The rate once noise has left nothing of the state. A fault then adds nothing to it."""
        return scrambled_infidelity(qubits) if self.inverts else 0.5

    def contrast(self, floor: float, qubits: float = 1) -> float:
        """The share of a noiseless rate that depolarising noise leaves above the floor that it causes."""
        return max(1 - floor / self.scrambled(qubits), 0.0)

    def with_noise(self, rate: float, floor: float, qubits: float = 1) -> float:
        """What a noiseless rate becomes under that noise."""
        return floor + self.contrast(floor, qubits) * rate


CHOI = Kind("choi", has_variants=True)
CONTROLLED = Kind("controlled", sees_phase=True)
INVERSE = Kind("inverse", needs_design=True, inverts=True)
CLIFFORD = Kind("clifford", is_paired=False, needs_design=True, needs_clifford=True)
ECHO = Kind("echo", inverts=True, is_amplified=True)
CYCLE = Kind("cycle", is_paired=False, needs_design=True, is_amplified=True, measures_infidelity=True)

KINDS: dict[Test, Kind] = {kind.name: kind for kind in (CHOI, CONTROLLED, INVERSE, CLIFFORD, ECHO, CYCLE)}
DEFAULT_TEST = CHOI.name


def parity_contrast(floor: float) -> float:
    """The contrast of any probe whose outcome is one fair bit once it is scrambled."""
    return 1 - 2 * floor
