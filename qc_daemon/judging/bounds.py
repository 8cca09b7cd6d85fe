"""From a policy's distances to fire rates."""

import math
from dataclasses import dataclass

from hardware_drivers.counts import Response, Shape, Test
from qc_daemon.judging.model import Interval, Rule

CLIFFORD_RATE = 0.25
"""The least rate at which one Clifford fires against another."""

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
        return self.faulty - self.good


def needs_reference(test: Test) -> bool:
    return test in ("inverse", "clifford")


def least_squared_distance(distance: float, dimension: int) -> float:
    """The least D² of a block of this dimension whose Dmax is at least `distance`."""
    # 1 - |Tr|/m, written so that small distances do not cancel.
    deficit = 2 * distance**2 / (1 + math.sqrt(1 - distance**2)) / dimension
    return deficit * (2 - deficit)


def fire_rate(test: Test, squared_distance: float) -> float:
    """The noiseless rate at average distance D; for `controlled`, with the phases aligned."""
    if test == "inverse":
        return squared_distance
    if test == "controlled":
        return squared_distance / (1 + math.sqrt(1 - squared_distance)) / 2
    return squared_distance / 2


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
    return Rates(min(good * response.high, 1.0), faulty * min(response.low, 1.0))


def _fault_squared_distance(rule: Rule, distance: float, shape: Shape | None) -> float:
    if shape is not None and shape.kind == "modes":
        modes = max(shape.width, 2)
        if rule.modes == 1:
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
    return Interval(floor, floor, floor)
