"""Trimming a chip's ports: an attenuator and a phase shifter on each input and each output."""

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.circuits.gates import Matrix

_MOST_STEPS = 60
_BALANCED = 1e-12
_MOST_SWEEPS = 100
_ALIGNED = 1e-4
"""Sweeps end with one that takes less than this share off the remaining difference."""


def balance(matrix: Matrix) -> Matrix:
    """Scale the rows and the columns until every port that carries light carries the same.

    A unitary is balanced already, so this undoes any loss at its ports exactly.
    """
    power = np.abs(matrix) ** 2
    live = np.ix_(power.any(axis=1), power.any(axis=0))
    balanced = np.zeros_like(matrix)
    balanced[live] = matrix[live] * np.sqrt(_gains(power[live]))
    return balanced


def align(fixed: Matrix, trimmed: Matrix) -> Matrix:
    """`trimmed` with the port phases that bring it nearest to `fixed`.

    The search is local. If it stops short of the best phases, the distance is overstated, never understated.
    """
    products = fixed.conj() * trimmed
    outputs, inputs = _along_the_brightest_paths(products)
    most, overlap = np.linalg.norm(fixed) * np.linalg.norm(trimmed), 0.0
    for _ in range(_MOST_SWEEPS):
        outputs = _undoing(products @ inputs)
        inputs = _undoing(sums := outputs @ products)
        before, overlap = overlap, np.abs(sums).sum()
        if overlap - before <= _ALIGNED * (most - overlap) + 1e-15 * most:
            break
    return outputs[:, None] * trimmed * inputs


def _gains(power: NDArray[np.float64]) -> NDArray[np.float64]:
    """Sinkhorn's scaling, hastened by Newton's method: alone it crawls where modes are weakly coupled."""
    rows, columns = power.shape
    wanted = np.concatenate([np.ones(rows), np.full(columns, rows / columns)])
    gains = np.ones_like(power)
    for _ in range(_MOST_STEPS):
        gains /= np.maximum((power * gains).sum(axis=1, keepdims=True), 1e-30)
        gains *= wanted[-1] / np.maximum((power * gains).sum(axis=0), 1e-30)
        scaled = power * gains
        sums = np.concatenate([scaled.sum(axis=1), scaled.sum(axis=0)])
        if np.abs(sums - wanted).max() < _BALANCED or gains.max() > 1e100:
            break
        hessian = np.diag(sums + _BALANCED)
        hessian[:rows, rows:], hessian[rows:, :rows] = scaled, scaled.T
        step = np.linalg.solve(hessian, wanted - sums)
        step /= max(1.0, np.abs(step).max())
        gains *= np.exp(step[:rows, None] + step[rows:])
    return gains


def _along_the_brightest_paths(products: Matrix) -> tuple[Matrix, Matrix]:
    """Phases that agree on a maximum spanning tree of the ports. They are exact if only ports differ."""
    modes = len(products)
    links = np.zeros((2 * modes, 2 * modes), np.complex128)
    links[:modes, modes:], links[modes:, :modes] = products, products.T
    weights, undo = np.abs(links), _undoing(links)
    phases, strongest = np.ones(2 * modes, np.complex128), np.zeros(2 * modes)
    waiting = np.ones(2 * modes, np.bool_)
    for _ in range(2 * modes):
        port = np.where(waiting, strongest, -1).argmax()
        waiting[port] = False
        better = waiting & (weights[port] > strongest)
        strongest[better], phases[better] = weights[port, better], undo[port, better] / phases[port]
    return phases[:modes], phases[modes:]


def _undoing(values: Matrix) -> Matrix:
    return np.asarray(np.exp(-1j * np.angle(values)))
