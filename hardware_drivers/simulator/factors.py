"""Splitting single qubits off an operator on a few qubits."""

import math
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
    factors: list[Factor] = []
    error, place, rest = 0.0, 0, list(qubits)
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
