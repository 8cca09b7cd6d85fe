"""The exact mean signal of the cycle test under Pauli noise, from chains over Paulis and stabiliser states.

Each function gives the signal at `depth` over that at 0, for each single Pauli error of the design. Mixtures
lie between. `prepared` and `read` are the shares of a signal that each qubit's preparation and readout keep.
"""

from functools import cache
from itertools import combinations, product

import numpy as np
import stim


def _paulis(width):
    paulis = [stim.PauliString(digits) for digits in product(range(4), repeat=width)][1:]
    return paulis, {tuple(pauli): at for at, pauli in enumerate(paulis)}, np.array([*map(list, paulis)]) > 0


def _kept(paulis, infidelity):
    for error in paulis:
        yield np.array([1 if pauli.commutes(error) else 1 - 2 * infidelity for pauli in paulis])


def parity_ratios(design, infidelity, depth, prepared, read):
    """Of circuits that measure one Pauli."""
    paulis, index, support = _paulis(design.num_qubits)
    alike = (support[:, None] == support).all(axis=2)
    step = np.eye(len(paulis))[[index[tuple(pauli.after(design))] for pauli in paulis]]
    step = alike / alike.sum(axis=1, keepdims=True) @ step
    start, end = (np.where(support, kept, 1).prod(axis=1) for kept in (prepared, read))
    for kept in _kept(paulis, infidelity):
        yield start @ np.linalg.matrix_power(step * kept, depth) @ end / (start @ end)


@cache
def _state_chain(text):
    """Its places are a two-qubit state, without signs, and one of its three stabilisers."""
    design, (paulis, index, support) = stim.Circuit(text), _paulis(2)
    states = {
        frozenset(index[tuple(pauli)] for pauli in (p, q, p * q))
        for p, q in combinations(paulis, 2)
        if p.commutes(q)
    }
    places = [(state, member) for state in states for member in state]
    step, closing = np.zeros((2, len(places), len(places)))
    for first, second in product(stim.Tableau.iter_all(1, unsigned=True), repeat=2):
        image = [index[tuple((first + second)(pauli).after(design))] for pauli in paulis]
        for at, (state, member) in enumerate(places):
            to = places.index((after := frozenset(image[one] for one in state), image[member]))
            step[at, to] += 1
            closing[at, to] += not support[list(after)].all()
    zeros = frozenset(index[digits] for digits in ((3, 0), (0, 3), (3, 3)))
    members, is_start = np.array([member for _, member in places]), [state == zeros for state, _ in places]
    return members, np.array(is_start), *(m / m.sum(axis=1, keepdims=True) for m in (step, closing))


def returning_ratios(design, infidelity, depth, prepared, read):
    """Of two-qubit circuits that return to a bit string, whose last pass undoes the entanglement."""
    (paulis, _, support), (members, is_start, step, closing) = _paulis(2), _state_chain(str(design))
    start, end = (np.where(support, kept, 1).prod(axis=1)[members] for kept in (prepared, read))
    start = start * is_start
    for kept in _kept(paulis, infidelity):
        passes = np.linalg.matrix_power(step * kept[members], depth - 1) @ (closing * kept[members])
        yield start @ passes @ end / (start @ end)
