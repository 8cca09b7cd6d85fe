"""Choosing the methods that bound a pair's Dmax, cheapest first, until the bounds settle it."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hardware_drivers.circuits.layout import swaps_home
from hardware_drivers.simulator.engines import power_method
from hardware_drivers.simulator.engines.bounds import Separation, from_points, of_block, side_by_side
from hardware_drivers.simulator.engines.diagrams import Diagrams
from hardware_drivers.simulator.engines.estimate import MOST_PARTNERS
from hardware_drivers.simulator.engines.kernel import Step, compile_steps, evolve, fuse, identity, work
from hardware_drivers.simulator.engines.mps import MatrixProductState
from hardware_drivers.simulator.engines.parts import PairPart, join, split, trim
from hardware_drivers.simulator.engines.stabilizer import clifford_overlap
from hardware_drivers.simulator.options import SimulatorOptions
from hardware_drivers.simulator.reduce.miter import Miter, Side, build_miter
from hardware_drivers.simulator.reduce.sweep import Leftover, sweep
from hardware_drivers.station import Setup

ROUNDING_SHARE = 5e-4
"""The share of `fault.distance` that one step may drop. It covers the gates that Qiskit rounds away."""
# A second sweep drops this share, to bound a pair in which every angle drifts.
_DRIFT_SHARE = 0.02
# Up to this width a matrix costs less than any attempt to avoid it.
_NARROW = 6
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
        self.tolerance = ROUNDING_SHARE * self._distance

    def close(self) -> None:
        """Release what the batch has started."""
        self._diagrams.close()

    def separate(self, a: Side, b: Side, *, quick: bool = False) -> Separation:
        """The best bounds that the options afford. With `quick`, only what cancelling shows."""
        found = Separation()
        for attempt in self._attempts(a, b, quick):
            found = found.refined(attempt)
            if found.is_tight(self._distance):
                break
        return found

    def qubits_left(self, a: Side, b: Side) -> float:
        """On how many qubits the circuits do not cancel."""
        miter = build_miter(a, b, self.tolerance)
        if len(miter.u) + len(miter.v) > self._options.sweep_gates:
            return math.inf
        left = sweep(
            miter.u, miter.v, _DRIFT_SHARE * self._distance, moves=miter.moves, ancillas=miter.ancillas
        )
        return sum(len(part.qubits) for part in split(left.u, left.v))

    def _attempts(self, a: Side, b: Side, quick: bool) -> Iterator[Separation]:
        if (inputs := a.inputs) is not None and _is_whole(a) and _is_whole(b):
            if (inputs, a.outputs) == (b.inputs, b.outputs):
                u, v = trim(a.steps, b.steps)
                a, b = Side(u, inputs, inputs), Side(v, inputs, inputs)
            yield from self._without_ancillas(_logical_steps(a), _logical_steps(b))
        miter = build_miter(a, b, self.tolerance)
        left = self._swept(miter, self.tolerance)
        yield left.with_hard(Separation() if left.hard else None)
        if not left.hard:  # what was dropped has left the bounds too far apart
            left = _Left(Separation(0.0, 0.0), split(miter.u, miter.whole_v), miter.error, miter.phase)
        elif not miter.ancillas and not (drifting := self._swept(miter, _DRIFT_SHARE * self._distance)).hard:
            yield drifting.with_hard(None)
        if quick:
            return
        rest = join(left.hard)
        for method in self._costly_methods(rest):
            # What the sweep leaves is dense and starts in another basis, where basis states serve less.
            if method in (self._by_diagram, self._by_products):
                found = method(join(split(miter.u, miter.whole_v)), miter.ancillas)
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

    def _without_ancillas(self, u: Sequence[Step], v: Sequence[Step]) -> Iterator[Separation]:
        parts = split(compile_steps(u), compile_steps(v))
        if all(map(self._is_easy, parts)):
            yield side_by_side((self._by_matrix(part, ()) for part in parts), "cancel")
        elif sum(len(part.qubits) for part in parts) <= self._options.stim_qubits:
            found = clifford_overlap(u, v, strict=False)
            # A tableau has no global phase, which the controlled test needs.
            if found and (found.infidelity or self._setup.test != "controlled"):
                low = found.infidelity**0.5
                yield Separation(low, 1.0 if low else 0.0, 0.0, found.method).widened(found.error)

    def _swept(self, miter: Miter, tolerance: float) -> _Left:
        if len(miter.u) + len(miter.v) > self._options.sweep_gates:
            left = Leftover(miter.u, miter.whole_v, 0.0, 0.0, 0.0)
        else:
            left = sweep(miter.u, miter.v, tolerance, moves=miter.moves, ancillas=miter.ancillas)
        easy, hard = [], []
        for part in split(left.u, left.v):
            if self._is_easy(part):
                easy.append(self._by_matrix(part, miter.ancillas))
            else:
                hard.append(part)
        return _Left(side_by_side(easy, "sweep"), hard, miter.error + left.worst, miter.phase + left.phase)

    def _is_easy(self, part: PairPart) -> bool:
        return len(part.qubits) <= _NARROW and self._affordable(part)

    def _affordable(self, part: PairPart) -> bool:
        width, options = len(part.qubits), self._options
        return width <= options.dense_qubits and work(part.u + part.v, 4**width) <= options.max_work

    def _by_diagram(self, part: PairPart, ancillas: Collection[int]) -> Separation:
        return self._diagrams.separate(part, ancillas, self._distance, self._setup.seed)

    def _by_matrix(self, part: PairPart, ancillas: Collection[int]) -> Separation:
        if not self._affordable(part):
            return Separation()
        qubits = sorted(part.qubits, key=lambda qubit: qubit not in ancillas)
        inputs = 1 << sum(qubit not in ancillas for qubit in qubits)
        u, v = (
            evolve(identity(len(qubits)), fuse(ops) if len(qubits) > _NARROW else ops, qubits).reshape(
                1 << len(qubits), -1
            )[:, :inputs]
            for ops in (part.u, part.v)
        )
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


def _is_whole(side: Side) -> bool:
    """It has no ancilla, and no wire that is only swapped through."""
    inputs = set(side.inputs or ())
    return inputs == set(side.outputs) and all(map(inputs.issuperset, {step[1] for step in side.steps}))


def _logical_steps(side: Side) -> Sequence[Step]:
    names = {wire: qubit for qubit, wire in enumerate(side.inputs or ())}
    steps = side.steps
    if any(wire != qubit for wire, qubit in names.items()):
        steps = [(name, tuple([names[wire] for wire in wires]), *rest) for name, wires, *rest in steps]  # type: ignore[misc]
    return [*steps, *(gate[:4] for gate in swaps_home([names[wire] for wire in side.outputs]))]
