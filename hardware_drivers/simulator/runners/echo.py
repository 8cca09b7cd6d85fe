"""The echo test's rates, from the eigenvalues of what two units do not share."""

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.circuits.form import Circuit
from hardware_drivers.counts import Counts, Refusal, Request
from hardware_drivers.protocols.echo import draw_depths, uses_in
from hardware_drivers.simulator.distances import differing_parts
from hardware_drivers.simulator.options import SimulatorOptions
from hardware_drivers.units import Loaded

Spectrum = list[NDArray[np.floating]]
"""The phases of V†U's eigenvalues, for each set of qubits on which the units differ."""


class EchoSampler:
    """Answers one batch's echo requests. A pair's eigenvalues serve every depth."""

    def __init__(self, options: SimulatorOptions, rng: np.random.Generator) -> None:
        self._options, self._rng = options, rng
        self._spectra: dict[frozenset[Circuit], Spectrum | Refusal] = {}

    def answer(self, request: Request[Loaded], a: Circuit, b: Circuit) -> Counts | Refusal:
        """`a` and `b` are the circuits of the request's units."""
        if (pair := frozenset((a, b))) not in self._spectra:
            self._spectra[pair] = _spectrum(a, b)
        if isinstance(spectrum := self._spectra[pair], Refusal):
            return spectrum
        shots_at, fires = draw_depths(request.depths, request.shots, self._rng), 0
        for depth, shots in shots_at.items():
            # The control's fault takes each eigenvector to another, which leaves no trace.
            returned = 0.0 if request.control else _squared_trace(spectrum, depth)
            fires += int(self._rng.binomial(shots, self._noisy(1 - returned, depth, a.num_qubits)))
        return Counts(request.shots, fires, "spectrum", uses=uses_in(shots_at))

    def _noisy(self, rate: float, depth: int, width: int) -> float:
        """Depolarising noise, of which a share comes again with every repetition."""
        scrambled, share = 1 - 0.25**width, self._options.noise_from_uses
        undisturbed: float = (1 - self._options.noise / scrambled) ** (1 - share + share * depth)
        return undisturbed * rate + (1 - undisturbed) * scrambled


def _spectrum(a: Circuit, b: Circuit) -> Spectrum | Refusal:
    try:
        parts, _ = differing_parts(a, b)
    except ValueError as error:
        return Refusal(f"the echo cannot be simulated, as the pair is {error}")
    return [np.angle(np.linalg.eigvals(u.conj().T @ v)) for u, v in parts]


def _squared_trace(spectrum: Spectrum, depth: int) -> float:
    return min(float(np.prod([abs(np.exp(1j * depth * phases).mean()) ** 2 for phases in spectrum])), 1.0)
