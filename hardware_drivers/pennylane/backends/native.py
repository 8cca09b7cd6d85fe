"""PennyLane's own simulators, and the shortcuts that an ideal state vector allows."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from cachetools import LRUCache
from numpy.typing import NDArray

from hardware_drivers.circuits.form import Circuit
from hardware_drivers.pennylane.backends.backend import Backend
from hardware_drivers.pennylane.backends.tapes import Wires
from hardware_drivers.protocols.pair_tests import choi_state
from hardware_drivers.protocols.program import Mount, Program, span

_SPARE_SHOTS = 4096
"""Sampling this many more costs a fifth of simulating a pair of 4-qubit units again."""
_PAIRS_KEPT = 512
_AMPLITUDES_KEPT = 1 << 22


class NativeBackend(Backend):
    """A simulator that takes a seed, and tapes as they are."""

    @staticmethod
    def import_plugin(name: str) -> None:
        qml.device(name, wires=1)

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"seed": self.rng}

    def submit(self, device: Any, tapes: Iterable[Any]) -> Sequence[Any]:
        # The tapes hold only what these devices take, and preprocessing costs as much as a small run.
        return [device.execute((tape,))[0] for tape in tapes]


class ResumingBackend(NativeBackend):
    """Does not simulate again what it has simulated.

    Each unit's half of the circuit runs once, and a pair goes on from the two states. A pair's run is
    sampled beyond the request, for its later rounds. No sample is handed out twice.
    """

    def connect(self) -> None:
        self._states: LRUCache[Circuit, NDArray[np.complex128]] = LRUCache(_AMPLITUDES_KEPT, np.size)
        self._unused: LRUCache[tuple[int, Mount, Mount], NDArray[np.int8]] = LRUCache(_PAIRS_KEPT)

    def execute(self, programs: Sequence[Program]) -> Sequence[Any]:
        if not programs[0].choi_states:
            return super().execute(programs)
        return [self._draw(program) for program in programs]

    def tape(self, program: Program, placed: Wires) -> Any:
        if not program.choi_states:
            return super().tape(program, placed)
        a, b = (self._choi_state(mount.circuit) for mount in program.mounts)
        return self._builder.tape(program, placed, np.asarray(np.kron(a, b), np.complex128).ravel())

    def _draw(self, program: Program) -> NDArray[np.int8]:
        key = program.wires, program.mounts[0], program.mounts[1]
        samples = self._unused.pop(key, np.empty((0, len(program.measured)), np.int8))
        if (missing := program.shots - len(samples)) > 0:
            shots = min(missing + _SPARE_SHOTS, self.limits().max_shots)
            (more,) = super().execute([program._replace(shots=shots)])
            samples = np.concatenate([samples, more], dtype=np.int8, casting="unsafe")
        self._unused[key] = samples[program.shots :].copy()
        return samples[: program.shots]

    def _choi_state(self, unit: Circuit) -> NDArray[np.complex128]:
        """Rows for the unit's wires and columns for their partners, so that `kron` gives a pair's order."""
        if unit not in self._states:
            half = choi_state(unit)
            (state,) = self.submit(self.open(span(0, half.wires)), [self._builder.state_tape(half)])
            self._states[unit] = np.array(state).reshape(2**unit.num_qubits, -1)
        return self._states[unit]
