"""Runs of one circuit on product states, and what each qubit shows after them."""

from collections.abc import Mapping
from functools import cache, cached_property, reduce
from typing import NamedTuple

import numpy as np

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.simulator.engines.distributions import Reals
from hardware_drivers.simulator.engines.kernel import NARROW, Op, evolve, unitary, work

ZERO = np.array([1, 0j])


class Output(NamedTuple):
    state: Matrix
    vectors: Reals
    """Half of each axis's Bloch vector, so that their distances are trace distances."""


class CoreCircuit:
    """A circuit, with its tracks as the axes of a state. A narrow one builds its matrix once for its runs."""

    def __init__(self, ops: list[Op], axes: list[int]) -> None:
        self._ops, self._axes = ops, axes
        self._runs = 0

    @cached_property
    def work(self) -> int:
        """The cost of a run, as `max_work` counts it."""
        size = 1 << len(self._axes)
        return 0 if len(self._axes) <= NARROW else work(self._ops, size) + 4 * len(self._axes) * size

    def run(self, inputs: Mapping[int, Matrix], background: Matrix) -> Output:
        """The tracks that have no state in `inputs` start in `background`."""
        start = reduce(np.multiply.outer, [inputs.get(track, background) for track in self._axes]).flatten()
        self._runs += 1
        by_matrix = len(self._axes) <= NARROW and self._runs > 1  # most searches end with their first run
        state = self._matrix @ start if by_matrix else evolve(start, self._ops, self._axes)
        return Output(state, bloch_vectors(state))

    @cached_property
    def _matrix(self) -> Matrix:
        return unitary(self._ops, self._axes)


def bloch_vectors(state: Matrix) -> Reals:
    """See `Output.vectors`."""
    vectors = np.empty((len(state).bit_length() - 1, 3))
    for axis in range(len(vectors)):
        halves = state.reshape(1 << axis, 2, -1)
        zero, one = halves[:, 0].ravel(), halves[:, 1].ravel()
        coherence = np.vdot(zero, one)
        vectors[axis] = coherence.real, coherence.imag, np.vdot(zero, zero).real - 0.5
    return vectors


def gaps(one: Reals, other: Reals) -> Reals:
    """The distance from each vector of one list to each of the other."""
    return np.asarray(np.sqrt(np.square(one[:, None] - other).sum(axis=2)))


@cache
def own_state(number: int) -> Matrix:
    """One of a fixed series of qubit states, which lie far from each other and from the axes."""
    height = 1.6 * ((0.83 + number * 0.754877666) % 1) - 0.8
    turn = np.exp(2j * np.pi * (0.11 + number * 0.569840291))
    return np.array([np.sqrt((1 + height) / 2), turn * np.sqrt((1 - height) / 2)])
