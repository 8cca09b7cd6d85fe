"""What the simulated stations do with a described mesh: mount it, trim it, and send single photons."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.circuits.meshes.form import transmission
from hardware_drivers.circuits.meshes.ports import align, balance
from hardware_drivers.counts import PhotonProbes


class MountedChip(NamedTuple):
    """A mesh on the stand. Only photons that arrive are counted, so its scale is kept apart."""

    matrix: Matrix
    """Scaled to a transmission of 1. With `trims`, its ports are balanced."""
    transmission: float
    trims: bool
    """The stand trims the ports, as `compare: up-to-ports` asks."""

    @classmethod
    def of(cls, matrix: Matrix, *, trims: bool) -> "MountedChip":
        """Mount a matrix as it was read."""
        mounted = balance(matrix) if trims else matrix
        return cls(mounted / math.sqrt(transmission(mounted)), min(transmission(matrix), 1.0), trims)

    def beside(self, other: "MountedChip", *, control: bool = False) -> Matrix:
        """Its matrix as it is tested against `other`. The positive control comes after the trim."""
        matrix = align(other.matrix, self.matrix) if self.trims else self.matrix
        if not control:
            return matrix
        # Moving the light of each singular mode into the next gives D = 1, whatever the chip loses.
        outputs, scales, inputs = np.linalg.svd(matrix)
        return np.asarray((np.roll(outputs, 1, axis=1) * scales) @ inputs)

    def count_photons(
        self, reference: "MountedChip", probes: PhotonProbes, rng: np.random.Generator, stray: float = 0.0
    ) -> NDArray[np.int64]:
        """What `Station.count_photons` returns. A share `stray` of the clicks falls on any detector."""
        leaving = probes.prepare @ self.beside(reference).T
        chances = np.abs(np.einsum("sdm,sm->sd", probes.analyse, leaving)) ** 2 + 1e-300
        chances /= chances.sum(axis=1, keepdims=True)
        return rng.multinomial(probes.shots, (1 - stray) * chances + stray / len(self.matrix))
