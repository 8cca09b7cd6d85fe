"""Two routed circuits on common qubits, ready to be cancelled against each other."""

import cmath
from collections.abc import Collection, Sequence
from itertools import count
from typing import NamedTuple

from hardware_drivers.circuits.layout import complete
from hardware_drivers.simulator.engines.gate_list import GateList
from hardware_drivers.simulator.engines.kernel import Op, Step, renamed
from hardware_drivers.simulator.reduce.permutations import swaps
from hardware_drivers.simulator.reduce.sweep import Leftover, sweep
from hardware_drivers.simulator.reduce.unroute import unroute


class Side(NamedTuple):
    """One circuit of a pair. Every wire that is no input starts in |0⟩."""

    steps: Sequence[Step]
    inputs: Sequence[int] | None
    """The wire on which each logical qubit starts. None runs the circuit on |0…0⟩ alone."""
    outputs: Sequence[int]
    """The wire on which each ends. The others must end alike in both circuits, so in practice in |0⟩."""
    is_plain: bool = False
    """Qubit i starts and ends on wire i, and there is no other wire."""

    @classmethod
    def of(cls, program: GateList) -> "Side":
        """A circuit on its logical qubits."""
        return cls(program.steps, range(program.num_qubits), range(program.num_qubits), is_plain=True)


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
    def unswept(self) -> Leftover:
        """The pair as it stands, with V's last moves as gates."""
        return Leftover(self.u, self.v + swaps(self.moves), self.phase, self.error, self.error)

    def swept(self, tolerance: float, most_gates: int) -> Leftover | None:
        """What does not cancel, or None if there are too many gates to try."""
        if len(self.u) + len(self.v) > most_gates:
            return None
        left = sweep(self.u, self.v, tolerance, moves=self.moves, ancillas=self.ancillas)
        return Leftover(
            left.u, left.v, self.phase + left.phase, self.error + left.error, self.error + left.worst
        )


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
    ends = [unrouted.on(wire) for wire in side.outputs]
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
