"""Cancelling two circuits against each other by value, from both ends.

The sweep keeps K = (V so far)·(U so far)† as a product of factors on a few qubits each. It takes gates
from both circuits into K and splits K up again. Equal stretches vanish however they were compiled, and
a fault is carried past the gates that it commutes with. Every step keeps Tr(U†V), so the order of the
steps decides only how much is left over.
"""

import cmath
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from hardware_drivers.simulator.factors import factorise
from hardware_drivers.simulator.kernel import Op, Register, identity, matrix_op

# What one step may drop: the rounding of printed angles, or only that of doubles.
LOOSE, STRICT = 1e-6, 1e-13

_WIDEST_FACTOR = 5
# A one-qubit factor this close to a multiple of the identity is one, but for rounding.
_TRIVIAL = 1e-14


class Leftover(NamedTuple):
    """Tr(U†V)/d of the original pair is that of `u` and `v` times e^(i·phase), within `error`."""

    u: list[Op]
    v: list[Op]
    phase: float
    error: float


def sweep(u: Sequence[Op], v: Sequence[Op], tolerance: float) -> Leftover:
    """Cancel all that can be. No single step adds more than `tolerance` to the error."""
    front = _Sweep(u, v, tolerance, backwards=False)
    u, v = front.u.rest(), front.factors() + front.v.rest()
    if all(len(op.qubits) == 1 for op in u + v):
        return Leftover(u, v, front.phase, front.error)
    # From the back, K = (V's end)†·(U's end), which takes the place of U's end.
    back = _Sweep(u[::-1], v[::-1], tolerance, backwards=True)
    u, v = back.u.rest()[::-1] + back.factors(), back.v.rest()[::-1]
    return Leftover(u, v, front.phase - back.phase, front.error + back.error)


class _Node(NamedTuple):
    """A gate on several qubits, last in `ops`, with the one-qubit gates that lead up to it."""

    position: int
    qubits: tuple[int, ...]
    ops: list[Op]


class _Lanes:
    """What is left of one circuit, as a queue of nodes for each qubit."""

    def __init__(self, ops: Iterable[Op]) -> None:
        self.queues: defaultdict[int, deque[_Node]] = defaultdict(deque)
        self._singles: defaultdict[int, list[Op]] = defaultdict(list)
        self._waits: dict[int, int] = {}  # for each node, the queues in which it is not yet first
        queues, singles = self.queues, self._singles
        for position, op in enumerate(ops):
            qubits = op.qubits
            if len(qubits) == 1:
                singles[qubits[0]].append(op)
                continue
            node = _Node(position, qubits, [])
            for qubit in qubits:
                node.ops.extend(singles.pop(qubit, ()))
                queues[qubit].append(node)
            node.ops.append(op)
            self._waits[position] = len(qubits)
        for queue in queues.values():
            self._waits[queue[0].position] -= 1

    def ready(self, qubit: int) -> _Node | None:
        """The qubit's next node, if nothing has to come before it."""
        queue = self.queues[qubit]
        return queue[0] if queue and not self._waits[queue[0].position] else None

    def ready_within(self, region: set[int]) -> _Node | None:
        for qubit in region:
            node = self.ready(qubit)
            if node and region.issuperset(node.qubits):
                return node
        return None

    def remove(self, node: _Node) -> None:
        for qubit in node.qubits:
            queue = self.queues[qubit]
            queue.popleft()
            if queue:
                self._waits[queue[0].position] -= 1

    def take_within(self, region: set[int]) -> list[Op]:
        ops = []
        while node := self.ready_within(region):
            self.remove(node)
            ops += node.ops
        return ops

    def rest(self) -> list[Op]:
        nodes = {node.position: node for queue in self.queues.values() for node in queue}
        ops = [op for position in sorted(nodes) for op in nodes[position].ops]
        return ops + [op for run in self._singles.values() for op in run]


class _Sweep:
    """One pass, made on construction. Backwards, it takes each gate's adjoint."""

    def __init__(self, u: Iterable[Op], v: Iterable[Op], tolerance: float, *, backwards: bool) -> None:
        self.u, self.v = _Lanes(u), _Lanes(v)
        self.phase = self.error = 0.0
        self._tolerance = tolerance
        self._backwards = backwards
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
        """Remove the same gates from both circuits where K is the identity, and give their qubits."""
        if qubit in self._factors:
            return ()
        left, right = self.u.ready(qubit), self.v.ready(qubit)
        if not (left and right and len(left.ops) == len(right.ops)):
            return ()
        # Each qubit of a wide gate would otherwise repeat the comparison.
        attempt = left.position, right.position
        if attempt == self._failed_attempt:
            return ()
        same = all(
            one.step and one.step == other.step for one, other in zip(left.ops, right.ops, strict=True)
        )
        if not (same and self._factors.keys().isdisjoint(left.qubits)):
            self._failed_attempt = attempt
            return ()
        self.u.remove(left)
        self.v.remove(right)
        return left.qubits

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
        qubits = sorted(region)
        rows = {qubit: wire for wire, qubit in enumerate(qubits)}
        columns = {qubit: wire + len(qubits) for qubit, wire in rows.items()}
        register = Register(identity(len(qubits)))
        register.apply(self._factors_on(qubits), rows)
        register.apply(self.v.take_within(region), rows, adjoint=self._backwards)
        register.apply(self.u.take_within(region), columns, adjoint=self._backwards, conjugate=True)
        factors, dropped = factorise(register.read(), qubits, self._tolerance)
        self.error += dropped
        for members, matrix in factors:
            if len(members) == 1:
                a, b, c, d = matrix.ravel().tolist()
                if abs(b) + abs(c) + abs(a - d) < _TRIVIAL:
                    self.phase += cmath.phase(a)
                    self._factors.pop(members[0], None)
                    continue
            self._factors.update(dict.fromkeys(members, matrix_op(matrix, members)))
