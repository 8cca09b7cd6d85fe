"""Splitting single qubits off an operator on a few qubits."""

import math
from functools import lru_cache
from itertools import combinations

import numpy as np

from hardware_drivers.circuits.gates import Matrix

Factor = tuple[list[int], Matrix]

_ROOT_2 = math.sqrt(2)
# On more qubits the search costs more than the rest of a sweep.
_WIDEST_SWAP_SEARCH = 4


def factorise(operator: Matrix, qubits: list[int], tolerance: float) -> tuple[list[Factor], float]:
    """Factors on separate qubits, and a bound on ‖operator − their product‖/√d in the Frobenius norm.

    A qubit is split off when that adds at most `tolerance` to the bound.
    """
    factors, error = _factorise(operator.tobytes(), len(qubits), tolerance)
    return [([qubits[place] for place in places], matrix) for places, matrix in factors], error


# Circuits repeat their building blocks on other qubits, and so the same operators come up again.
@lru_cache(maxsize=256)
def _factorise(entries: bytes, width: int, tolerance: float) -> tuple[list[Factor], float]:
    operator = np.frombuffer(entries, np.complex128).copy()
    factors: list[Factor] = []
    error, place, rest = 0.0, 0, list(range(width))
    while len(rest) > 1 and place < len(rest):
        before, after = 1 << place, 1 << (len(rest) - place - 1)
        # One row for each entry of the qubit's 2×2 factor. A product operator has rank one.
        rows = operator.reshape(before, 2, after, before, 2, after).transpose(1, 4, 0, 2, 3, 5).reshape(4, -1)
        gram = rows.dot(rows.conj().T)
        single = gram[:, gram.diagonal().real.argmax()]
        single = single / math.sqrt(np.vdot(single, single).real)
        others = single.conj().dot(rows)
        remainder = rows - single[:, None] * others
        dropped = math.sqrt(np.vdot(remainder, remainder).real / (1 << len(rest)))
        if dropped <= tolerance:
            factors.append(([rest.pop(place)], (single * _ROOT_2).reshape(2, 2)))
            operator = others / _ROOT_2
            error += dropped
        elif len(rest) == 2:
            break
        else:
            place += 1
    factors.append((rest, operator.reshape(1 << len(rest), -1)))
    return factors, error


def factorise_after_swap(
    factor: Factor, tolerance: float
) -> tuple[tuple[int, int], list[Factor], float] | None:
    """Two qubits such that the operator is their swap after a product, with `factorise` of that product."""
    qubits, matrix = factor
    if len(qubits) > _WIDEST_SWAP_SEARCH:
        return None
    tensor = matrix.reshape((2,) * len(qubits) + (-1,))
    for one, other in combinations(range(len(qubits)), 2):
        factors, error = factorise(tensor.swapaxes(one, other), qubits, tolerance)
        if len(factors) > 1:
            return (qubits[one], qubits[other]), factors, error
    return None
