"""Cycles on one or two qubits that end at a known bit string, so that every measured bit is evidence."""

from itertools import product

import numpy as np
import stim
from numpy.typing import NDArray

from hardware_drivers.circuits.form import Circuit
from hardware_drivers.protocols.cycle import ONE_QUBIT_CLIFFORDS, clifford_on
from hardware_drivers.protocols.program import Mount, Program, span


class ReturningCycles:
    """Follows the ideal state through tables, as two qubits have only 60 stabiliser states."""

    def __init__(self, intended: stim.Circuit, width: int) -> None:
        self._width = width
        self._states: list[list[stim.PauliString]] = []
        self._numbers: dict[frozenset[str], int] = {}
        # The bit strings come first, so that each has its own value as its number.
        for bits in range(2**width):
            self._number(
                [
                    stim.PauliString(f"{'+-'[bits >> i & 1]}{'_' * i}Z{'_' * (width - i - 1)}")
                    for i in range(width)
                ]
            )
        cliffords = [
            [clifford_on(wire, index) for index in range(ONE_QUBIT_CLIFFORDS)] for wire in range(width)
        ]
        steps = [intended, *(gates for on_wire in cliffords for _, gates in on_wire)]
        # The list of states grows while it is walked.
        table = np.array(
            [
                [self._number([pauli.after(step) for pauli in state]) for step in steps]
                for state in self._states
            ]
        )
        self._after_design = table[:, 0]
        self._after_layer = np.arange(len(table))[:, None]
        for on_wire in np.split(table[:, 1:], width, axis=1):
            self._after_layer = on_wire[self._after_layer].reshape(len(table), -1)
        self._layers = list(product(*([mount for mount, _ in on_wire] for on_wire in cliffords)))
        self._is_product = (self._after_layer == 0).any(axis=1)

    def draw(self, unit: Circuit, depth: int, target: int, shots: int, rng: np.random.Generator) -> Program:
        """One random circuit. Its last pass is drawn from those that leave the qubits unentangled."""
        wires, state, mounts = span(0, self._width), 0, list[Mount]()
        one_pass = Mount(unit, wires)
        for number, layer in enumerate(rng.integers(len(self._layers), size=depth).tolist(), 1):
            if number == depth:
                layer = _any_of(self._is_product[self._after_design[self._after_layer[state]]], rng)
            mounts += (*self._layers[layer], one_pass)
            state = self._after_design[self._after_layer[state, layer]]
        last = self._layers[_any_of(self._after_layer[state] == target, rng)]
        readout = [gate._replace(qubits=mount.wires) for mount in last for gate in mount.circuit.gates]
        return Program(self._width, self._width, [], mounts, readout, wires, shots)

    def _number(self, generators: list[stim.PauliString]) -> int:
        both = [generators[0] * generators[1]] if len(generators) > 1 else []
        key = frozenset(map(str, generators + both))
        if key not in self._numbers:
            self._numbers[key] = len(self._states)
            self._states.append(generators)
        return self._numbers[key]


def _any_of(allowed: NDArray[np.bool_], rng: np.random.Generator) -> int:
    choices = np.flatnonzero(allowed)
    return int(choices[rng.integers(len(choices))])
