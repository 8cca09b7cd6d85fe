"""A circuit as the sweep consumes it: which gates can come next on each qubit."""

from collections import defaultdict, deque
from collections.abc import Collection, Iterable
from typing import NamedTuple

from hardware_drivers.simulator.engines.kernel import Op


class LaneNode(NamedTuple):
    """A gate on several qubits, last in `ops`, with the one-qubit gates that lead up to it."""

    position: int
    qubits: tuple[int, ...]
    ops: list[Op]


class Lanes:
    """What is left of one circuit, as a queue of nodes for each qubit."""

    def __init__(self, ops: Iterable[Op], closed: Collection[int] = ()) -> None:
        """No node on a `closed` qubit ever becomes ready."""
        self.queues: defaultdict[int, deque[LaneNode]] = defaultdict(deque)
        self._singles: defaultdict[int, list[Op]] = defaultdict(list)
        self._waits: dict[int, int] = {}  # for each node, the queues in which it is not yet first
        queues, singles = self.queues, self._singles
        for position, op in enumerate(ops):
            qubits = op.qubits
            if len(qubits) == 1:
                singles[qubits[0]].append(op)
                continue
            node = LaneNode(position, qubits, [])
            for qubit in qubits:
                node.ops.extend(singles.pop(qubit, ()))
                queues[qubit].append(node)
            node.ops.append(op)
            self._waits[position] = len(qubits)
        for qubit, queue in queues.items():
            self._waits[queue[0].position] -= qubit not in closed

    def ready(self, qubit: int) -> LaneNode | None:
        """The qubit's next node, if nothing has to come before it."""
        queue = self.queues[qubit]
        return queue[0] if queue and not self._waits[queue[0].position] else None

    def ready_within(self, region: set[int]) -> LaneNode | None:
        """A ready node that lies wholly in the region."""
        for qubit in region:
            node = self.ready(qubit)
            if node and region.issuperset(node.qubits):
                return node
        return None

    def remove(self, node: LaneNode) -> None:
        """Take out a ready node."""
        for qubit in node.qubits:
            queue = self.queues[qubit]
            queue.popleft()
            if queue:
                self._waits[queue[0].position] -= 1

    def take_within(self, region: set[int]) -> list[Op]:
        """Take out every gate that can come next without leaving the region."""
        ops = []
        while node := self.ready_within(region):
            self.remove(node)
            ops += node.ops
        return ops

    def rest(self) -> list[Op]:
        """The gates that are left, in an order in which they can run."""
        nodes = {node.position: node for queue in self.queues.values() for node in queue}
        ops = [op for position in sorted(nodes) for op in nodes[position].ops]
        return ops + [op for run in self._singles.values() for op in run]
