"""The Clifford locator's shots, and what they say of an answer."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import stim

from hardware_drivers.kinds import parity_contrast
from hardware_drivers.protocols.clifford.paulis import Bits, Paulis, to_strings
from hardware_drivers.protocols.clifford.probes import design, random_paulis, run_probes
from qc_daemon.diagnosis.inquiry import Inquiry
from qc_daemon.diagnosis.verification import FreshShots

COARSE = 0.5
"""No other Clifford has a higher fidelity to an answer."""
FINE = math.sqrt(0.5)
"""Ruling out this fidelity also rules out a T taken for an S, which fires at (1 − FINE)/2."""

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


def shoot(inquiry: Inquiry, inverse: stim.Tableau, measured: Paulis) -> Bits:
    """Test the unit against the Clifford with this inverse tableau, and say which shots fired."""
    probes, expected = design(inverse, measured, inquiry.rng)
    outcomes = inquiry.budget.spend(
        len(probes), partial(run_probes, inquiry.station.probe, inquiry.unit, probes)
    )
    fires: Bits = outcomes != expected
    return fires


class FireEvidence:
    """What a shot says for the noise floor, against the fire rate of a unit at `fidelity` to the answer.

    At that rate or above the likelihood ratio is a supermartingale, so the risk holds for any unit.
    """

    def __init__(self, noise_floor: float, fidelity: float) -> None:
        wrong = noise_floor + parity_contrast(noise_floor) * (1 - fidelity) / 2
        self.quiet = math.log((1 - noise_floor) / (1 - wrong))
        self.fire = math.log(noise_floor / wrong) if noise_floor else -math.inf
        self.usual = (1 - noise_floor) * self.quiet + (noise_floor and noise_floor * self.fire)
        """The mean for a right answer."""

    def of(self, run: Callable[[int], Bits]) -> FreshShots:
        """`run` makes a number of fresh shots against the answer, and says which fired."""
        return FreshShots(
            lambda shots: float(np.where(run(shots), self.fire, self.quiet).sum()), self.quiet, _FIRST_ROUND
        )
