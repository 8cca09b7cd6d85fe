"""The one form in which every described interferometer is kept."""

import cmath
import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.counts import Shape
from hardware_drivers.errors import InvalidUnit

CONVENTIONS: dict[str, Matrix] = {
    "rx": np.array([[1, 1j], [1j, 1]]),
    "ry": np.array([[1, -1], [1, 1]]),
    "h": np.array([[1, 1], [1, -1]]),
}
"""For each of Perceval's conventions, the factors of a splitter's [[cos, sin], [sin, cos]] of θ/2."""

_LEAST_TRANSMISSION = 1e-9
# Measuring noise lifts the largest singular value above 1, the more so in a larger matrix.
_MOST_GAIN, _MORE_GAIN_BY_ROOT_OF_MODES = 1.1, 0.01


class Element(NamedTuple):
    """A phase shifter, a beam splitter, a loss on one path, or a fixed block such as a crossing."""

    kind: Literal["ps", "bs", "loss", "block"]
    modes: tuple[int, ...]
    setting: float = 0.0
    """The phase φ, the splitting angle θ, or the share of the power that is transmitted."""
    line: int = 0
    """Its line in the source text, or 0."""
    name: str = ""
    convention: str = "rx"
    block: Matrix | None = None

    def matrix(self) -> Matrix:
        """What it does to its own modes."""
        if self.block is not None:
            return self.block
        if self.kind == "bs":
            cos, sin = math.cos(self.setting / 2), math.sin(self.setting / 2)
            return np.array([[cos, sin], [sin, cos]], np.complex128) * CONVENTIONS[self.convention]
        factor = cmath.exp(1j * self.setting) if self.kind == "ps" else math.sqrt(self.setting)
        return np.array([[factor]], np.complex128)


class Mesh(NamedTuple):
    """An interferometer, which may lose light."""

    matrix: Matrix
    """Entry [j, i] is the amplitude from input mode i to output mode j."""
    elements: tuple[Element, ...] | None = None
    """In the order that light meets them. None if only the matrix is known."""

    @property
    def modes(self) -> int:
        """Its size."""
        return len(self.matrix)

    @property
    def shape(self) -> Shape:
        """Its size as a station reports it."""
        return Shape(self.modes, "modes")


def mesh_of_elements(modes: int, elements: Iterable[Element]) -> Mesh:
    """Multiply the elements out."""
    matrix, listed = np.eye(modes, dtype=np.complex128), tuple(elements)
    for element in listed:
        rows = list(element.modes)
        matrix[rows] = element.matrix() @ matrix[rows]
    _check_light(matrix)
    return Mesh(matrix, listed)


def mesh_of_matrix(matrix: Matrix) -> Mesh:
    """Take a square matrix as it was measured. Raises `InvalidUnit` if no passive chip comes near it."""
    most = _MOST_GAIN + _MORE_GAIN_BY_ROOT_OF_MODES * math.sqrt(len(matrix))
    largest = max(np.abs(matrix.real).max(), np.abs(matrix.imag).max())
    # The entries first, so that huge ones cannot overflow the norm.
    if (gain := largest if largest > most else np.linalg.norm(matrix, 2)) > most:
        raise InvalidUnit(
            f"the matrix is not unitary, and loss cannot explain it: it multiplies an amplitude by "
            f"{gain:.3g}, and measuring noise may explain only {most:.2f}. If its scale is arbitrary, "
            "divide it by its largest singular value"
        )
    _check_light(matrix)
    if _holds_no_phases(matrix):
        raise InvalidUnit(
            "the matrix has no negative or complex entry, so it seems to hold powers or magnitudes; "
            "write the complex amplitudes"
        )
    return Mesh(matrix)


def check_modes(modes: int, most: int) -> None:
    """Raise `InvalidUnit` for a size that is out of range."""
    if not 2 <= modes <= most:
        raise InvalidUnit(f"a mesh has 2 to {most} modes, not {modes}")


def transmission(matrix: Matrix) -> float:
    """The share of the power that gets through, averaged over the inputs."""
    return float(np.vdot(matrix, matrix).real) / len(matrix)


def _check_light(matrix: Matrix) -> None:
    if transmission(matrix) < _LEAST_TRANSMISSION:
        raise InvalidUnit("the mesh lets no light through")


def _holds_no_phases(matrix: Matrix) -> bool:
    """Without phases, only a chip that hardly mixes its modes can be near to unitary."""
    if matrix.imag.any() or (matrix.real < 0).any():
        return False
    overlaps = matrix.real.T @ matrix.real
    return bool(overlaps.sum() > 1.1 * overlaps.trace())
