"""Bounds on how far the best input sets a pair apart, and when they are good enough to draw shots from.

An input φ gives the *point* ⟨Uφ|Vφ⟩, and separates the outputs by √(1 − |point|²). The points of all inputs
fill a convex set (Toeplitz and Hausdorff), so some superposition of two inputs reaches any point between
theirs. Dmax belongs to the point nearest to 0.
"""

import cmath
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.simulator.engines.overlap import Overlap

# As shares of `fault.distance`: the gap that two bounds may leave, and an upper bound that suffices alone.
_GAP, _FAR_BELOW = 0.25, 0.5
# 1 − |point|² has about 16 digits, so a distance below this is the rounding of doubles.
ROUNDING = 1e-7
_MOST_TURNS = 24


class Separation(NamedTuple):
    """Some input separates the pair by `low`, and none by more than `high`."""

    low: float = 0.0
    high: float = 1.0
    phase: float = 0.0
    """The argument of that input's point."""
    method: str = ""

    def is_tight(self, distance: float) -> bool:
        """Whether no further work could change which side of `distance` the pair is drawn on."""
        return self.low >= distance or self.high - self.low <= _GAP * distance

    def settles(self, distance: float) -> bool:
        """Whether shots may be drawn, for a policy with this `fault.distance`."""
        return self.is_tight(distance) or self.high <= _FAR_BELOW * distance

    def is_nil(self, distance: float) -> bool:
        """Whether the units are one circuit, but for what a compiler rounds off."""
        return self.high <= _GAP * distance

    def widened(self, error: float) -> "Separation":
        """The bounds for a pair that is within `error` of this one."""
        slack = _angle(error)
        return self._replace(low=_sine(_angle(self.low) - slack), high=_sine(_angle(self.high) + slack))

    def rotated(self, angle: float) -> "Separation":
        """The same with a global phase on the second unit."""
        return self._replace(phase=self.phase + angle)

    def swapped(self) -> "Separation":
        """The bounds for the same pair in the other order."""
        return self._replace(phase=-self.phase)

    def bridged(self, link: "Separation") -> "Separation":
        """With the first unit replaced by one that is `link` from it. Angles obey the triangle inequality."""
        method = link.method if self.method == SAME.method else self.method
        return self.widened(link.high)._replace(phase=link.phase + self.phase, method=method)

    def overlap(self, distance: float) -> Overlap:
        """What to draw shots from. A pair that may be a fault is never drawn below `distance`."""
        drawn = self.high if self.low < distance <= self.high else self.low
        return Overlap(drawn**2, self.phase, self.method)


SAME = Separation(0.0, 0.0, 0.0, "hash")


def together(attempts: Iterable[Separation], distance: float) -> Separation:
    """What several results for one pair show. No more are taken once the bounds are tight."""
    found = Separation()
    for attempt in attempts:
        narrower = attempt if attempt.high - attempt.low < found.high - found.low else found
        found = narrower._replace(low=max(found.low, attempt.low), high=min(found.high, attempt.high))
        if found.is_tight(distance):
            break
    return found


def side_by_side(parts: Iterable[Separation], method: str) -> Separation:
    """The separation of a pair that falls into parts on separate qubits. Their angles add up."""
    low = high = phase = 0.0
    for part in parts:
        low, high, phase = low + _angle(part.low), high + _angle(part.high), phase + part.phase
    return Separation(_sine(low), _sine(high), phase, method)


def from_points(points: Sequence[complex], method: str, high: float = 1.0) -> Separation:
    """What the best superposition of two of the inputs with these points achieves."""
    if not points:
        return Separation(high=high, method=method)
    starts = np.array(points)[:, None]
    along = starts.T - starts
    share = np.clip(-(starts * along.conj()).real / np.maximum(np.abs(along) ** 2, 1e-300), 0, 1)
    between = (starts + share * along).ravel()
    nearest = complex(between[np.abs(between).argmin()])
    low = math.sqrt(max(1 - abs(nearest) ** 2, 0.0)) - ROUNDING
    return Separation(min(max(low, 0.0), high), high, cmath.phase(nearest), method)


def of_block(block: Matrix, distance: float, method: str) -> Separation:
    """From the matrix of U†V between the inputs that are allowed. It is unitary if all are."""
    mean = complex(np.trace(block)) / len(block)
    if (rest := float(np.linalg.norm(block - cmath.rect(1, cmath.phase(mean)) * np.eye(len(block))))) < 1e-5:
        return Separation(0.0, rest, cmath.phase(mean), method)
    points, found = [mean], from_points([mean], method)
    for _ in range(_MOST_TURNS):
        # Seen from the nearest point so far, the extremes of the set are eigenvectors.
        turned = block * cmath.rect(1, -found.phase)
        depths, vectors = np.linalg.eigh((turned + turned.conj().T) / 2)
        sideways = np.linalg.eigh((turned - turned.conj().T) / 2j)[1]
        points += [complex(np.vdot(x, block @ x)) for x in (vectors[:, 0], sideways[:, 0], sideways[:, -1])]
        high = math.sqrt(max(1 - max(depths[0], 0.0) ** 2, 0.0)) + ROUNDING
        found = from_points(points, method, min(high, found.high))
        if found.high - found.low < 1e-3 * distance or found.low > max(distance, 0.8):
            break
    return found


def _angle(distance: float) -> float:
    return math.asin(min(distance, 1.0))


def _sine(angle: float) -> float:
    return math.sin(min(max(angle, 0.0), math.pi / 2))
