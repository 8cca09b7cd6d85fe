"""Choosing the method for the trace of a pair.

The choice depends on the pair, the options and the batch's `Setup` alone, never on what is cached.
"""

from collections.abc import Sequence

from cachetools import LRUCache

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.counts import Refusal
from hardware_drivers.simulator.engines.estimate import Accuracy, plan_accuracy, random_state
from hardware_drivers.simulator.engines.gate_list import GateList
from hardware_drivers.simulator.engines.kernel import (
    NARROW,
    Op,
    evolve,
    fuse,
    identity,
    work,
)
from hardware_drivers.simulator.engines.overlap import Overlap, overlap_of_vectors, tensor_product
from hardware_drivers.simulator.engines.parts import PairPart, join
from hardware_drivers.simulator.options import SimulatorOptions
from hardware_drivers.simulator.reduce.miter import Side
from hardware_drivers.simulator.reduce.sequence import Reduction
from hardware_drivers.simulator.reduce.sweep import LOOSE, STRICT, Leftover
from hardware_drivers.station import Setup

ESTIMATE = "random-states"
"""The one method whose error is random."""

# From this many amplitudes on, fusing gates saves more than it costs.
_FUSE_FROM = 1 << 13
# A run that serves one pair only may use this share of `max_work`.
_PAIR_SHARE = 1 / 8


class TraceComparer:
    """Computes the overlaps of one batch."""

    def __init__(self, options: SimulatorOptions, setup: Setup) -> None:
        self._options = options
        self._setup = setup
        self._costs: dict[GateList, int] = {}
        self._images: LRUCache[GateList, Matrix] = LRUCache(
            options.cache_mb << 20, getsizeof=lambda vector: vector.nbytes
        )

    def accuracy(self, num_qubits: int) -> Accuracy | None:
        """The limits of the estimates at this width, or None if none is ever made."""
        if num_qubits <= self._options.dense_qubits:
            return None
        fault_qubits = min(self._setup.fault_qubits or num_qubits, num_qubits)
        return plan_accuracy(fault_qubits, self._setup.risk, self._options.state_qubits)

    def compare(self, a: GateList, b: GateList, *, strict: bool = False) -> Overlap | Refusal:
        """The overlap of the programs' gates. With `strict`, rounded angles are not forgiven."""
        if a is b:
            return Overlap(0.0, 0.0, "hash")
        pair = Reduction(Side.of(a), Side.of(b), self._options, STRICT if strict else LOOSE)
        narrow = min(NARROW, self._options.dense_qubits)
        mostly_different = 2 * sum(map(len, pair.steps)) > max(len(a.steps), len(b.steps))
        if a.num_qubits <= narrow and mostly_different and (whole := self._whole(a, b)):
            return whole
        if pair.cancelled.widest <= narrow:
            return self._settle(a, b, pair.cancelled)
        found = pair.tableau()
        # A tableau has no global phase. A test that sees one can do without it only at trace zero.
        if (
            found
            and not (strict and found.error)
            and (found.infidelity == 1 or not self._setup.kind.sees_phase)
        ):
            return found
        return self._settle(a, b, pair.swept())

    def _settle(self, a: GateList, b: GateList, left: Leftover) -> Overlap | Refusal:
        """Compute the parts that cancelling left, or the whole circuits if that is the better buy."""
        allowance = self._options.max_work * _PAIR_SHARE
        found, hard = [Overlap(0.0, left.phase, left.method, left.error)], []
        for part in sorted(left.parts, key=lambda part: len(part.qubits)):
            width = len(part.qubits)
            cost = part.work(4**width) if width <= self._options.dense_qubits else float("inf")
            if cost > allowance or (width > NARROW and self._whole_is_cheaper(a, b, cost)):
                hard.append(part)
                continue
            allowance -= cost
            found.append(_run_part(part, identity(width), left.method))
        known = tensor_product(found, left.method)
        # One traceless part makes the whole trace zero.
        if not hard or known.infidelity > 1 - 1e-14:
            return known
        rest = join(hard)
        accuracy = self.accuracy(a.num_qubits)
        if accuracy and len(rest.qubits) <= self._options.state_qubits:
            width = max(len(rest.qubits), accuracy.qubits)
            cost = rest.work(1 << width)
            if cost <= allowance and not self._whole_is_cheaper(a, b, cost):
                estimate = _run_part(rest, random_state(width, self._setup.seed), ESTIMATE)
                return tensor_product([known, estimate], estimate.method)
        return self._whole(a, b) or Refusal(self._why_not(a, rest))

    def _whole_width(self, program: GateList) -> int | None:
        """The width of the state on which the whole circuit can run."""
        if program.num_qubits <= self._options.dense_qubits:
            return 2 * program.num_qubits
        accuracy = self.accuracy(program.num_qubits)
        if accuracy and program.num_qubits <= self._options.state_qubits:
            return max(program.num_qubits, accuracy.qubits)
        return None

    def _whole_cost(self, a: GateList, b: GateList) -> float:
        """The cost of the dearer of the two runs."""
        width = self._whole_width(a)
        if width is None:
            return float("inf")
        for program in (a, b):
            if program not in self._costs:
                self._costs[program] = work(program.ops, 1 << width)
        return max(self._costs[a], self._costs[b])

    def _whole_is_cheaper(self, a: GateList, b: GateList, cost: float) -> bool:
        # A whole run also serves the circuit's other pairs, so only one of the two is counted.
        return self._whole_cost(a, b) <= min(cost, self._options.max_work)

    def _whole(self, a: GateList, b: GateList) -> Overlap | None:
        width = self._whole_width(a)
        if width is None or self._whole_cost(a, b) > self._options.max_work:
            return None
        dense = a.num_qubits <= self._options.dense_qubits
        u, v = (self._image(program, width, dense=dense) for program in (a, b))
        return overlap_of_vectors(u, v, "dense" if dense else ESTIMATE)

    def _image(self, program: GateList, width: int, *, dense: bool) -> Matrix:
        """The program's matrix, or what it makes of the batch's random state."""
        vector = self._images.get(program)
        if vector is None:
            start = identity(program.num_qubits) if dense else random_state(width, self._setup.seed)
            vector = _run(start, program.ops, range(program.num_qubits))
            if vector.nbytes <= self._images.maxsize:
                self._images[program] = vector
        return vector

    def _why_not(self, program: GateList, rest: PairPart) -> str:
        width, options = len(rest.qubits), self._options
        if width > max(options.dense_qubits, options.state_qubits):
            bound = f"state_qubits is {options.state_qubits}"
        elif width > options.dense_qubits and not self.accuracy(program.num_qubits):
            bound = (
                f"dense_qubits is {options.dense_qubits}, and no estimate within state_qubits"
                f" covers faults on {self._setup.fault_qubits} qubits"
            )
        else:
            bound = f"max_work is {options.max_work:g}"
        gates = len(rest.u) + len(rest.v)
        return f"too costly to simulate: {gates:,} gates on {width:,} qubits do not cancel ({bound})"


def _run(start: Matrix, ops: Sequence[Op], qubits: Sequence[int]) -> Matrix:
    return evolve(start, fuse(ops) if len(start) >= _FUSE_FROM else ops, qubits)


def _run_part(part: PairPart, start: Matrix, method: str) -> Overlap:
    u = _run(start.copy(), part.u, part.qubits)
    return overlap_of_vectors(u, _run(start, part.v, part.qubits), method)
