"""What can go wrong in a mesh, and the matrix that puts it right."""

import cmath
import math
from collections.abc import Iterator, Sequence
from functools import cache, partial

import numpy as np

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.circuits.meshes.form import Element, Mesh
from qc_daemon.diagnosis.angles import catalogue as costs
from qc_daemon.diagnosis.angles.catalogue import Catalogue, Change, constant
from qc_daemon.diagnosis.wording import Wording

_WIDEST_SPLITTER_SPREAD = 8.0
"""Near θ = 0 or π, reflectivities that vary by σ ≈ 0.02 make θ vary by about this many σ."""


def mesh_catalogue(reference: Mesh, *, free_ports: bool) -> Catalogue:
    """Wrong settings, missing elements, and a phase or a loss on any stretch of waveguide."""
    elements = reference.elements or ()
    wording = Wording(elements, in_mesh=True)
    catalogue = Catalogue(reference.modes, cache(lambda modes: np.array(modes)[:, None]))
    for element in elements:
        catalogue.add_step(element.modes, element.matrix())
    for mode in range(reference.modes):
        catalogue.changes += _additions(catalogue, 0, mode, wording)
    for position, element in enumerate(elements):
        catalogue.changes += _settings(position, element, wording)
        for mode in element.modes if len(element.modes) > 1 else ():
            catalogue.changes += _additions(catalogue, position + 1, mode, wording)
    for after in (0, len(elements)) if free_ports else ():
        for matrix in (_phase, _loss):
            catalogue.changes += [Change("port", after, (mode,), matrix) for mode in range(reference.modes)]
    return catalogue


def mesh_correction(reference: Mesh, faults: Sequence[tuple[Change, float]]) -> Matrix:
    """A passive matrix that gives the reference, but for a uniform loss, when it follows the unit."""
    steps = [(at + 1, e.modes, e.matrix()) for at, e in enumerate(reference.elements or ())]
    steps += [(change.after, change.wires, change.matrix(size)) for change, size in faults]
    unit = np.eye(reference.modes, dtype=np.complex128)
    for _, modes, matrix in sorted(steps, key=lambda step: step[0]):
        unit[list(modes)] = matrix @ unit[list(modes)]
    correction = reference.matrix @ np.linalg.pinv(unit)
    return np.asarray(correction / np.linalg.norm(correction, 2))


def _settings(position: int, element: Element, wording: Wording) -> Iterator[Change]:
    if element.kind == "loss":
        return
    change = partial(Change, after=position + 1, wires=element.modes)
    undo = element.matrix().conj().T
    if not np.allclose(undo, np.eye(len(undo))):
        fault = wording.of_part("missing", position)
        yield change("fixed", matrix=constant(undo), cost=costs.MISSING, fault=fault, error=-element.setting)
    angle = partial(change, "angle", cost=costs.WRONG_ANGLE, fault=wording.of_part("angle", position))
    # Three patterns of process spread: alike in all angles, twice as wide in θ, and alike in reflectivity.
    if element.kind == "ps":
        yield angle(matrix=_phase, spread=(1.0, 1.0, 1.0))
    elif element.kind == "bs":
        by_reflectivity = 2 / max(abs(math.sin(element.setting)), 2 / _WIDEST_SPLITTER_SPREAD)
        matrix = partial(_off_by, element, undo)
        yield angle(matrix=matrix, period=2 * math.tau, spread=(1.0, 2.0, by_reflectivity))


def _additions(catalogue: Catalogue, after: int, mode: int, wording: Wording) -> Iterator[Change]:
    span, modes = (after, catalogue.next_on((mode,), after)), (mode,)
    fault = wording.of_extra("extra", "ps", modes, span, wording.on("phase", modes))
    yield Change("added angle", after, modes, _phase, costs.ADDED_ANGLE, fault)
    fault = wording.of_extra("loss", "loss", modes, span, wording.on("loss", modes))
    yield Change("added angle", after, modes, _loss, costs.LOSS, fault, period=math.inf)


def _off_by(element: Element, undo: Matrix, error: float) -> Matrix:
    return element._replace(setting=element.setting + error).matrix() @ undo


def _phase(angle: float) -> Matrix:
    return np.array([[cmath.exp(1j * angle)]])


def _loss(size: float) -> Matrix:
    return np.array([[math.exp(-size / 2)]], np.complex128)
