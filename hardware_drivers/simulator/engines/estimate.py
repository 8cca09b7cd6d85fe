"""Random states that stand in for a matrix too wide to build, and the error that this brings.

Let U and V differ in one block on k qubits, and m = 2^k. Then U†V has m eigenspaces of equal size, with
eigenvalues e^(iθⱼ). A state with weights wⱼ on them gives

    1 − |⟨Uψ|Vψ⟩|² = Σᵢⱼ wᵢ·wⱼ·(1 − cos(θᵢ − θⱼ)),

and D² is the same sum with every weight 1/m. In a uniformly random state of N amplitudes each weight
is Beta(N/m, N − N/m). So while all m·wⱼ lie in [l, h], the estimate lies in [l²·D², h²·D²].
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hardware_drivers.circuits.gates import Matrix

_LEAST_RESPONSE = 0.9
# A unit's risk is shared among its pairs, and no batch gives it this many.
MOST_PARTNERS = 1 << 20


class Accuracy(NamedTuple):
    qubits: int
    """The least width of a state. Padding a circuit with idle qubits runs it on several states at once."""
    low: float
    high: float


def error_limits(qubits: int, fault_qubits: int, pair_risk: float) -> tuple[float, float]:
    """The factors between which estimate/D² lies, but with probability `pair_risk`."""
    from scipy.special import betainccinv, betaincinv

    spaces, size = 2.0**fault_qubits, 2.0 ** (qubits - fault_qubits)
    shape, tail = (size, (spaces - 1) * size), pair_risk / (2 * spaces)
    return float(spaces * betaincinv(*shape, tail)) ** 2, float(spaces * betainccinv(*shape, tail)) ** 2


@lru_cache(maxsize=64)
def plan_accuracy(fault_qubits: int, unit_risk: float, widest: int) -> Accuracy | None:
    """The narrowest states that are accurate enough, or None if they would be wider than `widest`."""
    for qubits in range(fault_qubits + 1, widest + 1):
        low, high = error_limits(qubits, fault_qubits, unit_risk / MOST_PARTNERS)
        if low >= _LEAST_RESPONSE:
            return Accuracy(qubits, low, high)
    return None


def random_state(qubits: int, seed: int) -> Matrix:
    """Uniformly random in direction, not normalised, and the same for the same seed."""
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(qubits,)))
    return random.standard_normal(2 << qubits).view(np.complex128)
