"""Two routed circuits on common qubits, ready to be cancelled against each other."""

import cmath
from collections.abc import Collection, Sequence
from itertools import count
from typing import NamedTuple

from hardware_drivers.circuits.layout import complete
from hardware_drivers.simulator.engines.kernel import Op, Step, renamed
from hardware_drivers.simulator.reduce.permutations import swaps
from hardware_drivers.simulator.reduce.unroute import unroute


class Side(NamedTuple):
    """One circuit of a pair. Every wire that is no input starts in |0⟩."""

    steps: Sequence[Step]
    inputs: Sequence[int] | None
    """The wire on which each logical qubit starts. None runs the circuit on |0…0⟩ alone."""
    outputs: Sequence[int]
    """The wire on which each ends. The others must end alike in both circuits, so in practice in |0⟩."""


class Miter(NamedTuple):
    """U†V, within `error` in operator norm and but for `phase`. V ends by carrying `q` to `moves[q]`."""

    u: list[Op]
    v: list[Op]
    moves: dict[int, int]
    ancillas: Collection[int]
    """The qubits that start in |0⟩."""
    error: float
    phase: float

    @property
    def whole_v(self) -> list[Op]:
        """V with its last moves as gates."""
        return self.v + swaps(self.moves)


def build_miter(a: Side, b: Side, tolerance: float) -> Miter:
    """Logical qubit i gets the name i. The ancillas follow, in the order of their first use."""
    one, other = _name(a, tolerance), _name(b, tolerance)
    moves = complete(dict(zip(other.ends, one.ends, strict=True)))
    ancillas = range(len(a.inputs or ()), max(one.width, other.width))
    return Miter(one.ops, other.ops, moves, ancillas, one.error + other.error, other.phase - one.phase)


class _Named(NamedTuple):
    ops: list[Op]
    ends: list[int]
    width: int
    error: float
    phase: float


def _name(side: Side, tolerance: float) -> _Named:
    unrouted = unroute(side.steps, tolerance)
    ends = [unrouted.track_on(wire) for wire in side.outputs]
    joined = [track for op in unrouted.ops if len(op.qubits) > 1 for track in op.qubits]
    tracks = dict.fromkeys([*(side.inputs or ends), *joined, *ends])
    ops, error, phase = [], unrouted.error, 0.0
    for op in unrouted.ops:
        if op.qubits[0] not in tracks:
            # A spare wire that was only swapped about has one gate left, which must keep |0⟩.
            zero, one = op.action.matrix[:, 0].tolist()
            if abs(one) <= tolerance:
                error, phase = error + 2 * abs(one), phase + cmath.phase(zero)
                continue
            tracks[op.qubits[0]] = None
        ops.append(op)
    names = dict(zip(tracks, count(), strict=False))
    return _Named(renamed(ops, names), [names[track] for track in ends], len(names), error, phase)
