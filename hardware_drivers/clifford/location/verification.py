"""The sequential test, on fresh shots, that an answer must pass. The risk rests on it alone."""

import math
from collections.abc import Callable

import numpy as np
import stim

from hardware_drivers.clifford.paulis import Bits, Paulis, to_strings
from hardware_drivers.clifford.probes import random_paulis

WRONG_RATE = math.sin(math.pi / 8) ** 2
"""A wrong answer fires at least this often. It is the rate at which a T gate fires when taken for an S."""

_GIVE_UP = math.log(1e-3)
"""A right answer's evidence falls this low with a chance of at most 1e-3."""
_FIRST_ROUND = 8


def telling_paulis(one: stim.Tableau, other: stim.Tableau, shots: int, rng: np.random.Generator) -> Paulis:
    """Uniform draws from the Paulis on which two Cliffords differ, or from all if they are equal.

    Those on which they agree form a subgroup, and no channel's mean Pauli fidelity on a subgroup is
    below its fidelity F. So these fire at a rate of at least (1 − F)/2, as uniform ones do.
    """
    if one == other:
        return random_paulis(shots, len(one), rng)
    kept: list[Paulis] = []
    while len(kept) < shots:
        rows = random_paulis(shots - len(kept), len(one), rng)
        kept += [row for row, pauli in zip(rows, to_strings(rows), strict=True) if one(pauli) != other(pauli)]
    return np.array(kept)


class Verification:
    """Wald's test of the noise floor against `WRONG_RATE`, for one answer after another.

    Under a wrong answer the likelihood ratio is a supermartingale, so it reaches k(k + 1)/risk with
    a chance of at most risk/(k(k + 1)). Over the attempts k = 1, 2, … that adds up to the risk.
    """

    def __init__(self, noise_floor: float, risk: float) -> None:
        wrong = noise_floor + (1 - 2 * noise_floor) * WRONG_RATE
        self._noise_floor = noise_floor
        self._risk = risk
        self._quiet = math.log((1 - noise_floor) / (1 - wrong))
        self._fire = math.log(noise_floor / wrong) if noise_floor else -math.inf
        self.attempts = 0

    @property
    def fewest_shots(self) -> int:
        """With fewer than these the next attempt cannot succeed."""
        return math.ceil(self._goal / self._quiet)

    @property
    def usual_shots(self) -> int:
        """About what the next attempt takes if the answer is right."""
        lost = self._noise_floor * self._fire if self._noise_floor else 0.0
        return math.ceil(self._goal / ((1 - self._noise_floor) * self._quiet + lost))

    def attempt(self, shoot: Callable[[int], Bits], most_shots: int) -> bool:
        """`shoot` runs a number of fresh shots against the answer and says which fired."""
        goal, evidence, spent = self._goal, 0.0, 0
        self.attempts += 1
        while _GIVE_UP < evidence < goal:
            needed = math.ceil((goal - evidence) / self._quiet)
            if spent + needed > most_shots:
                return False
            # Rounds start small, because a wrong answer shows within a few shots.
            fires = shoot(min(needed, max(_FIRST_ROUND, 2 * spent)))
            spent += len(fires)
            evidence += float(np.where(fires, self._fire, self._quiet).sum())
        return evidence >= goal

    @property
    def _goal(self) -> float:
        return math.log((self.attempts + 1) * (self.attempts + 2)) - math.log(self._risk)
