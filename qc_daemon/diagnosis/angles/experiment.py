"""A fixed set of random inputs and measurements, and all the counts that the unit has given in them."""

from abc import ABC, abstractmethod
from functools import partial, reduce

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.counts import PhotonProbes, Probes
from hardware_drivers.protocols.clifford.probes import malformed
from hardware_drivers.protocols.product_states import INTO_Z, product_states
from qc_daemon.diagnosis.angles.catalogue import Reals
from qc_daemon.diagnosis.inquiry import Inquiry

Tally = NDArray[np.int64]
"""A row for each setting, a column for each outcome."""

_SETTINGS = 96
_MOST_OUTCOMES = 8192
"""Of all settings together. The cost of a fit grows with it, so wide units get fewer settings."""


class AngleExperiment(ABC):
    """Few settings mean few circuits a request, and a cost of fitting that does not grow with the shots."""

    def __init__(self, inquiry: Inquiry, inputs: Matrix, analysers: Matrix) -> None:
        self.inquiry = inquiry
        self.inputs = inputs
        """A column for each setting."""
        self.analysers = analysers
        """For each setting, the unitary between the unit and the detectors."""
        self.counts: Tally = np.zeros(inputs.shape[::-1], np.int64)

    def measure(self, shots: int, weights: Reals | None = None) -> Tally:
        """Share out more shots among the settings, evenly unless `weights` says how, and keep the counts."""
        edges = np.cumsum(np.ones(len(self.counts)) if weights is None else weights)
        edges = np.minimum(edges * (shots / edges[-1]) + self.inquiry.rng.random(), shots).astype(np.int64)
        edges[-1] = shots
        counts = self.inquiry.budget.spend(shots, partial(self._run, np.diff(edges, prepend=0)))
        self.counts += counts
        return counts

    @abstractmethod
    def _run(self, shots: NDArray[np.int64]) -> Tally: ...


class QubitExperiment(AngleExperiment):
    """Each qubit starts in an eigenstate of X, Y or Z, and is measured in one of those bases."""

    def __init__(self, width: int, inquiry: Inquiry) -> None:
        shape, rng = (min(_SETTINGS, _MOST_OUTCOMES >> width), width), inquiry.rng
        # Each qubit gets its six states and its three bases equally often.
        turns = np.broadcast_to(np.arange(shape[0], dtype=np.uint8)[:, None], shape)
        states, self._measure = rng.permuted(turns % 6, axis=0), rng.permuted(turns % 3 + 1, axis=0)
        self._prepare, self._negative = states % 3 + 1, states >= 3
        analysers = np.array([reduce(np.kron, INTO_Z[bases]) for bases in self._measure])
        super().__init__(inquiry, product_states(self._prepare, self._negative), analysers)

    def _run(self, shots: NDArray[np.int64]) -> Tally:
        settings = np.repeat(np.arange(len(shots)), shots)
        probes = Probes(self._prepare[settings], self._negative[settings], self._measure[settings])
        bits = np.asarray(self.inquiry.station.sample(self.inquiry.unit, probes))
        if bits.shape != probes.measure.shape or bits.dtype != np.bool_:
            raise malformed(bits, len(probes), "one boolean for each shot and qubit")
        counts = np.zeros_like(self.counts)
        np.add.at(counts, (settings, bits @ (1 << np.arange(bits.shape[1]))[::-1]), 1)
        return counts


class PhotonExperiment(AngleExperiment):
    """One photon enters in a random superposition of the ports, and is detected in a random basis."""

    def __init__(self, modes: int, inquiry: Inquiry) -> None:
        real, imaginary = inquiry.rng.normal(size=(2, 2, _SETTINGS, modes, modes))
        sources, analysers = np.linalg.qr(real + 1j * imaginary).Q
        super().__init__(inquiry, sources[:, :, 0].T, analysers)

    def _run(self, shots: NDArray[np.int64]) -> Tally:
        station, unit, reference, *_ = self.inquiry
        used = shots > 0
        probes = PhotonProbes(self.inputs.T[used], self.analysers[used], shots[used])
        clicks = np.asarray(station.count_photons(unit, reference or unit, probes))
        well_formed = clicks.shape == probes.prepare.shape and clicks.dtype.kind in "iu"
        if not (well_formed and clicks.min() >= 0 and np.array_equal(clicks.sum(axis=1), probes.shots)):
            raise malformed(clicks, int(shots.sum()), "the clicks of each detector in each setting")
        counts = np.zeros_like(self.counts)
        counts[used] = clicks
        return counts
