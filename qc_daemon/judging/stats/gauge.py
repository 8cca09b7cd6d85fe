"""From a policy's distances to fire rates and back: all that the vote knows of the kind of test."""

import math
from dataclasses import dataclass

from hardware_drivers.counts import Response, Shape
from hardware_drivers.kinds import Test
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


def needs_reference(test: Test) -> bool:
    """Whether the test can compare a unit only with the reference, never with another unit."""
    return test in ("inverse", "clifford")


def least_squared_distance(distance: float, dimension: int) -> float:
    """The least D² of a block of this dimension whose Dmax is at least `distance`."""
    # 1 - |Tr|/m, written so that small distances do not cancel.
    deficit = 2 * distance**2 / (1 + math.sqrt(1 - distance**2)) / dimension
    return deficit * (2 - deficit)


def fire_rate(test: Test, squared_distance: float) -> float:
    """The noiseless rate at average distance D; for `controlled`, with the phases aligned."""
    if test in ("inverse", "echo"):
        return squared_distance
    if test == "controlled":
        return squared_distance / (1 + math.sqrt(1 - squared_distance)) / 2
    return squared_distance / 2


def average_distance(test: Test, rate: float) -> float:
    """The inverse of `fire_rate`: the distance D at which a noiseless station fires at this rate."""
    if test in ("inverse", "echo"):
        return math.sqrt(min(rate, 1.0))
    rate = min(rate, 0.5)
    return math.sqrt(4 * rate * (1 - rate) if test == "controlled" else 2 * rate)


def signal(rule: Rule, shape: Shape | None = None, response: Response | None = None) -> Rates:
    """The rates on a noiseless station. Without a shape, for units at least as wide as the fault."""
    response = response or Response()
    # Angles between Choi states obey the triangle inequality, and D is at most Dmax.
    slack = math.asin(rule.tolerance)
    partner_slack = 0.0 if needs_reference(rule.test) else slack
    good = fire_rate(rule.test, math.sin(min(slack + partner_slack, math.pi / 2)) ** 2)
    if rule.distance is None:
        faulty = CLIFFORD_RATE
    else:
        angle = math.asin(math.sqrt(_fault_squared_distance(rule, rule.distance, shape)))
        faulty = fire_rate(rule.test, math.sin(max(angle - partner_slack, 0.0)) ** 2)
        if rule.test == "clifford":
            faulty = min(faulty, CLIFFORD_RATE)
    good, faulty = good * response.high * rule.most_gain, faulty * min(response.low, 1.0) * rule.least_gain
    return Rates(min(good, 1.0), min(faulty, 1.0))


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


def with_noise(floor: float, rate: float) -> float:
    """The rate under depolarising noise that makes equal units fire at `floor`."""
    return floor + (1 - 2 * floor) * rate


def noisy_rates(test: Test, noiseless: Rates, noise: Interval) -> Rates:
    """The rates that hold for every floor in the interval."""
    # A fully depolarised inverse test fires almost always, and the others half the time.
    contrast = 1 - noise.high if test == "inverse" else 1 - 2 * noise.high
    faulty = min(with_noise(noise.low, noiseless.faulty), with_noise(noise.high, noiseless.faulty))
    return Rates(noise.high + contrast * noiseless.good, min(faulty, _HIGHEST_RATE))


def exactly(floor: float) -> Interval:
    """A floor that is taken as known."""
    return Interval(floor, floor, floor)


class Gauge:
    """How far the fire rate rises above the floor, for one policy, shape of unit and station."""

    def __init__(self, rule: Rule, shape: Shape | None = None, response: Response | None = None) -> None:
        self._rule = rule
        self._response = response or Response()
        self.noiseless = signal(rule, shape, self._response)
        # The floor at which a fault adds nothing: that of a register that noise has mixed completely.
        self._blind = 1 - 0.25 ** (shape.width if shape else 1) if rule.test == "echo" else 0.5
        self.limit = (
            _CLIFFORD_DISTANCE
            if rule.distance is None
            else math.sqrt(_fault_squared_distance(rule, rule.distance, shape))
        )
        """The average distance D of the smallest fault."""

    def contrast(self, floor: float) -> float:
        """The share of a noiseless rate that is left above this floor."""
        return max(1 - floor / self._blind, 0.0)

    def gap(self, floor: float) -> float:
        """The least rise that the smallest fault gives against a good unit."""
        return min(self.contrast(floor) * self.noiseless.faulty, _HIGHEST_RATE * (1 - floor))

    def tolerated(self, floor: float) -> float:
        """The most rise that `fault.tolerance` allows between two good units."""
        contrast = 1 - floor if self._rule.test == "inverse" else self.contrast(floor)
        return contrast * self.noiseless.good

    def control_rate(self, floor: float) -> float:
        """The least rate at which a working station fires under the positive control."""
        return min(floor + self.contrast(floor) * self._response.control, self._blind)

    def distance(self, rise: Interval, floor: float) -> Interval:
        """The average distance D that a rise stands for."""
        least = self._response.low * self._rule.least_gain
        most = self._response.high * self._rule.most_gain
        contrast = max(self.contrast(floor), 1e-9)
        rates = 2 * rise.estimate / (least + most), rise.low / most, rise.high / least
        return Interval(*(average_distance(self._rule.test, max(rate, 0.0) / contrast) for rate in rates))
