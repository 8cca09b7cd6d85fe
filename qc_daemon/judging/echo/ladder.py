"""Choosing an echo's depths, and the least that they make of any fault that the policy covers."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.counts import LADDER_RUNGS
from hardware_drivers.kinds import scrambled_infidelity

DEEPEST = 256
HIGHEST_FLOOR = 0.7
"""Of a ladder. Beyond it, so little signal is left that the noise model would decide the verdict."""
_CANDIDATES = 96
_WORTH_DEPTH = 1.1
"""A deeper ladder uses the units more, and must save this factor in shots."""


class EchoNoise(NamedTuple):
    """Depolarising noise: at depth k, a share `start`·`kept`ᵏ of the shots is left undisturbed."""

    start: float = 1.0
    kept: float = 1.0

    def contrast(self, depths: NDArray[np.int64]) -> NDArray[np.float64]:
        """The undisturbed share at each depth."""
        return self.start * self.kept ** depths.astype(np.float64)


@dataclass(frozen=True, slots=True)
class Ladder:
    """Depths from which each shot draws one, for faults of at least one size."""

    depths: tuple[int, ...]
    distance: float
    dimension: int
    """Of the block in which two units may differ."""

    def floor(self, noise: EchoNoise, width: int) -> float:
        """The rate at which equal units fire."""
        return scrambled_infidelity(width) * (1 - float(noise.contrast(np.array(self.depths)).mean()))

    def least_signal(self, noise: EchoNoise) -> float:
        """The least share of the undisturbed shots that a covered fault fires."""
        depths = np.array(self.depths)
        signals = _least_signals(depths, self.distance, self.dimension)
        return float(np.average(signals, axis=0, weights=noise.contrast(depths)).min())

    def most_gain(self, noise: EchoNoise) -> float:
        """No pair fires more of the undisturbed shots than this multiple of its D²."""
        depths = np.array(self.depths)
        return float(np.average(depths**2, weights=noise.contrast(depths)))


def deepest_useful(distance: float) -> int:
    """The depth past which the smallest fault has stopped growing."""
    return min(max(int(2 / math.asin(distance)), 2), DEEPEST)


def _least_signals(depths: NDArray[np.int64], distance: float, dimension: int) -> NDArray[np.float64]:
    """For each depth k and each angle x between two eigenvalues of V†U, a bound on 1 − |Tr (V†U)ᵏ/m|².

    A fault has two eigenvalues that are 2·asin(Dmax) apart or more, or else a third of the circle.
    """
    deepest = int(depths.max())
    nearest = min(2 * math.asin(distance), 2 * math.pi / 3)
    angles, step = np.linspace(nearest, math.pi, 16 * deepest, retstep=True)
    deficit = 2 * (1 - np.abs(np.cos(np.outer(depths, angles) / 2))) / dimension
    # The bound's second derivative is at most k²/m, which limits a dip between two of the angles.
    dip = (depths[:, None] * step) ** 2 / (8 * dimension)
    return np.asarray(deficit * (2 - deficit) - dip)


def choose_ladder(distance: float, tolerance: float, dimension: int, width: int, noise: EchoNoise) -> Ladder:
    """The ladder that needs the fewest shots for the worst covered fault, as far as a local search finds."""
    limits = np.unique(np.geomspace(1, deepest_useful(distance), 12).round()).astype(np.int64)
    depths = np.unique(np.geomspace(1, limits[-1], 2 * _CANDIDATES).round()).astype(np.int64)
    contrast = noise.contrast(depths)
    # Two good units may be twice the tolerance apart.
    good = contrast * np.minimum(2 * tolerance * depths, 1) ** 2
    rises = contrast[:, None] * _least_signals(depths, distance, dimension) - good[:, None]
    floors = scrambled_infidelity(width) * (1 - contrast) + good
    best, most = [0] * LADDER_RUNGS, -math.inf
    for limit in limits:
        usable = int(np.searchsorted(depths, limit, side="right"))
        rungs, worth = _search(rises[:usable], floors[:usable])
        if worth > max(most, _WORTH_DEPTH * most):
            best, most = rungs, worth
    return Ladder(tuple(sorted(depths[best].tolist())), distance, dimension)


def _search(rises: NDArray[np.float64], floors: NDArray[np.float64]) -> tuple[list[int], float]:
    """Replace one rung at a time by the best other, until none helps."""
    rungs = np.linspace(0, len(floors) - 1, LADDER_RUNGS).round().astype(int).tolist()
    most, improved = -math.inf, True
    while improved:
        improved = False
        for place in range(LADDER_RUNGS):
            others = rungs[:place] + rungs[place + 1 :]
            rise = (rises[others].sum(axis=0) + rises).min(axis=1) / LADDER_RUNGS
            floor = (floors[others].sum() + floors) / LADDER_RUNGS
            # The angle between two coins: shots go as its inverse square, at a floor of 0 too.
            apart = np.arcsin(np.sqrt(np.clip(floor + rise, 0, 1))) - np.arcsin(np.sqrt(np.minimum(floor, 1)))
            worth = np.where(floor <= HIGHEST_FLOOR, apart * np.abs(apart), -floor - 2)
            if worth.max() > most + 1e-15:
                rungs[place], most, improved = int(worth.argmax()), float(worth.max()), True
    return rungs, most
