"""Probes whose every qubit is read, by state vector. Locating a wrong angle needs them."""

import numpy as np

from hardware_drivers.counts import Probes
from hardware_drivers.errors import StationError
from hardware_drivers.protocols.clifford.paulis import Bits
from hardware_drivers.protocols.product_states import INTO_Z, product_states
from hardware_drivers.protocols.program import distinct_rows
from hardware_drivers.simulator.gate_list import GateList
from hardware_drivers.simulator.kernel import evolve, fuse, matrix_op, work
from hardware_drivers.simulator.options import SimulatorOptions


def sample_qubits(
    program: GateList, probes: Probes, options: SimulatorOptions, rng: np.random.Generator
) -> Bits:
    """What `Station.sample` returns. Noise scrambles a whole shot, so a parity flips at the noise floor."""
    width, ops = program.num_qubits, fuse(program.ops)
    settings = np.hstack([probes.prepare, probes.negative, probes.measure]).astype(np.uint8)
    distinct, positions = distinct_rows(settings)
    if width > options.state_qubits or work(ops, len(distinct) << width) > options.max_work:
        raise StationError(
            f"too costly to simulate: {len(distinct):,} probes of {len(program.steps):,} gates on"
            f" {width:,} qubits (see the options state_qubits and max_work)"
        )
    outcomes = np.empty(len(probes), np.int64)
    for (prepare, negative, measure), shots in zip(distinct.reshape(-1, 3, width), positions, strict=True):
        readout = [matrix_op(INTO_Z[basis], (qubit,)) for qubit, basis in enumerate(measure)]
        state = evolve(product_states(prepare[None], negative[None]).ravel(), [*ops, *readout], range(width))
        chances = (1 - 2 * options.noise) * np.abs(state) ** 2 + 2 * options.noise / len(state)
        outcomes[shots] = rng.choice(len(state), len(shots), p=chances / chances.sum())
    bits: Bits = (outcomes[:, None] >> np.arange(width)[::-1]) & 1 == 1
    return bits
