"""The tests that run both circuits on the same half of n EPR pairs."""

from collections.abc import Iterator

import numpy as np

from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.circuits.gates import inverse
from hardware_drivers.protocols.program import (
    Experiment,
    Mount,
    Program,
    any_bit_set,
    disentangle,
    entangle,
    span,
)


def controlled(a: Circuit, b: Circuit, shots: int, rng: np.random.Generator) -> Iterator[Experiment]:
    """A control in |+⟩ selects one unit. Fires with (1 − Re Tr(U†V)/d)/2.

    Takes the units as `add_control` gives them.
    """
    n = a.num_qubits - 1
    selector = 2 * n
    wires = (selector, *span(0, n))
    turn = Gate("h", (selector,))
    prepare = [turn, *entangle(span(n, n), span(0, n))]
    mounts = Mount(a, wires), Mount(_FLIP, (selector,)), Mount(b, wires)
    yield Experiment(Program(n, selector + 1, prepare, mounts, [turn], (selector,), shots), any_bit_set)


def inverse_test(undo: Circuit, unit: Circuit, shots: int, rng: np.random.Generator) -> Iterator[Experiment]:
    """The unit, then the reference as `invert` gives it. Fires with D²."""
    n = unit.num_qubits
    socket, partners = span(0, n), span(n, n)
    mounts = Mount(unit, socket), Mount(undo, socket)
    prepare, readout = entangle(partners, socket), disentangle(partners, socket)
    yield Experiment(Program(n, 2 * n, prepare, mounts, readout, socket + partners, shots), any_bit_set)


_FLIP = Circuit(1, [Gate("x", (0,))])


def add_control(circuit: Circuit) -> Circuit:
    """The circuit under a new qubit 0. Its global phase becomes a phase of that qubit."""
    gates = [
        gate._replace(qubits=(0, *(qubit + 1 for qubit in gate.qubits)), controls=(True, *gate.controls))
        for gate in circuit.gates
    ]
    if circuit.phase:
        gates.append(Gate("p", (0,), (circuit.phase,)))
    return Circuit(circuit.num_qubits + 1, gates)


def invert(circuit: Circuit) -> Circuit:
    return Circuit(circuit.num_qubits, map(inverse, reversed(circuit.gates)), -circuit.phase)
