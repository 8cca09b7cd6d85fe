"""Meshes in the simulator. They are compared as matrices, so they may have any size and may lose light."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.circuits.meshes.reader import read_mesh
from hardware_drivers.circuits.meshes.stand import MountedChip
from hardware_drivers.circuits.reading import recognise
from hardware_drivers.counts import Compare, Counts, PhotonProbes, Request, Response, Shape
from hardware_drivers.errors import InvalidUnit, StationError
from hardware_drivers.kinds import parity_contrast
from hardware_drivers.protocols.known_faults import CONTROL_RATE
from hardware_drivers.simulator.distances import Distances, matrix_distances
from hardware_drivers.simulator.engines.overlap import overlap_of_vectors
from hardware_drivers.station import Setup
from hardware_drivers.text.decoding import normalise
from hardware_drivers.units import Loaded, Unit


def load_mesh(unit: Unit, setup: Setup) -> Loaded | None:
    """None for a unit that runs on qubits: a circuit, or a mesh in a test that needs gates."""
    if unit.circuit is None or not setup.kind.is_single_pair:
        return None
    if recognise(normalise(unit.circuit)) != "mesh":
        if setup.compare == "up-to-ports":
            raise InvalidUnit("up-to-ports compares meshes, and this is a qubit circuit; compare its unitary")
        return None
    if unit.layout is not None:
        raise InvalidUnit("a layout places qubits, and cannot be applied to a mesh")
    if setup.compare == "outcomes":
        raise InvalidUnit("outcomes compares qubit circuits, and this is a mesh; compare it up-to-ports")
    chip = MountedChip.of(read_mesh(unit.circuit, setup.limits), trims=setup.compare == "up-to-ports")
    return Loaded(Shape(len(chip.matrix), "modes"), chip, Response(control=CONTROL_RATE))


def run_meshes(request: Request[Loaded], setup: Setup, noise: float, rng: np.random.Generator) -> Counts:
    """Draw a pair's shots from its exact rate."""
    a, b = request.a.handle, request.b.handle
    overlap = overlap_of_vectors(a.matrix.ravel(), b.beside(a, control=request.control).ravel(), "mesh")
    qubits = math.ceil(math.log2(len(a.matrix)))
    rate = setup.kind.with_noise(overlap.fire_rate(setup.kind), noise, qubits)
    return Counts(request.shots, int(rng.binomial(request.shots, rate)), overlap.method)


def count_photons(
    unit: Loaded, reference: Loaded, probes: PhotonProbes, noise: float, rng: np.random.Generator
) -> NDArray[np.int64]:
    """Noise scrambles a photon as often as it scrambles a pair's shot."""
    if not isinstance(unit.handle, MountedChip):
        raise StationError("this test runs a mesh on qubits; its elements are located under test: choi")
    return unit.handle.count_photons(reference.handle, probes, rng, stray=1 - parity_contrast(noise))


def mesh_distances(a: Matrix, b: Matrix, compare: Compare = "unitary") -> Distances:
    """The distances between two meshes, as the stand sees them. With loss, Dmax is an estimate."""
    first, second = (MountedChip.of(matrix, trims=compare == "up-to-ports") for matrix in (a, b))
    u, v = first.matrix, second.beside(first)
    # Two eigenvalues give sin(φ/2) for a phase φ, and (1 − t)/(1 + t) for a path's amplitude t.
    values = np.linalg.eigvals(np.linalg.pinv(u) @ v)
    apart = np.abs(values[:, None] - values) / (np.abs(values[:, None]) + np.abs(values) + 1e-300)
    found = matrix_distances(u, v)
    return replace(found, worst_case=max(found.worst_case, found.average, float(apart.max())))
