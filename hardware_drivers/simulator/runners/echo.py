"""The echo test's rates, from the eigenvalues of what two units do not share."""

import numpy as np

from hardware_drivers.circuits.form import Circuit
from hardware_drivers.counts import Counts, Refusal, Request
from hardware_drivers.protocols.echo import draw_depths, uses_in
from hardware_drivers.simulator.distances import differing_parts
from hardware_drivers.simulator.runners.batch import SimulatedBatch, Spectrum
from hardware_drivers.units import Loaded


def run_echo(batch: SimulatedBatch, request: Request[Loaded]) -> Counts | Refusal:
    """A pair's eigenvalues serve every depth."""
    if not batch.is_plain(request.a.handle.member, request.b.handle.member):
        return Refusal("the echo test needs units that write the same bits, and leave no ancilla dirty")
    a, b = request.a.handle.program.circuit, request.b.handle.program.circuit
    if (pair := frozenset((a, b))) not in batch.spectra:
        batch.spectra[pair] = _spectrum(a, b)
    if isinstance(spectrum := batch.spectra[pair], Refusal):
        return spectrum
    kind, share = batch.setup.kind, batch.options.noise_from_uses
    contrast, scrambled = kind.contrast(batch.options.noise, a.num_qubits), kind.scrambled(a.num_qubits)
    shots_at, fires = draw_depths(request.depths, request.shots, batch.random), 0
    for depth, shots in shots_at.items():
        # The control's fault takes each eigenvector to another, which leaves no trace.
        rate = kind.fire_rate(1.0 if request.control else 1 - _squared_trace(spectrum, depth))
        # A share of the noise comes again with every repetition.
        undisturbed = contrast ** (1 - share + share * depth)
        fires += int(batch.random.binomial(shots, undisturbed * rate + (1 - undisturbed) * scrambled))
    return Counts(request.shots, fires, "spectrum", uses=uses_in(shots_at))


def _spectrum(a: Circuit, b: Circuit) -> Spectrum | Refusal:
    try:
        parts, _ = differing_parts(a, b)
    except ValueError as error:
        return Refusal(f"the echo cannot be simulated, as the pair is {error}")
    return [np.angle(np.linalg.eigvals(u.conj().T @ v)) for u, v in parts]


def _squared_trace(spectrum: Spectrum, depth: int) -> float:
    return min(float(np.prod([abs(np.exp(1j * depth * phases).mean()) ** 2 for phases in spectrum])), 1.0)
