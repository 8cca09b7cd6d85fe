"""The exact distances between two described units. For people and tests: verdicts rest on shots alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hardware_drivers.circuits.form import Circuit
from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.kinds import Test
from hardware_drivers.simulator.engines.gate_list import steps_of
from hardware_drivers.simulator.engines.kernel import compile_steps, evolve, fuse, identity, work
from hardware_drivers.simulator.engines.overlap import Overlap, fire_rate, overlap_of_vectors, tensor_product
from hardware_drivers.simulator.engines.parts import PairPart, split, trim
from hardware_drivers.simulator.options import SimulatorOptions
from hardware_drivers.simulator.reduce.sweep import LOOSE, sweep

_BOUNDS = SimulatorOptions()


@dataclass(frozen=True, slots=True)
class Distances:
    average: float
    """D = √(1 − |Tr(U†V)/d|²)."""
    worst_case: float
    """Dmax, the largest distance between the two outputs for one input."""
    phase: float
    """The argument of Tr(U†V), in radians."""
    error: float = 0.0
    """The most by which D is off, apart from rounding."""

    def fire_rate(self, test: Test) -> float:
        """On a noiseless station."""
        return fire_rate(test, Overlap(self.average**2, self.phase, ""))


def matrix_distances(u: Matrix, v: Matrix) -> Distances:
    """The distances between two unitary matrices."""
    if u.shape != v.shape:
        raise ValueError(f"the matrices differ in size: {len(u)} and {len(v)}")
    return _of_product([(u, v)], Overlap(0.0, 0.0, ""))


def circuit_distances(a: Circuit, b: Circuit) -> Distances:
    """The distances between two circuits of any width, if what does not cancel is narrow.

    Raises ValueError otherwise.
    """
    return _of_product(*differing_parts(a, b))


def differing_parts(a: Circuit, b: Circuit) -> tuple[list[tuple[Matrix, Matrix]], Overlap]:
    """Both matrices on each set of qubits that does not cancel, and the overlap of what does.

    Cancelling conjugates U†V, and so keeps its eigenvalues.
    """
    if a.shape != b.shape:
        raise ValueError(f"the units differ in width: {a.shape} and {b.shape}")
    u, v = map(compile_steps, trim(steps_of(a), steps_of(b)))
    parts, cancelled = split(u, v), Overlap(0.0, b.phase - a.phase, "")
    if not _affordable(parts) and len(u) + len(v) <= _BOUNDS.sweep_gates:
        left = sweep(u, v, LOOSE)
        parts, cancelled = split(left.u, left.v), cancelled.rotated(left.phase)._replace(error=left.error)
    if not _affordable(parts):
        widest = max(parts, key=lambda part: len(part.qubits))
        raise ValueError(
            f"too large for exact distances: {len(widest.u) + len(widest.v):,} gates on"
            f" {len(widest.qubits):,} qubits do not cancel"
            f" (the limit is some thousand gates on {_BOUNDS.dense_qubits} qubits)"
        )
    return [_matrices(part) for part in parts], cancelled


def _affordable(parts: Sequence[PairPart]) -> bool:
    if any(len(part.qubits) > _BOUNDS.dense_qubits for part in parts):
        return False
    # Finding the eigenvalues takes a few times the cube of the dimension.
    costs = (work(part.u + part.v, 4 ** len(part.qubits)) + 4 * 8 ** len(part.qubits) for part in parts)
    return sum(costs) <= _BOUNDS.max_work


def _matrices(part: PairPart) -> tuple[Matrix, Matrix]:
    width = len(part.qubits)
    u, v = (
        evolve(identity(width), fuse(ops), part.qubits).reshape(1 << width, -1) for ops in (part.u, part.v)
    )
    return u, v


def _of_product(pairs: Sequence[tuple[Matrix, Matrix]], cancelled: Overlap) -> Distances:
    overlap = tensor_product(
        [cancelled, *(overlap_of_vectors(u.ravel(), v.ravel(), "") for u, v in pairs)], ""
    )
    # Below π, the arcs of a tensor product's factors add up.
    arc = sum(_arc(u.conj().T @ v) for u, v in pairs)
    return Distances(
        average=math.sqrt(overlap.infidelity),
        worst_case=math.sin(min(arc, math.pi) / 2),
        phase=math.remainder(overlap.phase, math.tau),
        error=overlap.error,
    )


def _arc(unitary: Matrix) -> float:
    """The shortest arc of the unit circle that holds every eigenvalue."""
    angles = np.sort(np.angle(np.linalg.eigvals(unitary)))
    return float(min(angles[-1] - angles[0], math.tau - np.diff(angles).max(initial=0.0)))
