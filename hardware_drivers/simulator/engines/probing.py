"""Single shots of the Clifford test: through Stim where it can run the unit, else by state vector."""

from collections.abc import Sequence

import numpy as np
from cachetools import LRUCache
from numpy.typing import NDArray

from hardware_drivers.counts import Probes
from hardware_drivers.errors import StationError
from hardware_drivers.kinds import parity_contrast
from hardware_drivers.protocols.clifford.convert import NotClifford, classify
from hardware_drivers.protocols.clifford.paulis import Bits, pauli_matrices
from hardware_drivers.protocols.product_states import product_states
from hardware_drivers.simulator.engines.gate_list import GateList
from hardware_drivers.simulator.engines.kernel import Op, evolve, fuse, work
from hardware_drivers.simulator.engines.stim_probe import MAX_TERMS, StimProbe
from hardware_drivers.simulator.options import SimulatorOptions

_AMPLITUDES_AT_ONCE = 1 << 18
# In amplitude updates: preparing and measuring a qubit, carrying one Pauli, and doing so past one gate.
_QUBIT_WORK, _TERM_WORK, _TERM_GATE_WORK = 20, 50_000, 20


class Prober:
    def __init__(self, options: SimulatorOptions, random: np.random.Generator) -> None:
        self._options = options
        self._random = random
        # Each holds a tableau of up to 2 MB.
        self._stim: LRUCache[GateList, StimProbe | None] = LRUCache(32)

    def __call__(self, program: GateList, probes: Probes) -> Bits:
        if stim_probe := self.stim_probe(program, len(probes)):
            return stim_probe(probes, self._random, self._options.noise)
        width, options = program.num_qubits, self._options
        if width <= options.state_qubits:
            amplitudes = len(probes) << width
            if work(program.ops, amplitudes) + _QUBIT_WORK * width * amplitudes <= options.max_work:
                means = state_vector_means(fuse(program.ops), probes) * parity_contrast(options.noise)
                outcomes: Bits = self._random.random(len(probes)) < (1 - means) / 2
                return outcomes
        raise StationError(
            f"too costly to simulate: {len(probes):,} probes of {len(program.steps):,} gates on"
            f" {width:,} qubits that are not all Clifford (see the options state_qubits and max_work)"
        )

    def stim_probe(self, program: GateList, shots: int) -> StimProbe | None:
        """None if Stim cannot run the unit, or cannot afford that many shots."""
        if not program.is_clifford:
            spread = sum(len(gate.qubits) for gate, found in classify(program.circuit) if not found)
            each = _TERM_WORK + _TERM_GATE_WORK * len(program.steps)
            if shots * min(4 ** min(spread, MAX_TERMS), MAX_TERMS) * each > self._options.max_work:
                return None
        if program not in self._stim:
            try:
                self._stim[program] = StimProbe(program.circuit)
            except NotClifford:
                self._stim[program] = None
        return self._stim[program]


def state_vector_means(ops: Sequence[Op], probes: Probes) -> NDArray[np.float64]:
    """The mean ±1 outcome of each probe."""
    width = probes.prepare.shape[1]
    means = np.empty(len(probes))
    step = max(1, _AMPLITUDES_AT_ONCE >> width)
    for start in range(0, len(probes), step):
        count = min(step, len(probes) - start)
        # The shots run side by side on further wires, so their number is padded to a power of two.
        shots = start + np.arange(1 << (count - 1).bit_length()) % count
        inputs = product_states(probes.prepare[shots], probes.negative[shots])
        states = evolve(inputs.ravel(), ops, range(width))
        flipped = states
        for qubit in range(width):
            paulis = pauli_matrices(1)[probes.measure[shots, qubit]]
            flipped = np.einsum("sij,ajbs->aibs", paulis, flipped.reshape(1 << qubit, 2, -1, len(shots)))
        overlaps = (states.conj() * flipped.ravel()).reshape(-1, len(shots)).sum(axis=0)
        means[start : start + count] = overlaps.real[:count]
    return means
