"""Choosing the methods that bound a pair's Dmax, cheapest first, until the bounds settle it."""

import math
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

import numpy as np

from hardware_drivers.simulator.engines import power_method
from hardware_drivers.simulator.engines.bounds import (
    Separation,
    from_points,
    of_block,
    side_by_side,
    together,
)
from hardware_drivers.simulator.engines.diagrams import Diagrams
from hardware_drivers.simulator.engines.estimate import MOST_PARTNERS
from hardware_drivers.simulator.engines.kernel import (
    NARROW,
)
from hardware_drivers.simulator.engines.mps import MatrixProductState
from hardware_drivers.simulator.engines.parts import PairPart, join
from hardware_drivers.simulator.options import SimulatorOptions
from hardware_drivers.simulator.reduce.miter import Miter, Side, build_miter
from hardware_drivers.simulator.reduce.sequence import Reduction
from hardware_drivers.station import Setup

# The share of `fault.distance` that one step may drop. It covers the gates that Qiskit rounds away.
_ROUNDING_SHARE = 5e-4
# A second sweep drops this share, to bound a pair in which every angle drifts.
_DRIFT_SHARE = 0.02
# A state vector is tried before a diagram if one step takes about as long as starting the diagram's process.
_QUICK_STEP = 1e8
# With this many steps, the power method shows two compilations with rounded angles to be equal.
_LEAST_STEPS = 4
# Of the product states, the first are basis states. A many-controlled gate most often acts on all ones.
_PRODUCT_INPUTS, _SHARES_OF_ONES = 5, (1.0, 0.5, 0.5)
# The share of `max_work` for each run of a matrix product state.
_MPS_SHARE = 1 / 4


class _Left(NamedTuple):
    """What a sweep leaves: the narrow parts as one result, the other parts, and what it dropped."""

    easy: Separation
    hard: list[PairPart]
    error: float
    phase: float

    def with_hard(self, found: Separation | None) -> Separation:
        whole = side_by_side([self.easy, found], found.method or self.easy.method) if found else self.easy
        return whole.widened(self.error).rotated(self.phase)


class Separator:
    """Bounds the separations of one batch's pairs."""

    def __init__(self, options: SimulatorOptions, setup: Setup) -> None:
        self._options, self._setup = options, setup
        self._distance = setup.fault_distance
        self._diagrams = Diagrams(options.diagram_nodes)
        self.tolerance, self._drift = _ROUNDING_SHARE * self._distance, _DRIFT_SHARE * self._distance

    def close(self) -> None:
        """Release what the batch has started."""
        self._diagrams.close()

    def separate(self, a: Side, b: Side, *, quick: bool = False) -> Separation:
        """The best bounds that the options afford. With `quick`, only what cancelling shows."""
        return together(self._attempts(a, b, quick), self._distance)

    def qubits_left(self, a: Side, b: Side) -> float:
        """On how many qubits the circuits do not cancel."""
        left = build_miter(a, b, self.tolerance).swept(self._drift, self._options.sweep_gates)
        return left.width if left else math.inf

    def _attempts(self, a: Side, b: Side, quick: bool) -> Iterator[Separation]:
        pair = Reduction(a, b, self._options, self.tolerance)
        if pair.is_whole and all(map(self._is_easy, pair.cancelled.parts)):
            yield side_by_side((self._by_matrix(part, ()) for part in pair.cancelled.parts), "cancel")
        # A tableau has no global phase. A test that sees one needs it where the units are otherwise equal.
        elif (
            pair.is_whole
            and (trace := pair.tableau())
            and (trace.infidelity or not self._setup.kind.sees_phase)
        ):
            low = trace.infidelity**0.5
            yield Separation(low, 1.0 if low else 0.0, 0.0, trace.method).widened(trace.error)
        miter = pair.miter()
        del pair  # the garbage collector would walk its gates again and again
        left = self._swept(miter, self.tolerance)
        yield left.with_hard(Separation() if left.hard else None)
        if not left.hard:  # what was dropped has left the bounds too far apart
            left = _Left(Separation(0.0, 0.0), miter.unswept.parts, miter.error, miter.phase)
        elif not miter.ancillas and not (drifting := self._swept(miter, self._drift)).hard:
            yield drifting.with_hard(None)
        if quick:
            return
        rest = join(left.hard)
        for method in self._costly_methods(rest):
            # What the sweep leaves is dense and starts in another basis, where basis states serve less.
            if method in (self._by_diagram, self._by_products):
                found = method(join(miter.unswept.parts), miter.ancillas)
                yield found.widened(miter.error).rotated(miter.phase)
            if method != self._by_diagram:
                yield left.with_hard(method(rest, miter.ancillas))

    def _costly_methods(self, part: PairPart) -> list[Callable[[PairPart, Collection[int]], Separation]]:
        if len(part.qubits) <= self._options.dense_qubits:
            # The plain Choi test declares no risk at this width, so it must not use random states.
            return (
                [self._by_state, self._by_matrix] if self._setup.fault_qubits is None else [self._by_matrix]
            )
        if len(part.qubits) <= self._options.state_qubits and power_method.step_work(part) <= _QUICK_STEP:
            return [self._by_state, self._by_diagram, self._by_products]
        return [self._by_diagram, self._by_products, self._by_state]

    def _swept(self, miter: Miter, tolerance: float) -> _Left:
        left = miter.swept(tolerance, self._options.sweep_gates) or miter.unswept
        easy, hard = [], []
        for part in left.parts:
            if self._is_easy(part):
                easy.append(self._by_matrix(part, miter.ancillas))
            else:
                hard.append(part)
        return _Left(side_by_side(easy, left.method), hard, left.worst, left.phase)

    def _is_easy(self, part: PairPart) -> bool:
        return len(part.qubits) <= NARROW and self._affordable(part)

    def _affordable(self, part: PairPart) -> bool:
        width, options = len(part.qubits), self._options
        return width <= options.dense_qubits and part.work(4**width) <= options.max_work

    def _by_diagram(self, part: PairPart, ancillas: Collection[int]) -> Separation:
        return self._diagrams.separate(part, ancillas, self._distance, self._setup.seed)

    def _by_matrix(self, part: PairPart, ancillas: Collection[int]) -> Separation:
        if not self._affordable(part):
            return Separation()
        part, inputs = part.ancillas_first(ancillas)
        u, v = (matrix[:, :inputs] for matrix in part.matrices(fused=len(part.qubits) > NARROW))
        return of_block(u.conj().T @ v, self._distance, "dense")

    def _by_state(self, part: PairPart, ancillas: Collection[int]) -> Separation:
        if len(part.qubits) > self._options.state_qubits:
            return Separation()
        # A step runs both circuits, and unrouted gates count for up to twice the work of written ones.
        steps = 2 * self._options.max_work / power_method.step_work(part)
        if steps < 1 / 2:
            return Separation()
        rng, risk = np.random.default_rng(self._setup.seed), self._setup.risk / MOST_PARTNERS
        return power_method.search(part, ancillas, self._distance, risk, max(int(steps), _LEAST_STEPS), rng)

    def _by_products(self, part: PairPart, ancillas: Collection[int]) -> Separation:
        """Try product states: basis states first, which stay least entangled in most circuits."""
        options, qubits = self._options, sorted(part.qubits)
        rng, free = np.random.default_rng(self._setup.seed), np.array([q not in ancillas for q in qubits])
        points, error, found = [], 0.0, Separation()
        for turn in range(_PRODUCT_INPUTS if options.bond_limit else 0):
            states = rng.standard_normal((len(qubits), 4)).view(np.complex128)
            if turn < len(_SHARES_OF_ONES):
                bits = (rng.random(len(qubits)) < _SHARES_OF_ONES[turn]).astype(int)
                states = np.eye(2, dtype=np.complex128)[bits]
            states[~free] = 1, 0
            states /= np.linalg.norm(states, axis=1, keepdims=True)
            u, v = MatrixProductState(qubits, states), MatrixProductState(qubits, states)
            limits = options.bond_limit, options.max_work * _MPS_SHARE
            if not (u.run(part.u, *limits) and v.run(part.v, *limits)):
                break
            points.append(u.inner(v))
            error = max(error, u.error + v.error)
            found = from_points(points, "mps")
            if not free.any():
                return found._replace(high=min(found.low + 1e-6, 1.0)).widened(error)
            # An error e in a point near the unit circle can move the distance by √(2e).
            found = found.widened((2 * error) ** 0.5)._replace(high=1.0)
            if found.is_tight(self._distance):
                break
        return found
