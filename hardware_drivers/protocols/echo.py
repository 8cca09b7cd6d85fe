"""The echo test: (V†U)ᵏ on half of n EPR pairs. It fires unless the pairs come back, with 1 − |Tr/d|²."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.protocols.known_faults import CONTROL_FAULT
from hardware_drivers.protocols.program import (
    Bits,
    Experiment,
    Mount,
    Program,
    any_bit_set,
    disentangle,
    entangle,
    span,
)
from hardware_drivers.protocols.twirl import regular_form, twirled


def draw_depths(depths: Sequence[int], shots: int, rng: np.random.Generator) -> dict[int, int]:
    """The shots at each depth, when every shot draws one entry of `depths`."""
    entries = Counter(depths)
    drawn = rng.multinomial(shots, [count / len(depths) for count in entries.values()])
    return {depth: count for depth, count in zip(entries, drawn.tolist(), strict=True) if count}


def uses_in(shots_at: dict[int, int]) -> int:
    """How often the two units run in these shots."""
    return sum(2 * depth * shots for depth, shots in shots_at.items())


def plain_echo(unit: Circuit, undo: Circuit, depth: int, shots: int, control: bool) -> Experiment:
    """For a device without errors of its own. `undo` is the other unit's inverse."""
    n = unit.num_qubits
    socket, partners = span(0, n), span(n, n)
    mounts = [Mount(unit, socket), Mount(undo, socket)] * depth
    # Once, at the end: repeated with the unit, the fault would vanish at every even depth.
    readout = [CONTROL_FAULT] * control + disentangle(partners, socket)
    program = Program(n, 2 * n, entangle(partners, socket), mounts, readout, socket + partners, shots)
    return Experiment(program, any_bit_set)


def twirled_echoes(
    unit: Circuit, undo: Circuit, depth: int, shots: int, control: bool, twirls: int, rng: np.random.Generator
) -> Iterator[Experiment]:
    """The shots, spread evenly over that many random twirls. Takes circuits in `regular_form`."""
    n = unit.num_qubits
    prepare, readout = _fixture(n)
    gates = [*prepare, *(unit.gates + undo.gates) * depth, *[CONTROL_FAULT] * control, *readout]
    for index in range(twirls):
        drawn, inverted = twirled(gates, 2 * n, rng)
        program = Program(n, 2 * n, drawn, (), (), span(0, 2 * n), (shots + index) // twirls)
        yield Experiment(program, partial(_differs, inverted))


@cache
def _fixture(n: int) -> tuple[list[Gate], list[Gate]]:
    socket, partners = span(0, n), span(n, n)
    return regular_form(entangle(partners, socket), 0), regular_form(disentangle(partners, socket), 2 * n)


def _differs(expected: list[bool], bits: Bits) -> NDArray[np.bool_]:
    return any_bit_set(bits != expected)
