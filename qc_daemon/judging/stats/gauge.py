"""From a policy's distances to fire rates and back: all that the vote knows of the kind of test."""

import math
from dataclasses import dataclass, field
from functools import cached_property

from hardware_drivers.counts import Response, Shape
from qc_daemon.judging.model import Interval, Rule

CLIFFORD_RATE = 0.25
"""The least rate at which one Clifford fires against another."""
_CLIFFORD_DISTANCE = math.sqrt(2 * CLIFFORD_RATE)

# Past this width a block's bound is too small for any budget, and 2**width would overflow a float.
_WIDEST_BLOCK = 256
# Counting on a higher rate would save a few shots, and let one silent shot pass a unit.
_HIGHEST_RATE = 0.75


@dataclass(frozen=True, slots=True)
class Rates:
    """A pair of good units fires at `good` or less, a good and a faulty unit at `faulty` or more."""

    good: float
    faulty: float

    @property
    def gap(self) -> float:
        """By how much the two rates differ."""
        return self.faulty - self.good


@dataclass(frozen=True, slots=True)
class Amplification:
    """What repeating the units does to the rates that the vote sees."""

    least: float
    """It multiplies the smallest fault's rate by at least this."""
    most: float
    """And any rate by at most this."""
    highest_floor: float


def least_squared_distance(distance: float, dimension: int) -> float:
    """The least D² of a block of this dimension whose Dmax is at least `distance`."""
    # 1 - |Tr|/m, written so that small distances do not cancel.
    deficit = 2 * distance**2 / (1 + math.sqrt(1 - distance**2)) / dimension
    return deficit * (2 - deficit)


def distance_limit(rule: Rule, shape: Shape | None) -> float:
    """The average distance D of the smallest fault."""
    if rule.distance is None:
        return _CLIFFORD_DISTANCE
    return math.sqrt(_fault_squared_distance(rule, rule.distance, shape))


def qubits_of(shape: Shape | None) -> int:
    """Those that hold a unit. Without a shape one, at which noise leaves the least contrast."""
    if shape is None:
        return 1
    return max(shape.width if shape.kind == "qubits" else math.ceil(math.log2(shape.width)), 1)


def _fault_squared_distance(rule: Rule, distance: float, shape: Shape | None) -> float:
    if shape is not None and shape.kind == "modes":
        modes = max(shape.width, 2)
        if rule.modes == 1 and rule.compare != "up-to-ports":
            # One eigenvalue moves, and the others stay together.
            return 4 * (modes - 1) * distance**2 / modes**2
        return least_squared_distance(distance, modes)
    if rule.qubits is None or rule.compare == "outcomes":
        return distance**2
    qubits = rule.qubits if shape is None else min(rule.qubits, max(shape.width, 1))
    return least_squared_distance(distance, 2 ** min(qubits, _WIDEST_BLOCK))


def exactly(floor: float) -> Interval:
    """A floor that is taken as known."""
    return Interval(floor, floor, floor)


@dataclass(frozen=True)
class Gauge:
    """How far the fire rate rises above the floor, for one policy, shape of unit and station."""

    rule: Rule
    shape: Shape | None = None
    """None stands for units at least as wide as the fault."""
    response: Response = field(default_factory=Response)
    amplification: Amplification | None = None
    trusts_floor: bool = True
    """False measures the floor, whatever the policy states."""

    @cached_property
    def stated_floor(self) -> float | None:
        """None if it is to be measured. No stated floor but 0 can hold at every depth of an echo."""
        floor = self.rule.noise_floor
        return floor if self.trusts_floor and not (self.amplification and floor) else None

    @cached_property
    def highest_floor(self) -> float:
        """Above this measured floor, the batch is held."""
        return self.amplification.highest_floor if self.amplification else self.rule.max_noise_floor

    @cached_property
    def limit(self) -> float:
        """The average distance D of the smallest fault."""
        return distance_limit(self.rule, self.shape)

    @cached_property
    def _gains(self) -> tuple[float, float]:
        return (self.amplification.least, self.amplification.most) if self.amplification else (1.0, 1.0)

    @cached_property
    def _scrambled(self) -> float:
        return self.rule.kind.scrambled(qubits_of(self.shape))

    @cached_property
    def noiseless(self) -> Rates:
        """The rates on a station with no noise."""
        rule, kind, (least, most) = self.rule, self.rule.kind, self._gains
        # Angles between Choi states obey the triangle inequality, and D is at most Dmax.
        slack = math.asin(rule.tolerance)
        partner_slack = 0.0 if kind.needs_design else slack
        good = kind.fire_rate(math.sin(min(slack + partner_slack, math.pi / 2)) ** 2)
        faulty = CLIFFORD_RATE
        if rule.distance is not None:
            rate = kind.fire_rate(math.sin(max(math.asin(self.limit) - partner_slack, 0.0)) ** 2)
            faulty = min(rate, CLIFFORD_RATE) if kind.needs_clifford else rate
        good, faulty = good * self.response.high * most, faulty * min(self.response.low, 1.0) * least
        return Rates(min(good, 1.0), min(faulty, 1.0))

    def contrast(self, floor: float) -> float:
        """The share of a noiseless rate that is left above this floor."""
        return self.rule.kind.contrast(floor, qubits_of(self.shape))

    def rise(self, floor: float, noiseless: float) -> float:
        """By how much, at least, a pair with this noiseless rate fires above the floor."""
        return min(self.contrast(floor) * noiseless, _HIGHEST_RATE * (1 - floor))

    def gap(self, floor: float) -> float:
        """The least rise that the smallest fault gives against a good unit."""
        return self.rise(floor, self.noiseless.faulty)

    def tolerated(self, floor: float) -> float:
        """The most rise that `fault.tolerance` allows between two good units."""
        return self.contrast(floor) * self.noiseless.good

    def rates(self, floor: float) -> Rates:
        """Those of a good and of a faulty unit on this floor."""
        return Rates(floor + self.tolerated(floor), floor + self.gap(floor))

    def control_rate(self, floor: float) -> float:
        """The least rate at which a working station fires under the positive control."""
        return min(floor + self.contrast(floor) * self.response.control, self._scrambled)

    def distance(self, rise: Interval, floor: float) -> Interval:
        """The average distance D that a rise stands for."""
        least, most = self.response.low * self._gains[0], self.response.high * self._gains[1]
        contrast = max(self.contrast(floor), 1e-9)
        rates = 2 * rise.estimate / (least + most), rise.low / most, rise.high / least
        return Interval(*(self.rule.kind.average_distance(max(rate, 0.0) / contrast) for rate in rates))
