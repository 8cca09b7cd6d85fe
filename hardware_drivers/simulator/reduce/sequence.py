"""The reductions of a pair, cheapest first. Each keeps the eigenvalues of U†V, and so every distance.

1. Circuits without ancillas lose their common start and end, and fall into parts: `cancelled`.
2. If all that is left is Clifford, its tableau settles the pair: `tableau`.
3. The circuits cancel by value: as they are written (`swept`), or without their routing (`miter`).
"""

from collections.abc import Sequence
from functools import cached_property

from hardware_drivers.circuits.departure.edits import trim
from hardware_drivers.circuits.layout import swaps_home
from hardware_drivers.simulator.engines.kernel import NARROW, Step, compile_steps
from hardware_drivers.simulator.engines.overlap import Overlap
from hardware_drivers.simulator.engines.stabilizer import clifford_overlap
from hardware_drivers.simulator.options import SimulatorOptions
from hardware_drivers.simulator.reduce.miter import Miter, Side, build_miter
from hardware_drivers.simulator.reduce.sweep import Leftover, sweep


class Reduction:
    """One pair. No step is made before it is asked for, and none drops more than `tolerance` at once."""

    def __init__(self, a: Side, b: Side, options: SimulatorOptions, tolerance: float) -> None:
        self.is_whole = _is_whole(a) and _is_whole(b)
        """Neither circuit has an ancilla. Otherwise only `miter` applies."""
        if self.is_whole and (a.inputs, a.outputs) == (b.inputs, b.outputs):
            u, v = trim(a.steps, b.steps)
            a, b = a._replace(steps=u, outputs=a.inputs or ()), b._replace(steps=v, outputs=a.inputs or ())
        self._a, self._b, self._options, self._tolerance = a, b, options, tolerance
        self.steps = (_logical_steps(a), _logical_steps(b)) if self.is_whole else (a.steps, b.steps)
        """Without the common start and end."""

    @cached_property
    def cancelled(self) -> Leftover:
        """What the circuits do not share, gate for gate."""
        return Leftover(compile_steps(self.steps[0]), compile_steps(self.steps[1]), method="cancel")

    def tableau(self) -> Overlap | None:
        """The overlap without its phase, if Stim can find it."""
        return clifford_overlap(*self.steps) if self.cancelled.width <= self._options.stim_qubits else None

    def swept(self) -> Leftover:
        """What is left after a sweep. The routing is undone only if it stands in the way."""
        left, most_gates = self.cancelled, self._options.sweep_gates
        if len(left.u) + len(left.v) > most_gates:
            return left
        left = sweep(left.u, left.v, self._tolerance)
        unrouted = self.miter().swept(self._tolerance, most_gates) if left.widest > NARROW else None
        return unrouted if unrouted and unrouted.widest < left.widest else left

    def miter(self) -> Miter:
        """Both circuits without their swaps, on common qubits."""
        return build_miter(self._a, self._b, self._tolerance)


def _is_whole(side: Side) -> bool:
    """It takes any input, and has no ancilla and no wire that is only swapped through."""
    if side.is_plain or side.inputs is None:
        return side.is_plain
    inputs = set(side.inputs)
    return inputs == set(side.outputs) and all(map(inputs.issuperset, {step[1] for step in side.steps}))


def _logical_steps(side: Side) -> Sequence[Step]:
    if side.is_plain:
        return side.steps
    names = {wire: qubit for qubit, wire in enumerate(side.inputs or ())}
    steps = side.steps
    if any(wire != qubit for wire, qubit in names.items()):
        steps = [(name, tuple([names[wire] for wire in wires]), *rest) for name, wires, *rest in steps]  # type: ignore[misc]
    return [*steps, *(gate[:4] for gate in swaps_home([names[wire] for wire in side.outputs]))]
