"""The Clifford test: shot by shot through Stim, or from the pair's exact rate. Each request chooses anew."""

from dataclasses import replace

from hardware_drivers.circuits.stim.reader import is_noisy
from hardware_drivers.counts import Counts, Refusal, Request
from hardware_drivers.protocols.clifford.convert import to_stim
from hardware_drivers.protocols.clifford.probes import answer_request
from hardware_drivers.simulator.engines.stabilizer import stim_overlap
from hardware_drivers.simulator.runners.batch import SimulatedBatch
from hardware_drivers.simulator.runners.pair import by_trace, on_best_input
from hardware_drivers.units import Loaded

# From this many shots for each qubit, the exact rate costs less than the shots one by one.
_MANY_SHOTS = 100


def run_clifford(batch: SimulatedBatch, request: Request[Loaded]) -> Counts | Refusal:
    """`request.a` is the reference."""
    a, b = request.a.handle, request.b.handle
    if not batch.is_plain(a.member, b.member) or (batch.chooses_inputs and not b.program.is_clifford):
        return batch.draw(request, on_best_input(batch, request))
    reference, unit, width = a.program.circuit, b.program, b.program.num_qubits
    has_rate = width <= batch.options.stim_qubits and not (request.control or is_noisy(unit.circuit))
    if not unit.is_clifford:
        # Over the random probes, any unitary fires at D²/2.
        found = by_trace(batch, request)
        if not isinstance(found, Refusal) or not batch.prober.stim_probe(unit, request.shots):
            return batch.draw(request, found)
    elif has_rate and request.shots > _MANY_SHOTS * width:
        return batch.draw(request, stim_overlap(to_stim(reference), to_stim(unit.circuit), width))
    counts = answer_request(request, reference, batch.probe, batch.random)
    return replace(counts, method="stim-probes")
