"""Cancelling two circuits against each other by value, from both ends.

The sweep keeps K = (V so far)·(U so far)† as a product of factors on a few qubits each. It takes gates
from both circuits into K and splits K up again. Equal stretches vanish however they were compiled, and
a fault is carried past the gates that it commutes with. Every step keeps Tr(U†V), so the order of the
steps decides only how much is left over.
"""

import cmath
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from heapq import heappop, heappush

from hardware_drivers.simulator.engines.kernel import Op, StateVector, identity, matrix_op, renamed
from hardware_drivers.simulator.engines.parts import PairPart, split
from hardware_drivers.simulator.reduce.factors import factorise, factorise_after_swap
from hardware_drivers.simulator.reduce.lanes import LaneNode, Lanes
from hardware_drivers.simulator.reduce.permutations import followed_by, swaps

# What one step may drop: the rounding of printed angles, or only that of doubles.
LOOSE, STRICT = 1e-6, 1e-13

_WIDEST_FACTOR = 5
# A one-qubit factor this close to a multiple of the identity is one, but for rounding.
_TRIVIAL = 1e-14
# Each swap that is found in K renames all the gates that are left. This bounds their number in one pass.
_MOST_RENAMED_GATES = 3_000_000


@dataclass(frozen=True)
class Leftover:
    """Tr(U†V)/d of the original pair is that of `u` and `v` times e^(i·phase), within `error`."""

    u: list[Op]
    v: list[Op]
    phase: float = 0.0
    error: float = 0.0
    worst: float = 0.0
    """The same bound in operator norm. It holds for the eigenvalues of U†V too."""
    method: str = "sweep"

    @cached_property
    def parts(self) -> list[PairPart]:
        """What is left, on sets of qubits that no gate joins."""
        return split(self.u, self.v)

    @property
    def widest(self) -> int:
        """The most qubits in one part."""
        return max((len(part.qubits) for part in self.parts), default=0)

    @property
    def width(self) -> int:
        """The qubits in all parts."""
        return sum(len(part.qubits) for part in self.parts)


def sweep(
    u: Sequence[Op],
    v: Sequence[Op],
    tolerance: float,
    *,
    moves: Mapping[int, int] | None = None,
    ancillas: Collection[int] = (),
) -> Leftover:
    """Cancel all that can be. No single step adds more than `tolerance` to the error.

    With `moves`, V ends by carrying each qubit `q` to `moves[q]`, and swaps in K are undone as they appear.
    Nothing is cancelled at the start of one of the `ancillas`, so that it still starts in |0⟩.
    """
    front, moved = sweep_front(u, v, tolerance, moves, ancillas)
    if not moved and all(len(op.qubits) == 1 for op in front.u + front.v):
        return front
    # From the back, K = (V's end)†·(U's end), which takes the place of U's end.
    back = _Sweep(front.u[::-1], front.v[::-1], tolerance, backwards=True, renames=moves is not None)
    u, v = back.u.rest()[::-1] + back.factors(), swaps(followed_by(moved, back.names)) + back.v.rest()[::-1]
    return Leftover(u, v, front.phase - back.phase, front.error + back.error, front.worst + back.worst)


def sweep_front(
    u: Sequence[Op],
    v: Sequence[Op],
    tolerance: float,
    moves: Mapping[int, int] | None,
    ancillas: Collection[int] = (),
) -> tuple[Leftover, dict[int, int]]:
    """Cancel from the start alone, which keeps V·U† as it is. V then starts with the moves returned."""
    front = _Sweep(u, v, tolerance, backwards=False, renames=moves is not None, closed=ancillas)
    moved = followed_by({new: old for old, new in front.names.items()}, moves or {})
    # Put first, the swaps that are left do not stand in the way of a pass from the back.
    rest = front.factors() + front.v.rest()
    rest = renamed(rest, moved) if moved else rest
    return Leftover(front.u.rest(), rest, front.phase, front.error, front.worst), moved


class _Sweep:
    """One pass, made on construction. Backwards, it takes each gate's adjoint."""

    def __init__(
        self,
        u: Sequence[Op],
        v: Sequence[Op],
        tolerance: float,
        *,
        backwards: bool,
        renames: bool,
        closed: Collection[int] = (),
    ) -> None:
        self.u, self.v = Lanes(u, closed), Lanes(v, closed)
        self.phase = self.error = self.worst = 0.0
        self.names: dict[int, int] = {}
        """The new name of each qubit of V that has been renamed."""
        self._tolerance = tolerance
        self._backwards = backwards
        self._closed = closed
        self._renames_left = _MOST_RENAMED_GATES // (len(v) + 1) if renames else 0
        self._factors: dict[int, Op] = {}  # each stands under all its qubits
        self._failed_attempt = (-1, -1)
        self._run()

    def factors(self) -> list[Op]:
        return self._factors_on(self._factors)

    def _factors_on(self, qubits: Collection[int]) -> list[Op]:
        known = self._factors
        return [known[qubit] for qubit in qubits if qubit in known and known[qubit].qubits[0] == qubit]

    def _run(self) -> None:
        fresh = sorted({*self.u.queues, *self.v.queues}, reverse=True)
        postponed: list[tuple[int, int]] = []
        while fresh or postponed:
            allowed, qubit = (2, fresh.pop()) if fresh else heappop(postponed)
            if twin := self._drop_twins(qubit):
                fresh += twin
            elif move := self._best_move(qubit):
                rank, region = move
                if rank > allowed:
                    heappush(postponed, (rank, qubit))
                else:
                    self._absorb(region)
                    fresh += region

    def _drop_twins(self, qubit: int) -> tuple[int, ...]:
        """Remove the same gates from both circuits where they commute with K, and give their qubits."""
        left, right = self.u.ready(qubit), self.v.ready(qubit)
        if not (left and right):
            return ()
        # Each qubit of a wide gate would otherwise repeat the comparison.
        attempt = left.position, right.position
        if attempt == self._failed_attempt:
            return ()
        if len(left.qubits) > _WIDEST_FACTOR:
            same = left.ops[-1].step == right.ops[-1].step and self._passes_wide_gate(left, right)
        else:
            same = (
                len(left.ops) == len(right.ops)
                and self._factors.keys().isdisjoint(left.qubits)
                and all(a.step and a.step == b.step for a, b in zip(left.ops, right.ops, strict=True))
            )
        if not same:
            self._failed_attempt = attempt
            return ()
        self.u.remove(left)
        self.v.remove(right)
        return left.qubits

    def _passes_wide_gate(self, left: LaneNode, right: LaneNode) -> bool:
        """Take the one-qubit gates before it into K. True if K is then at most a phase on each control."""
        if any(len(self._factors[qubit].qubits) > 1 for qubit in left.qubits if qubit in self._factors):
            return False
        singles: dict[int, tuple[list[Op], list[Op]]] = {}
        for side, node in enumerate((left, right)):
            for op in node.ops[:-1]:
                singles.setdefault(op.qubits[0], ([], []))[side].append(op)
            del node.ops[:-1]
        for qubit, (u, v) in singles.items():
            self._multiply([qubit], u, v)
        controls = left.qubits[: len(left.ops[0].action.controls)]
        for qubit in self._factors.keys() & set(left.qubits):
            a, b, c, d = self._factors[qubit].action.matrix.ravel().tolist()
            # A gate that is moved past a factor changes by twice the factor's part that does not commute.
            change = 2 * (abs(b) + abs(c) + (0 if qubit in controls else abs(a - d)))
            if change > self._tolerance:
                return False
            self.error += change
            self.worst += change
        return True

    def _best_move(self, qubit: int) -> tuple[int, set[int]] | None:
        """Where to take the next gate of the qubit. Small regions with gates on both sides rank first."""
        best = None
        for side, other_side in ((self.u, self.v), (self.v, self.u)):
            node = side.ready(qubit)
            if node is None or len(node.qubits) > _WIDEST_FACTOR:
                continue
            region = set(node.qubits)
            for member in node.qubits:
                if member in self._factors:
                    region.update(self._factors[member].qubits)
            if len(region) > _WIDEST_FACTOR:
                continue
            rank = len(region) + (0 if other_side.ready_within(region) else _WIDEST_FACTOR)
            if rank == 2:
                return rank, region
            if best is None or rank < best[0]:
                best = rank, region
        return best

    def _absorb(self, region: set[int]) -> None:
        self._failed_attempt = (-1, -1)
        self._multiply(sorted(region), self.u.take_within(region), self.v.take_within(region))

    def _multiply(self, qubits: list[int], u: list[Op], v: list[Op]) -> None:
        rows = {qubit: wire for wire, qubit in enumerate(qubits)}
        columns = {qubit: wire + len(qubits) for qubit, wire in rows.items()}
        register = StateVector(identity(len(qubits)))
        register.apply(self._factors_on(qubits), rows)
        register.apply(v, rows, adjoint=self._backwards)
        register.apply(u, columns, adjoint=self._backwards, conjugate=True)
        factors, dropped = factorise(register.read(), qubits, self._tolerance)
        while self._renames_left and (found := factorise_after_swap(factors[-1], self._tolerance)):
            (one, other), factors[-1:], more = found
            dropped += more
            self._rename({one: other, other: one})
        self.error += dropped
        self.worst += dropped * math.sqrt(1 << len(qubits))
        for members, matrix in factors:
            if len(members) == 1:
                a, b, c, d = matrix.ravel().tolist()
                if abs(b) + abs(c) + abs(a - d) < _TRIVIAL:
                    self.phase += cmath.phase(a)
                    self._factors.pop(members[0], None)
                    continue
            self._factors.update(dict.fromkeys(members, matrix_op(matrix, members)))

    def _rename(self, names: dict[int, int]) -> None:
        self._renames_left -= 1
        self.names = followed_by(self.names, names)
        self.v = Lanes(renamed(self.v.rest(), names), self._closed)
