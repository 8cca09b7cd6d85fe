"""The search's way to the unit within its budgets, and the test on fresh shots that an answer must pass.

The risk rests on that test alone.
"""

import math
import time
from collections.abc import Callable
from typing import Protocol

import numpy as np
import stim

from hardware_drivers.counts import Probes
from hardware_drivers.errors import StationError
from hardware_drivers.protocols.clifford.paulis import Bits, Paulis, to_strings
from hardware_drivers.protocols.clifford.probes import design, random_paulis, run_probes
from hardware_drivers.units import Loaded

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


class ProbeSource(Protocol):
    """All that the search needs of a `Station`."""

    def probe(self, unit: Loaded, probes: Probes) -> Bits: ...


class GiveUp(Exception):
    """The search ends without an answer, for the reason given."""


class BudgetedProbe:
    def __init__(
        self, station: ProbeSource, unit: Loaded, max_shots: int, max_seconds: float, rng: np.random.Generator
    ) -> None:
        self.shots = 0
        self.max_shots = max_shots
        self.rng = rng
        self._station = station
        self._unit = unit
        self._max_seconds = max_seconds
        self._deadline = time.monotonic() + max_seconds

    def shoot(self, inverse: stim.Tableau, measured: Paulis) -> Bits:
        """Test the unit against the Clifford with this inverse tableau, and say which shots fired."""
        probes, expected = design(inverse, measured, self.rng)
        started = time.monotonic()
        try:
            outcomes = run_probes(self._station.probe, self._unit, probes)
        except StationError as error:
            error.shots_spent += self.shots
            raise
        # Waiting for a slow station is bounded by the shots, and is not the search's time.
        self._deadline += time.monotonic() - started
        self.shots += len(probes)
        fires: Bits = outcomes != expected
        return fires

    def check_time(self) -> None:
        if time.monotonic() > self._deadline:
            raise GiveUp(f"the search reached its limit of {self._max_seconds:g} s")
