"""Tr(U†V)/d, from which the rate of every test follows."""

import cmath
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.kinds import Kind

# A D² below this is the rounding of doubles.
_ROUNDING = 1e-24
_CHUNK = 1 << 16
# N shots resolve a distance of about 1/√N. A method's error must stay this far below that.
_ERROR_SHARE = 0.01


class Overlap(NamedTuple):
    """The trace is √(1 − infidelity)·e^(i·phase). This form keeps small distances accurate."""

    infidelity: float
    """D²."""
    phase: float
    method: str
    error: float = 0.0
    """The most by which dropped remainders can have moved D, or the trace."""

    @property
    def most_shots(self) -> float:
        """The longest request for which it is accurate enough."""
        return _ERROR_SHARE**2 / squared if (squared := self.error**2) else math.inf

    @property
    def high(self) -> float:
        """The most that D can be."""
        return math.sqrt(self.infidelity) + self.error

    def rotated(self, angle: float) -> "Overlap":
        return self._replace(phase=self.phase + angle)

    def swapped(self) -> "Overlap":
        """The overlap of the same pair in the other order."""
        return self._replace(phase=-self.phase)

    def bridged(self, link: "Overlap") -> "Overlap":
        """With the first circuit replaced by one that is `link` from it. D obeys the triangle inequality."""
        return Overlap(self.infidelity, self.phase + link.phase, "bridge", self.error + link.high)

    def fire_rate(self, kind: Kind) -> float:
        """Without noise. A pair that surely differs gets the top of its error: no fault is understated."""
        squared = self.infidelity
        if kind.sees_phase:
            # This equals 1 − Re trace, and loses no digits near 0.
            squared = 2 * (kind.fire_rate(squared) + math.sqrt(1 - squared) * math.sin(self.phase / 2) ** 2)
        if squared < _ROUNDING:
            return 0.0
        if squared > self.error**2 > 0:
            squared = (math.sqrt(squared) + self.error) ** 2
        return min(squared / 2, 1.0) if kind.sees_phase else kind.fire_rate(min(squared, 1.0))


def overlap_of_vectors(u: Matrix, v: Matrix, method: str) -> Overlap:
    """The normalised ⟨u|v⟩."""
    u_norm, v_norm = np.vdot(u, u).real, np.vdot(v, v).real
    share = complex(np.vdot(u, v)) / u_norm
    infidelity = 1 - abs(share) ** 2 * u_norm / v_norm
    if infidelity < 1e-6:
        # The subtraction has lost most digits, so measure the part of v that is orthogonal to u.
        rests = (v[at : at + _CHUNK] - share * u[at : at + _CHUNK] for at in range(0, len(u), _CHUNK))
        infidelity = sum(np.vdot(rest, rest).real for rest in rests) / v_norm
    return Overlap(float(infidelity), cmath.phase(share), method)


def tensor_product(overlaps: Iterable[Overlap], method: str) -> Overlap:
    """The overlap of a pair that falls into parts on separate qubits."""
    infidelity = phase = error = 0.0
    for part in overlaps:
        infidelity += part.infidelity * (1 - infidelity)
        phase += part.phase
        error += part.error
    return Overlap(infidelity, phase, method, error)
