"""The tests that run each of two units once: from their trace where they have one, or on the best input."""

from hardware_drivers.counts import Counts, Refusal, Request
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.simulator.engines.overlap import Overlap
from hardware_drivers.simulator.runners.batch import SimulatedBatch
from hardware_drivers.units import Loaded

# Where the input is chosen for the pair, the control's X stands on one more qubit, which is read out too.
_CONTROL_QUBIT = Overlap(1.0, 0.0, "control")


def run_pair(batch: SimulatedBatch, request: Request[Loaded]) -> Counts | Refusal:
    """A pair keeps its rate, unless the request is long enough to resolve what its method has dropped."""
    a, b = request.a.handle, request.b.handle
    key = a.member, b.member, b.phase - a.phase, request.control
    found: Overlap | Refusal | None = batch.drawn_from.get(key)
    if not isinstance(found, Overlap) or request.shots > found.most_shots:
        if batch.chooses_inputs or not batch.is_plain(a.member, b.member):
            found = on_best_input(batch, request)
        elif isinstance(found := by_trace(batch, request), Refusal):
            found = best if isinstance(best := on_best_input(batch, request), Overlap) else found
        if isinstance(found, Overlap):
            batch.drawn_from[key] = found
    return batch.draw(request, found)


def by_trace(batch: SimulatedBatch, request: Request[Loaded]) -> Overlap | Refusal:
    """The overlap of a plain pair, with the units' global phases."""
    a, b = request.a.handle, request.b.handle
    second = b.program.with_control_fault if request.control else b.program
    if isinstance(found := batch.overlap(a.program, second, request.shots), Refusal):
        return found
    return found.rotated(b.phase + b.member.program_phase - a.phase - a.member.program_phase)


def on_best_input(batch: SimulatedBatch, request: Request[Loaded]) -> Overlap | Refusal:
    """The overlap of the outputs for the input that sets the pair furthest apart."""
    a, b = request.a.handle, request.b.handle
    try:
        found = batch.separation(a.member, b.member)
    except InvalidUnit as error:  # a Stim file with noise channels has no list of gates
        return Refusal(str(error))
    if isinstance(found, Refusal):
        return found
    if request.control:
        return _CONTROL_QUBIT
    return found.overlap(batch.setup.fault_distance).rotated(b.phase - a.phase)
