"""The exact distances between two described units. For people and tests: verdicts rest on shots alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hardware_drivers.circuits.form import Circuit
from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.circuits.placement import Placement
from hardware_drivers.kinds import Kind
from hardware_drivers.simulator.compare.members import Members
from hardware_drivers.simulator.engines.gate_list import GateList
from hardware_drivers.simulator.engines.overlap import Overlap, overlap_of_vectors, tensor_product
from hardware_drivers.simulator.engines.parts import PairPart
from hardware_drivers.simulator.options import SimulatorOptions
from hardware_drivers.simulator.reduce.miter import Side
from hardware_drivers.simulator.reduce.sequence import Reduction
from hardware_drivers.simulator.reduce.sweep import LOOSE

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

    def fire_rate(self, kind: Kind) -> float:
        """On a noiseless station."""
        return Overlap(self.average**2, self.phase, "").fire_rate(kind)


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


def with_one_readout(a: Placement, b: Placement) -> tuple[Circuit, Circuit]:
    """Both on their logical qubits, the second with the first's readout. Raises ValueError if none fits."""
    members = Members(0.0)
    second = members.read_as(first := members.of(a), members.of(b))
    if first.has_other_readout(second):
        raise ValueError("the units do not measure into the same bits, so they differ whatever their gates")
    return a.logical, second.fold.applied(b.logical)


def differing_parts(a: Circuit, b: Circuit) -> tuple[list[tuple[Matrix, Matrix]], Overlap]:
    """Both matrices on each set of qubits that does not cancel, and the overlap of what does.

    Cancelling conjugates U†V, and so keeps its eigenvalues.
    """
    if a.shape != b.shape:
        raise ValueError(f"the units differ in width: {a.shape} and {b.shape}")
    pair = Reduction(Side.of(GateList(a)), Side.of(GateList(b)), _BOUNDS, LOOSE)
    left = pair.cancelled if _affordable(pair.cancelled.parts) else pair.swept()
    if not _affordable(left.parts):
        widest = max(left.parts, key=lambda part: len(part.qubits))
        raise ValueError(
            f"too large for exact distances: {len(widest.u) + len(widest.v):,} gates on"
            f" {len(widest.qubits):,} qubits do not cancel"
            f" (the limit is some thousand gates on {_BOUNDS.dense_qubits} qubits)"
        )
    phase = b.phase - a.phase + left.phase
    return [part.matrices() for part in left.parts], Overlap(0.0, phase, "", left.error)


def _affordable(parts: Sequence[PairPart]) -> bool:
    if any(len(part.qubits) > _BOUNDS.dense_qubits for part in parts):
        return False
    # Finding the eigenvalues takes a few times the cube of the dimension.
    costs = (part.work(4 ** len(part.qubits)) + 4 * 8 ** len(part.qubits) for part in parts)
    return sum(costs) <= _BOUNDS.max_work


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
