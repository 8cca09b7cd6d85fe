"""Programs as PennyLane tapes."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import NDArray

from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.circuits.gates import GATES, gate_matrix
from hardware_drivers.pennylane.options import Noise
from hardware_drivers.pennylane.rewriting import fuse, lower, stray_rotation
from hardware_drivers.protocols.program import Mount, Program, span

Wires = tuple[int, ...]

_OPERATIONS = {
    "x": qml.X, "y": qml.Y, "z": qml.Z, "h": qml.H, "s": qml.S, "t": qml.T, "sx": qml.SX,
    "rx": qml.RX, "ry": qml.RY, "rz": qml.RZ, "p": qml.PhaseShift, "rzz": qml.IsingZZ,
    "cx": qml.CNOT, "cz": qml.CZ, "swap": qml.SWAP, "ccx": qml.Toffoli, "cswap": qml.CSWAP,
}  # fmt: skip
_ADJOINTS = {"sdg": qml.S, "tdg": qml.T}


class TapeBuilder:
    """Converts each unit once, however many pairs and inputs it meets. Lives for one batch."""

    def __init__(self, *, matrices: bool, fused: bool, barriers: bool, samples: bool, noise: Noise | None):
        self._matrices, self._fused, self._barriers, self._noise = matrices, fused, barriers, noise
        self._measure = qml.sample if samples else qml.counts
        self._rewritten, self._mounted = cache(self._rewrite), cache(self._mount)
        self._fixed = cache(lambda gate, placed: self._convert([gate] if matrices else lower([gate]), placed))

    def tape(self, program: Program, placed: Wires, start: NDArray[np.complex128] | None = None) -> Any:
        """`placed[i]` is the device's wire for the program's wire i.

        `start` is the state of the first wires after the mounts, if the device has already worked it out.
        """
        if start is None:
            operations = self._up_to_readout(program, placed)
        else:
            operations = [qml.StatePrep(start, placed[: len(start).bit_length() - 1])]
        operations += self._fixture(program.readout, placed)
        measured = [placed[wire] for wire in program.measured]
        if self._noise and self._noise.readout:
            operations += [qml.BitFlip(self._noise.readout, wire) for wire in measured]
        return qml.tape.QuantumScript(
            operations, [self._measure(wires=measured)], shots=program.shots, trainable_params=[]
        )

    def state_tape(self, program: Program) -> Any:
        return qml.tape.QuantumScript(self._up_to_readout(program, span(0, program.wires)), [qml.state()])

    def _up_to_readout(self, program: Program, placed: Wires) -> list[Any]:
        edge = [qml.Barrier(placed)] if self._barriers else []
        operations = self._fixture(program.prepare, placed) + edge
        for stage in program.stages():
            operations += [operation for mount in stage for operation in self._mounted(mount, placed)] + edge
        return operations

    def _fixture(self, gates: Sequence[Gate], placed: Wires) -> list[Any]:
        return [operation for gate in gates for operation in self._fixed(gate, placed)]

    def _mount(self, mount: Mount, placed: Wires) -> list[Any]:
        return self._convert(self._rewritten(mount.circuit), tuple(placed[wire] for wire in mount.wires))

    def _rewrite(self, circuit: Circuit) -> tuple[Gate, ...]:
        gates = circuit.gates
        return tuple(fuse(gates) if self._fused else gates if self._matrices else lower(gates))

    def _convert(self, gates: Iterable[Gate], placed: Wires) -> list[Any]:
        operations = []
        for gate in gates:
            wires = [placed[qubit] for qubit in gate.qubits]
            operations.append(_operation(gate, wires))
            if self._noise and self._noise.coherent:
                operations.append(_OPERATIONS[stray_rotation(gate.name)](self._noise.coherent, wires=wires))
            if self._noise and (rate := self._noise.one_qubit if len(wires) == 1 else self._noise.two_qubit):
                operations += [qml.DepolarizingChannel(rate, wire) for wire in wires]
        return operations


def _operation(gate: Gate, wires: list[int]) -> Any:
    count = len(gate.controls)
    if not count and gate.name in _OPERATIONS:
        return _OPERATIONS[gate.name](*gate.params, wires=wires)
    if not count and gate.name in _ADJOINTS:
        return qml.adjoint(_ADJOINTS[gate.name](wires))
    if count <= 1:
        return qml.QubitUnitary(gate_matrix(gate), wires)
    return qml.ControlledQubitUnitary(GATES[gate.name].matrix(*gate.params), wires, list(gate.controls))
