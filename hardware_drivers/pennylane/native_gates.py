"""Programs in a chip's own gates, for a service that runs them as they are. No two gates are ever merged."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np

from hardware_drivers.circuits.form import Gate
from hardware_drivers.circuits.gates import Matrix, gate_matrix
from hardware_drivers.errors import StationError
from hardware_drivers.pennylane.rewriting import lower
from hardware_drivers.pennylane.sites import Chip, Wires
from hardware_drivers.protocols.program import Mount, Program

_QUARTER = math.pi / 2
_ENTANGLERS = {
    "cz": Gate("cz", (0, 1)),
    "zz": Gate("rzz", (0, 1), (_QUARTER,)),
    "ms": Gate("rxx", (0, 1), (_QUARTER,)),
    "xx": Gate("rxx", (0, 1), (_QUARTER,)),
    "iswap": Gate("iswap", (0, 1)),
}
"""By the names that Braket gives them."""
_KEEP_FRAMES = ("cz", "zz", "ms")
"""A turn about Z can be carried past these, so they need no `rz` beside them."""
_TURNS = {"sx": _QUARTER, "x": math.pi}


class NativeCompiler:
    """The gates that it gives have the device's names, and act on its wires."""

    def __init__(self, gates: Collection[str], chip: Chip) -> None:
        """Raises `StationError` for a set of gates that it does not know."""
        self._gates, self._chip = {name.lower() for name in gates}, chip
        self._has_rz = "rz" in self._gates
        usable = _ENTANGLERS if self._has_rz else _KEEP_FRAMES
        self._entanglers = tuple(name for name in usable if name in self._gates)
        pulses = ({"prx"}, {"gpi", "gpi2"}, {"rx", "rz"})
        if not (self._entanglers and any(self._gates >= names for names in pulses)):
            raise StationError(
                f"the driver cannot write circuits in its gates ({', '.join(gates) or 'none'})"
            )
        self._mounted = cache(lambda circuit, wires: list(self.steps(circuit.gates, wires)))

    def compile(self, program: Program, placed: Wires) -> list[Gate]:
        """All but the measurements. Where the device has barriers, they keep separate sites in step."""
        edge = [Gate("barrier", placed)] * ("barrier" in self._gates)

        def steps_of(mount: Mount) -> list[Gate]:
            return self._mounted(mount.circuit, tuple(placed[wire] for wire in mount.wires))

        steps = [*self.steps(program.prepare, placed), *edge]
        for stage in program.stages():
            steps += [step for mount in stage for step in steps_of(mount)] + edge
        gates = list(self._in_frames([*steps, *self.steps(program.readout, placed)]))
        # A service may refuse to measure a qubit that has no gate.
        busy = {wire for gate in gates if gate.name != "barrier" for wire in gate.qubits}
        return gates + [gate for wire in placed if wire not in busy for gate in self._idle(wire)]

    def steps(self, gates: Iterable[Gate], placed: Wires) -> Iterator[Gate]:
        """In `rz`, `sx`, `x` and the device's entangling gates."""
        for whole in gates:
            for gate in lower([whole]) if len(whole.qubits) > 2 else [whole]:
                for routed in self._routed(gate._replace(qubits=tuple(placed[q] for q in gate.qubits))):
                    plain = routed._replace(qubits=(0, 1)[: len(routed.qubits)], line=0)
                    for step in _synthesise(plain, self._entanglers):
                        yield step._replace(qubits=tuple(routed.qubits[q] for q in step.qubits))

    def _routed(self, gate: Gate) -> list[Gate]:
        """A qubit is swapped up to its partner and back, so every other ends where it was."""
        if len(gate.qubits) < 2:
            return [gate]
        if (path := self._chip.path(gate.qubits[0], gate.qubits[1])) is None:
            raise StationError("no working couplers join wires {} and {}".format(*gate.qubits))
        swaps = [Gate("swap", pair) for pair in pairwise(path[:-1])]
        return [*swaps, gate._replace(qubits=path[-2:]), *swaps[::-1]]

    def _in_frames(self, steps: Iterable[Gate]) -> Iterator[Gate]:
        """Without `rz`, a turn about Z shifts the phases of later pulses, as control stacks do."""
        phases = defaultdict[int, float](float)
        for step in steps:
            wire = step.qubits[0]
            if step.name == "rz" and not self._has_rz:
                phases[wire] = (phases[wire] - step.params[0]) % math.tau
            elif step.name in _TURNS:
                yield self._pulse(wire, _TURNS[step.name], phases[wire])
            elif step.name == "ms":
                yield step._replace(params=(phases[wire], phases[step.qubits[1]], *step.params))
            else:
                yield step

    def _pulse(self, wire: int, turn: float, phase: float) -> Gate:
        if "prx" in self._gates:
            return Gate("prx", (wire,), (turn, phase))
        if "gpi" in self._gates:
            return Gate("gpi2" if turn == _QUARTER else "gpi", (wire,), (phase,))
        return Gate("rx", (wire,), (turn,))

    def _idle(self, wire: int) -> list[Gate]:
        if self._has_rz:
            return [Gate("rz", (wire,), (0.0,))]
        return (
            [self._pulse(wire, 0.0, 0.0)] if "prx" in self._gates else [self._pulse(wire, math.pi, 0.0)] * 2
        )


@lru_cache(maxsize=4096)
def _synthesise(gate: Gate, entanglers: tuple[str, ...]) -> tuple[Gate, ...]:
    from qiskit.circuit.library import UnitaryGate
    from qiskit.synthesis import TwoQubitBasisDecomposer

    if not gate.qubits:  # a global phase
        return ()
    matrix = gate_matrix(gate)
    if len(gate.qubits) == 1:
        return _on_one_qubit(matrix, 0)
    natives = [(_ENTANGLERS[name]._replace(name=name), gate_matrix(_ENTANGLERS[name])) for name in entanglers]
    for native, own in natives:
        # A general decomposition would put needless pulses round a gate that the device all but has.
        left, sizes, right = np.linalg.svd(
            (matrix @ own.conj().T).reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4)
        )
        if sizes[1] < 1e-10:
            first, second = (math.sqrt(2) * factor.reshape(2, 2) for factor in (left[:, 0], right[0]))
            return (native, *_on_one_qubit(first, 0), *_on_one_qubit(second, 1))
    (native, own), steps = natives[0], list[Gate]()
    circuit = TwoQubitBasisDecomposer(UnitaryGate(own), euler_basis="U")(matrix, approximate=False)
    for step in circuit.data:
        # Qiskit's qubit 0 is the least significant.
        wire = 1 - circuit.find_bit(step.qubits[0]).index
        steps += [native] if len(step.qubits) == 2 else _on_one_qubit(step.matrix, wire)
    return tuple(steps)


def _on_one_qubit(matrix: Matrix, wire: int) -> tuple[Gate, ...]:
    from qiskit.synthesis import OneQubitEulerDecomposer

    circuit = OneQubitEulerDecomposer("ZSXX")(matrix, atol=1e-10)
    return tuple(Gate(step.name, (wire,), tuple(map(float, step.params))) for step in circuit.data)
