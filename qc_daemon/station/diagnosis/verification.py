"""The sequential test, on fresh shots, that an answer must pass. The risk rests on it alone."""

import math
from collections.abc import Callable

import numpy as np
import stim

from hardware_drivers.protocols.clifford.paulis import Bits, Paulis, to_strings
from hardware_drivers.protocols.clifford.probes import random_paulis

COARSE = 0.5
"""No other Clifford has a higher fidelity to an answer."""
FINE = math.sqrt(0.5)
"""Ruling out this fidelity also rules out a T taken for an S, which fires at (1 − FINE)/2."""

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
    """Wald's test of the noise floor against the fire rate of a unit at `fidelity` to the answer.

    At that rate or above, the likelihood ratio is a supermartingale, so it reaches k(k + 1)/risk with a
    chance of at most risk/(k(k + 1)). Over the attempts k = 1, 2, … that adds up to the risk.
    """

    def __init__(self, noise_floor: float, risk: float, attempt: int, fidelity: float) -> None:
        wrong = noise_floor + (1 - 2 * noise_floor) * (1 - fidelity) / 2
        self._goal = math.log(attempt * (attempt + 1)) - math.log(risk)
        self._quiet = math.log((1 - noise_floor) / (1 - wrong))
        self._fire = math.log(noise_floor / wrong) if noise_floor else -math.inf
        drift = (1 - noise_floor) * self._quiet + (noise_floor and noise_floor * self._fire)
        self.usual_shots = math.ceil(self._goal / drift)
        """About what a right answer takes."""
        self.fewest_shots = math.ceil(self._goal / self._quiet)

    def passes(self, shoot: Callable[[int], Bits], most_shots: int) -> bool:
        """`shoot` runs a number of fresh shots against the answer and says which fired."""
        evidence, spent = 0.0, 0
        while _GIVE_UP < evidence < self._goal:
            needed = math.ceil((self._goal - evidence) / self._quiet)
            if spent + needed > most_shots:
                return False
            # Rounds start small, because a wrong answer shows within a few shots.
            fires = shoot(min(needed, max(_FIRST_ROUND, 2 * spent)))
            spent += len(fires)
            evidence += float(np.where(fires, self._fire, self._quiet).sum())
        return evidence >= self._goal
