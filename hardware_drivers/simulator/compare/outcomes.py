"""`compare: outcomes`: choosing the method for the distributions of two units' measured bits."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import count

import numpy as np
from cachetools import LRUCache

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.circuits.readout import Readout
from hardware_drivers.simulator.engines import distributions
from hardware_drivers.simulator.engines.bounds import Separation, together
from hardware_drivers.simulator.engines.distributions import AffineSpace, Reals
from hardware_drivers.simulator.engines.estimate import MOST_PARTNERS
from hardware_drivers.simulator.engines.gate_list import GateList
from hardware_drivers.simulator.engines.kernel import NARROW, Op, evolve, renamed, work
from hardware_drivers.simulator.engines.mps import MatrixProductState
from hardware_drivers.simulator.engines.parts import PairPart
from hardware_drivers.simulator.options import SimulatorOptions
from hardware_drivers.simulator.reduce.permutations import swaps
from hardware_drivers.simulator.reduce.sweep import sweep_front
from hardware_drivers.simulator.reduce.unroute import unroute
from hardware_drivers.station import Setup

# A state vector comes first if it costs about as little as a matrix product state does.
_QUICK_RUN = 2e8


class Measured:
    """A circuit cut down to what its measured bits depend on. Qubit i is the i-th of those bits."""

    def __init__(self, circuit: GateList, readout: Readout, tolerance: float) -> None:
        """`readout` is on the circuit's wires."""
        self.steps, self.wires = list(circuit.steps), []
        fresh, seen = count(max(circuit.num_qubits, *(bit.qubit + 1 for bit in readout))), set()
        for _, wire, _ in readout:
            if wire in seen:  # a second bit from one qubit is a copy of it
                self.steps.append(("cx", (wire, wire := next(fresh)), (), ()))
            seen.add(wire)
            self.wires.append(wire)
        self.steps += [
            ("x", (w,), (), ()) for w, bit in zip(self.wires, readout, strict=True) if bit.inverted
        ]
        unrouted = unroute(self.steps, tolerance)
        names = {unrouted.on(wire): bit for bit, wire in enumerate(self.wires)}
        kept = []
        for op in reversed(unrouted.ops):
            if not names.keys().isdisjoint(op.qubits):
                kept.append(op)
                for track in op.qubits:
                    names.setdefault(track, len(names))
        self.ops: list[Op] = renamed(reversed(kept), names)
        self.bits, self.width, self.error = len(readout), len(names), unrouted.error

    @cached_property
    def affine_space(self) -> AffineSpace | None:
        """Its outcomes, if it is Clifford."""
        return distributions.affine_space(self.steps, self.wires)


class OutcomeComparer:
    """Bounds the distances between the outcomes of one batch's units."""

    def __init__(self, options: SimulatorOptions, setup: Setup, tolerance: float) -> None:
        self._options, self._setup, self._tolerance = options, setup, tolerance
        self._cache: LRUCache[tuple[Measured, str], list[np.ndarray]] = LRUCache(
            options.cache_mb << 20, getsizeof=lambda arrays: sum(array.nbytes for array in arrays)
        )
        self._errors: dict[Measured, float | None] = {}  # of its matrix product state; None if it has none

    def separate(self, a: Measured, b: Measured) -> Separation:
        """The best bounds that the options afford, for two units that write the same bits."""
        return together(self._attempts(a, b), self._setup.fault_distance)

    def roots(self, unit: Measured) -> Reals | None:
        """The square root of each bit string's chance, or None if the state vector is beyond the options."""
        if self._run_work(unit) > self._options.max_work:
            return None
        if (kept := self._cache.get((unit, "roots"))) is None:
            state = np.zeros(1 << unit.width, dtype=np.complex128)
            state[0] = 1
            parts = evolve(state, unit.ops, range(unit.width)).view(np.float64).reshape(1 << unit.bits, -1)
            chances = np.einsum("ij,ij->i", parts, parts)
            kept = self._keep(unit, "roots", [np.sqrt(chances / chances.sum())])
        return kept[0]

    def _attempts(self, a: Measured, b: Measured) -> Iterator[Separation]:
        options, setup, error = self._options, self._setup, a.error + b.error
        dearest = max(self._run_work(a), self._run_work(b))
        if dearest <= _QUICK_RUN:
            yield self._by_state(a, b).widened(error)
        if max(a.width, b.width) <= options.stim_qubits and a.affine_space and b.affine_space:
            yield distributions.of_affine_spaces(a.affine_space, b.affine_space)
        yield self._by_cancelling(a, b).widened(error)
        if (one := self._tensors(a)) and (other := self._tensors(b)):
            truncated = error + (self._errors[a] or 0.0) + (self._errors[b] or 0.0)
            if listed := distributions.by_listing(one, other):
                yield listed.widened(truncated)
            risk = setup.risk / MOST_PARTNERS
            sampled = distributions.by_sampling(
                one, other, setup.fault_distance, risk, options.max_work, setup.seed
            )
            yield sampled.widened(truncated)
        yield self._by_state(a, b).widened(error)

    def _run_work(self, unit: Measured) -> float:
        fits = unit.width <= max(self._options.state_qubits, self._options.dense_qubits)
        return work(unit.ops, 1 << unit.width) if fits else float("inf")

    def _by_state(self, a: Measured, b: Measured) -> Separation:
        if (one := self.roots(a)) is None or (other := self.roots(b)) is None:
            return Separation()
        return distributions.of_roots(one, other, "state")

    def _by_cancelling(self, a: Measured, b: Measured) -> Separation:
        """An upper bound, if V·U† falls into small parts that hardly change a measured bit."""
        if len(a.ops) + len(b.ops) > self._options.sweep_gates:
            return Separation()
        left, moved = sweep_front(a.ops, b.ops, self._tolerance, {})
        left = replace(left, v=swaps(moved) + left.v)
        if left.widest > NARROW:
            return Separation()
        bound = left.worst + sum(_change_of_bits(part, a.bits) for part in left.parts)
        return Separation(0.0, min(bound, 1.0), 0.0, "sweep")

    def _tensors(self, unit: Measured) -> list[Matrix] | None:
        if self._errors.get(unit, 0.0) is None or not self._options.bond_limit:
            return None
        if (kept := self._cache.get((unit, "tensors"))) is None:
            state = MatrixProductState(range(unit.width), [np.array([1, 0j])] * unit.width)
            if not state.run(unit.ops, self._options.bond_limit, self._options.max_work / 2):
                self._errors[unit] = None
                return None
            self._errors[unit] = state.error
            state.tensors[0] /= np.linalg.norm(state.tensors[0])
            kept = self._keep(unit, "tensors", state.tensors[: unit.bits])
        return kept

    def _keep(self, unit: Measured, kind: str, arrays: list[np.ndarray]) -> list[np.ndarray]:
        if self._cache.getsizeof(arrays) <= self._cache.maxsize:
            self._cache[unit, kind] = arrays
        return arrays


def _change_of_bits(part: PairPart, bits: int) -> float:
    """How far the part's V·U† is from a unitary that keeps every measured bit."""
    u, v = part.matrices()
    # The qubits are sorted, so the measured ones are the leading bits of an index.
    values = np.arange(len(u)) >> sum(qubit >= bits for qubit in part.qubits)
    return 2 * float(np.linalg.norm((v @ u.conj().T) * (values[:, None] != values), 2))
