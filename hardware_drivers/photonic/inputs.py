"""The two-photon states that each form of the test sends into the chips."""

import math
from functools import lru_cache
from itertools import combinations, count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.circuits.gates import Matrix

FORMS = ("bell-input", "entangled", "unentangled")


class Ensemble(NamedTuple):
    """Each shot draws one of these states afresh."""

    labels: int
    """The copies of each chip's modes that the form needs. A chip acts alike on all of them."""
    paths: list[tuple[int, int]]
    """The modes by which the first photon may enter side A and the second side B."""
    amplitudes: NDArray[np.complex128]
    """One row a state, one column a path."""
    weights: NDArray[np.float64]
    antisymmetric: NDArray[np.bool_]
    """Through equal chips these states always give a coincidence, and the others never."""


def optical_modes(form: str, modes: int) -> int:
    """The modes of the whole table for chips of this size."""
    return 2 * modes * modes if form == "entangled" else 2 * modes


def signal_shares(form: str, chip: Matrix) -> tuple[float, float]:
    """The least and the most that the form's fire rate can be over D²/2, in a pair with this chip."""
    if form != "unentangled":
        return 1.0, 1.0
    # Both are m/(m + 1) for a chip that loses nothing, or the same on every path.
    powers = np.linalg.svd(chip, compute_uv=False) ** 2
    total, most, least = float(powers.sum()), float(powers[0]), float(powers[-1])
    return (total - most + least) / (total + most), (total + most - least) / (total + least)


@lru_cache(maxsize=4)
def ensemble(form: str, modes: int) -> Ensemble:
    """The inputs of one of the `FORMS`."""
    return {"bell-input": _bell_inputs, "entangled": _entangled, "unentangled": _unentangled}[form](modes)


def _entangled(m: int) -> Ensemble:
    """Each photon in Σ |i⟩chip |i⟩label, where mode i of label l is number l·m + i."""
    paths = [(a * m + a, b * m + b) for a, b in _all_paths(m)]
    return Ensemble(m, paths, np.full((1, m * m), 1 / m, np.complex128), np.ones(1), np.zeros(1, bool))


def _bell_inputs(m: int) -> Ensemble:
    """|i,i⟩ in row (i, i), |i,j⟩ + |j,i⟩ in row (i, j), and |i,j⟩ − |j,i⟩ in row (j, i), for i < j."""
    amplitudes = np.eye(m * m, dtype=np.complex128)
    antisymmetric = np.zeros(m * m, bool)
    for i, j in combinations(range(m), 2):
        both = [i * m + j, j * m + i]
        amplitudes[np.ix_(both, both)] = np.array([[1, 1], [1, -1]]) / math.sqrt(2)
        antisymmetric[j * m + i] = True
    return Ensemble(1, _all_paths(m), amplitudes, np.full(m * m, 1 / m**2), antisymmetric)


def _unentangled(m: int) -> Ensemble:
    """Both photons in one state of a weighted 2-design: single modes, and flat states with quadratic phases.

    Modulo an odd prime p ≥ m, k + l and k² + l² determine the pair {k, l}. So the phases (s·k² + t·k)/p
    have the second moments of independent uniform ones, and the single modes supply what those lack.
    """
    p = next(n for n in count(max(m, 3)) if all(n % divisor for divisor in range(2, n)))
    k = np.arange(m)
    turns = np.array([s * k * k + t * k for s in range(p) for t in range(p)]) / p
    photon = np.vstack([np.eye(m), np.exp(2j * np.pi * turns) / math.sqrt(m)])
    weights = np.concatenate([np.full(m, 1 / m), np.full(p * p, m / p**2)]) / (m + 1)
    amplitudes = np.einsum("si,sj->sij", photon, photon).reshape(len(photon), -1)
    return Ensemble(1, _all_paths(m), amplitudes, weights, np.zeros(len(photon), bool))


def _all_paths(m: int) -> list[tuple[int, int]]:
    return [(a, b) for a in range(m) for b in range(m)]
