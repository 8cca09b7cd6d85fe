"""The distance between the distributions p and q of two units' measured bits: √(1 − (Σ√(p·q))²).

It is the distance between the states Σ√p|x⟩ and Σ√q|x⟩, and is never below the total variation distance.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.simulator.engines.bounds import ROUNDING, Separation
from hardware_drivers.simulator.engines.kernel import Step
from hardware_drivers.simulator.engines.stabilizer import stim_text

Reals = NDArray[np.float64]

# Bit strings are listed while there are at most this many, and a string this unlikely is left out.
_MOST_LISTED, _UNLIKELY = 1 << 13, 1e-14
_SAMPLES_AT_ONCE = 1 << 12
_MOST_LOOKS = 16


def _distance(deficit: float) -> float:
    """From 1 − Σ√(p·q)."""
    deficit = min(max(deficit, 0.0), 1.0)
    return math.sqrt(deficit * (2 - deficit))


def of_roots(root_p: Reals, root_q: Reals, method: str) -> Separation:
    """Exact, from √p and √q."""
    gap = root_p - root_q
    distance = _distance(float(gap @ gap) / 2)
    return Separation(distance, distance, 0.0, method).widened(ROUNDING)


class AffineSpace(NamedTuple):
    """The outcomes of a Clifford circuit: `origin` plus any sum of `directions`, all equally likely."""

    origin: int
    directions: list[int]
    error: float


def affine_space(steps: Sequence[Step], measured: Sequence[int]) -> AffineSpace | None:
    """None if a gate is not Clifford."""
    wires = {wire: place for place, wire in enumerate(measured)}
    if (converted := stim_text(steps, wires)) is None:
        return None
    text, error = converted
    simulator = stim.TableauSimulator(seed=0)
    simulator.set_num_qubits(len(wires))
    simulator.do(stim.Circuit(text))
    # The X part of each stabilizer leads from one possible outcome to another.
    flips = simulator.current_inverse_tableau().inverse(unsigned=True).to_numpy()[2][:, : len(measured)]
    origin = np.array(simulator.measure_many(*range(len(measured))))
    return AffineSpace(_number(origin), _basis([_number(row) for row in flips]), error)


def of_affine_spaces(a: AffineSpace, b: AffineSpace) -> Separation:
    """Exact, but for rounded angles."""
    both = _basis(a.directions + b.directions)
    meet = len(_basis([*both, a.origin ^ b.origin])) == len(both)
    distance = math.sqrt(1 - 2.0 ** (len(a.directions) + len(b.directions) - 2 * len(both))) if meet else 1.0
    return Separation(distance, distance, 0.0, "stim").widened(a.error + b.error)


def _number(bits: NDArray[np.bool_]) -> int:
    return int.from_bytes(np.packbits(bits).tobytes())


def _basis(vectors: list[int]) -> list[int]:
    pivots: dict[int, int] = {}
    for vector in vectors:
        while pivot := pivots.get(vector.bit_length()):
            vector ^= pivot
        if vector:
            pivots[vector.bit_length()] = vector
    return list(pivots.values())


def by_listing(a: Sequence[Matrix], b: Sequence[Matrix]) -> Separation | None:
    """For the measured tensors of two matrix product states. None if there are too many likely outcomes."""
    left = [np.ones((1, 1), dtype=np.complex128)] * 2
    for tensors in zip(a, b, strict=True):
        left = [
            np.concatenate([rows @ t[:, 0], rows @ t[:, 1]]) for rows, t in zip(left, tensors, strict=True)
        ]
        # A string that only one unit gives adds nothing to Σ√(p·q).
        likely = _chances(left[0]) * _chances(left[1]) > _UNLIKELY**2
        if np.count_nonzero(likely) > _MOST_LISTED:
            return None
        left = [rows[likely] for rows in left]
    deficit = 1 - float(np.sqrt(_chances(left[0]) * _chances(left[1])).sum())
    left_out = 2 * _MOST_LISTED * len(a) * _UNLIKELY
    return Separation(_distance(deficit - left_out), _distance(deficit + _UNLIKELY * len(a)), 0.0, "mps")


def by_sampling(
    a: Sequence[Matrix], b: Sequence[Matrix], distance: float, risk: float, max_work: float, seed: int
) -> Separation:
    """Over strings from p and q alike, (√p − √q)²/(p + q) lies in [0, 1] and has the mean 1 − Σ√(p·q)."""
    rng, total, count, found = np.random.default_rng(seed), 0.0, 0, Separation()
    work_a_sample = sum(tensor.size + 100 for tensor in (*a, *b))
    for look in range(_MOST_LOOKS):
        goal = 2 * _SAMPLES_AT_ONCE << look
        if found.is_tight(distance) or goal * work_a_sample > max_work:
            break
        while count < goal:
            total += _sampled_sum(a, b, rng) + _sampled_sum(b, a, rng)
            count += 2 * _SAMPLES_AT_ONCE
        allowed = math.log(2 * _MOST_LOOKS / risk) / count
        low, high = (_distance(_chernoff_limit(total / count, allowed, end)) for end in (0.0, 1.0))
        found = Separation(low, high, 0.0, "mps-samples")
    return found


def _chances(rows: Matrix) -> Reals:
    chances: Reals = (rows.real**2 + rows.imag**2).sum(axis=1)
    return chances


def _sampled_sum(source: Sequence[Matrix], other: Sequence[Matrix], rng: np.random.Generator) -> float:
    own = theirs = np.ones((_SAMPLES_AT_ONCE, 1), dtype=np.complex128)
    for mine, tensor in zip(source, other, strict=True):
        zero, one = own @ mine[:, 0], own @ mine[:, 1]
        ones = (rng.random(len(own)) < _chances(one))[:, None]
        own, theirs = np.where(ones, one, zero), np.where(ones, theirs @ tensor[:, 1], theirs @ tensor[:, 0])
        # Only the ratio q/p counts. Scaling both by p keeps them in range at any width.
        scale = np.sqrt(_chances(own))[:, None]
        own, theirs = own / scale, theirs / scale
    ratio = _chances(theirs)
    return float(((1 - np.sqrt(ratio)) ** 2 / (1 + ratio)).sum())


def _chernoff_limit(mean: float, allowed: float, end: float) -> float:
    """The true mean furthest towards `end` whose Kullback-Leibler divergence from `mean` is `allowed`."""
    from scipy.special import rel_entr

    near = mean = min(mean, 1.0)
    for _ in range(60):
        middle = (near + end) / 2
        within = rel_entr(mean, middle) + rel_entr(1 - mean, 1 - middle) <= allowed
        near, end = (middle, end) if within else (near, middle)
    return end
