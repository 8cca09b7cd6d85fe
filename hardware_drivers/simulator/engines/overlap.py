"""Tr(U†V)/d, from which the rate of every test follows."""

import cmath
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.kinds import Test

# A D² below this is the rounding of doubles.
_ROUNDING = 1e-24
_CHUNK = 1 << 16


class Overlap(NamedTuple):
    """The trace is √(1 − infidelity)·e^(i·phase). This form keeps small distances accurate."""

    infidelity: float
    """D²."""
    phase: float
    method: str
    error: float = 0.0
    """The most by which dropped remainders can have moved D, or the trace."""

    def rotated(self, angle: float) -> "Overlap":
        return self._replace(phase=self.phase + angle)

    def swapped(self) -> "Overlap":
        """The overlap of the same pair in the other order."""
        return self._replace(phase=-self.phase)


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


def fire_rate(test: Test, overlap: Overlap) -> float:
    """The noiseless rate. A pair that surely differs gets the top of its error: no fault is understated."""
    squared = overlap.infidelity
    if test == "controlled":
        # |1 − trace|²/4 + D²/4 equals (1 − Re trace)/2, and loses no digits near 0.
        squared = (abs(1 - cmath.rect(math.sqrt(1 - squared), overlap.phase)) ** 2 + squared) / 2
    if squared < _ROUNDING:
        return 0.0
    if squared > overlap.error**2 > 0:
        squared = (math.sqrt(squared) + overlap.error) ** 2
    if test == "controlled":
        return min(squared / 2, 1.0)
    return min(squared, 1.0) * (1.0 if test in ("inverse", "echo") else 0.5)


def with_noise(test: Test, rate: float, floor: float, num_qubits: int) -> float:
    """Depolarising noise, as strong as makes equal units fire at `floor`."""
    scrambled = 1 - 0.25**num_qubits if test == "inverse" else 0.5
    return floor + (1 - floor / scrambled) * rate
