"""The cycle test: a Clifford design, repeated between random one-qubit Cliffords, inside one Clifford probe.

Random Cliffords, not only Paulis, keep changing the probed Pauli, so all decay alike under any noise.
"""

import math
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import stim

from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.protocols.clifford.convert import to_stim
from hardware_drivers.protocols.clifford.paulis import inverse_tableau
from hardware_drivers.protocols.clifford.probes import design, probe_programs, random_paulis
from hardware_drivers.protocols.program import Experiment, Mount, span

ONE_QUBIT_CLIFFORDS = 24


def check_design(circuit: Circuit) -> stim.Circuit:
    """The design for Stim. Raises `InvalidUnit` unless it is a Clifford that entangles all its qubits.

    An error on a qubit that the others never reach would go unseen by the probes that leave it out.
    """
    program, width = to_stim(circuit), circuit.num_qubits
    tableau = inverse_tableau(program, width)
    images = [
        [set(image(qubit).pauli_indices()) for image in (tableau.x_output, tableau.z_output)]
        for qubit in range(width)
    ]
    reached, frontier = {0}, [0]
    while frontier:
        new = set().union(*images[frontier.pop()]) - reached
        reached |= new
        frontier += new
    if len(reached) < width or (width > 1 and all(len(x | z) == 1 for x, z in images)):
        apart = min(set(range(width)) - reached, default=1)
        raise InvalidUnit(
            f"the cycle test needs a design that entangles all its qubits, and this one never entangles "
            f"qubit 0 with qubit {apart}; test them as separate sites"
        )
    return program


def cycle(
    intended: stim.Circuit, unit: Circuit, depth: int, shots: int, control: bool, rng: np.random.Generator
) -> Experiment:
    """One random circuit. It fires at (1 − A·fᵏ)/2 on average, and the control at (1 + A·fᵏ)/2."""
    width = unit.num_qubits
    ideal, mounts = stim.Circuit(), []
    for layer in rng.integers(ONE_QUBIT_CLIFFORDS, size=(depth, width)).tolist():
        for wire, index in enumerate(layer):
            mount, gates = clifford_on(wire, index)
            mounts.append(mount)
            ideal += gates
        mounts.append(Mount(unit, span(0, width)))
        ideal += intended
    while not (measure := random_paulis(1, width, rng)).any():
        pass  # the identity never decays
    probes, expected = design(lambda pauli: pauli.before(ideal), measure, rng)
    if control:
        negative = probes.negative.copy()
        negative[0, stim.PauliString(measure[0].tolist()).before(ideal).pauli_indices()[0]] ^= True
        probes = replace(probes, negative=negative)
    [(_, program)] = probe_programs(unit, probes)
    return Experiment(
        program._replace(mounts=mounts, shots=shots), lambda bits: probes.outcomes(bits) != expected
    )


@cache
def clifford_on(wire: int, index: int) -> tuple[Mount, stim.Circuit]:
    """Each of the 24 takes one pulse at most, as most devices turn about Z at no cost."""
    turns = [[Gate("rz", (0,), (quarters * math.pi / 2,))] * (quarters > 0) for quarters in range(4)]
    sequences = [*turns, *([Gate("x", (0,)), *turn] for turn in turns)]
    sequences += [[*first, Gate("sx", (0,)), *last] for first, last in product(turns, repeat=2)]
    placed = Circuit(wire + 1, (gate._replace(qubits=(wire,)) for gate in sequences[index]))
    return Mount(Circuit(1, sequences[index]), (wire,)), to_stim(placed)
