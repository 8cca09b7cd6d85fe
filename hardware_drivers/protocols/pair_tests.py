"""The tests that compare two units: the Choi test's forms, the controlled test and the inverse test."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.circuits.gates import inverse
from hardware_drivers.protocols.echo import plain_echo
from hardware_drivers.protocols.program import (
    Bits,
    Experiment,
    Mount,
    Program,
    any_bit_set,
    disentangle,
    distinct_rows,
    entangle,
    span,
)


def choi_state(unit: Circuit) -> Program:
    """The unit on half of n EPR pairs: its own wires first, then their partners."""
    n = unit.num_qubits
    return Program(n, 2 * n, entangle(span(n, n), span(0, n)), [Mount(unit, span(0, n))], (), (), 0)


def ancilla(a: Circuit, b: Circuit, shots: int, rng: np.random.Generator) -> Iterator[Experiment]:
    """A swap test on the two Choi states."""
    flag = 4 * a.num_qubits
    swaps = [Gate("cswap", (flag, *pair)) for pair in zip(*_state_wires(a.num_qubits), strict=True)]
    readout = [Gate("h", (flag,)), *swaps, Gate("h", (flag,))]
    yield Experiment(_on_choi_states(a, b, flag + 1, readout, (flag,), shots), any_bit_set)


def destructive(a: Circuit, b: Circuit, shots: int, rng: np.random.Generator) -> Iterator[Experiment]:
    """Bell measurements across the two Choi states. Equal states give an even count of singlets."""
    left, right = _state_wires(a.num_qubits)
    readout = disentangle(left, right)
    yield Experiment(_on_choi_states(a, b, 4 * a.num_qubits, readout, left + right, shots), _odd_singlets)


def bell_input(
    a: Circuit, b: Circuit, shots: int, rng: np.random.Generator, evenly: bool = False
) -> Iterator[Experiment]:
    """Random Bell states across the units. U⊗U keeps the parity of the singlet count.

    `evenly` gives each state the same shots, to within one. That keeps the mean, and only narrows the tails.
    """
    n = a.num_qubits
    left, right = span(0, n), span(n, n)
    mounts, pairs, readout = _side_by_side(a, b), entangle(left, right), disentangle(left, right)
    flips = [Gate("x", (wire,)) for wire in left + right]
    inputs, repeats = _draw_inputs(2 * n, shots, rng, evenly)
    for bits, odd, count in zip(inputs.tolist(), _odd_singlets(inputs), repeats, strict=True):
        prepare = [flip for flip, bit in zip(flips, bits, strict=True) if bit] + pairs
        program = Program(n, 2 * n, prepare, mounts, readout, left + right, count)
        yield Experiment(program, _even_singlets if odd else _odd_singlets)


def _draw_inputs(wires: int, shots: int, rng: np.random.Generator, evenly: bool) -> tuple[Bits, list[int]]:
    """A uniform bit string for every shot, as the distinct strings and how often each was drawn."""
    if 2**wires > shots:
        rows, positions = distinct_rows(rng.integers(0, 2, (shots, wires), dtype=np.uint8))
        return rows.astype(bool), [len(group) for group in positions]
    if evenly:
        repeats = (shots + rng.permutation(2**wires)) // 2**wires
    else:
        repeats = rng.multinomial(shots, np.full(2**wires, 0.5**wires))
    drawn = np.flatnonzero(repeats)
    return (drawn[:, None] >> np.arange(wires) & 1).astype(bool), repeats[drawn].tolist()


def _side_by_side(a: Circuit, b: Circuit) -> tuple[Mount, Mount]:
    n = a.num_qubits
    return Mount(a, span(0, n)), Mount(b, span(n, n))


def _on_choi_states(
    a: Circuit, b: Circuit, wires: int, readout: list[Gate], measured: tuple[int, ...], shots: int
) -> Program:
    n = a.num_qubits
    prepare = entangle(span(2 * n, 2 * n), span(0, 2 * n))
    return Program(n, wires, prepare, _side_by_side(a, b), readout, measured, shots, choi_states=True)


def _state_wires(n: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The wires of each unit, followed by those of its EPR partners."""
    return span(0, n) + span(2 * n, n), span(n, n) + span(3 * n, n)


def _odd_singlets(bits: Bits) -> NDArray[np.bool_]:
    left, right = np.hsplit(bits, 2)
    return np.asarray(np.logical_xor.reduce(left & right, axis=1))


def _even_singlets(bits: Bits) -> NDArray[np.bool_]:
    return ~_odd_singlets(bits)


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
    yield plain_echo(unit, undo, 1, shots, control=False)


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


def _as_is(circuit: Circuit) -> Circuit:
    return circuit


class Protocol(NamedTuple):
    trials: Callable[[Circuit, Circuit, int, np.random.Generator], Iterator[Experiment]]
    wires_per_qubit: int
    ancillas: int = 0
    first: Callable[[Circuit], Circuit] = _as_is
    """What `trials` needs made of the pair's first unit. A station does that once for a unit."""
    second: Callable[[Circuit], Circuit] = _as_is

    def wires(self, unit_width: int) -> int:
        return self.wires_per_qubit * unit_width + self.ancillas


CHOI_FORMS = {
    "ancilla": Protocol(ancilla, 4, 1),
    "destructive": Protocol(destructive, 4),
    "bell-input": Protocol(bell_input, 2),
}
CONTROLLED_TEST = Protocol(controlled, 2, 1, add_control, add_control)
INVERSE_TEST = Protocol(inverse_test, 2, first=invert)
