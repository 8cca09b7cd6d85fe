"""Probes whose every qubit is read. Locating a wrong angle needs them."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import stim

from hardware_drivers.circuits.stim.reader import StimCircuit
from hardware_drivers.counts import Probes
from hardware_drivers.errors import StationError
from hardware_drivers.kinds import parity_contrast
from hardware_drivers.protocols.clifford.paulis import Bits, Paulis
from hardware_drivers.protocols.product_states import INTO_Z, product_states
from hardware_drivers.protocols.program import distinct_rows
from hardware_drivers.simulator.engines.gate_list import GateList
from hardware_drivers.simulator.engines.kernel import Op, evolve, fuse, matrix_op, work
from hardware_drivers.simulator.options import SimulatorOptions


def sample_qubits(
    program: GateList, probes: Probes, options: SimulatorOptions, rng: np.random.Generator
) -> Bits:
    """What `Station.sample` returns. Noise scrambles a whole shot, so a parity flips at the noise floor."""
    settings = np.hstack([probes.prepare, probes.negative, probes.measure]).astype(np.uint8)
    distinct, positions = distinct_rows(settings)
    circuit, width = program.circuit, program.num_qubits
    if width != probes.measure.shape[1]:
        raise StationError(
            "the unit has other qubits than its reference, so they cannot be probed one by one"
        )
    if isinstance(circuit, StimCircuit):
        run = partial(_by_stim, circuit.program)
    else:
        run = partial(_by_state_vector, ops := fuse(program.ops))
        if width > options.state_qubits or work(ops, len(distinct) << width) > options.max_work:
            raise StationError(
                f"too costly to simulate: {len(distinct):,} probes of {len(program.steps):,} gates on"
                f" {width:,} qubits (see the options state_qubits and max_work)"
            )
    bits = np.empty(probes.measure.shape, np.bool_)
    for setting, shots in zip(distinct.reshape(-1, 3, width), positions, strict=True):
        bits[shots] = run(setting, len(shots), rng)
    scrambled = rng.random((len(bits), 1)) < 1 - parity_contrast(options.noise)
    return bits ^ (scrambled & rng.integers(2, size=bits.shape, dtype=np.bool_))


def _by_state_vector(ops: Sequence[Op], setting: Paulis, shots: int, rng: np.random.Generator) -> Bits:
    prepare, negative, measure = setting
    readout = [matrix_op(INTO_Z[basis], (qubit,)) for qubit, basis in enumerate(measure)]
    state = evolve(
        product_states(prepare[None], negative[None]).ravel(), [*ops, *readout], range(len(measure))
    )
    chances = np.abs(state) ** 2
    outcomes = rng.choice(len(state), shots, p=chances / chances.sum())
    bits: Bits = (outcomes[:, None] >> np.arange(len(measure))[::-1]) & 1 == 1
    return bits


def _by_stim(program: stim.Circuit, setting: Paulis, shots: int, rng: np.random.Generator) -> Bits:
    """A Stim file may hold noise channels, which only Stim can run."""
    before = after = ""
    for qubit, (prepare, negative, measure) in enumerate(setting.T.tolist()):
        before += f"R{'ZXYZ'[prepare]} {qubit}\n" + f"{'XZZX'[prepare]} {qubit}\n" * negative
        after += f"M{'ZXYZ'[measure]} {qubit}\n"
    whole = stim.Circuit(before) + program + stim.Circuit(after)
    bits: Bits = whole.compile_sampler(seed=int(rng.integers(2**63))).sample(shots)
    return bits
