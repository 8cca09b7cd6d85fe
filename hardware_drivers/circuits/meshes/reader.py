"""Read an interferometer from any of its formats."""

import math

import numpy as np

from hardware_drivers.circuits.form import Circuit
from hardware_drivers.circuits.gates import Matrix, unitary_gate
from hardware_drivers.circuits.meshes.documents import read_document
from hardware_drivers.circuits.meshes.form import Mesh, transmission
from hardware_drivers.circuits.meshes.perceval_files import read_perceval
from hardware_drivers.circuits.meshes.tables.reader import read_table
from hardware_drivers.errors import InvalidUnit, UnitUnavailable
from hardware_drivers.text.decoding import normalise
from hardware_drivers.text.other_formats import other_format
from hardware_drivers.text.recognising import is_perceval, is_table
from hardware_drivers.units import CircuitLimits

_ROUNDING = 5e-3
"""How far a singular value may be from the others for the matrix to count as a rounded unitary."""
_DEFAULT_LIMITS = CircuitLimits()


def read_design(text: str, limits: CircuitLimits = _DEFAULT_LIMITS) -> Mesh:
    """Read JSON, YAML, CSV or a saved Perceval circuit. Raises `InvalidUnit` naming the cause."""
    text = normalise(text)
    if refusal := other_format(text):
        raise InvalidUnit(refusal)
    if is_perceval(text):
        return read_perceval(text, limits)
    return read_table(text, limits) if is_table(text) else read_document(text, limits)


def read_mesh(text: str, limits: CircuitLimits = _DEFAULT_LIMITS) -> Matrix:
    """The m×m matrix whose entry [j, i] is the amplitude from input mode i to output mode j."""
    return read_design(text, limits).matrix


def read_mesh_circuit(text: str, limits: CircuitLimits = _DEFAULT_LIMITS) -> Circuit:
    """The binary encoding: mode k is the basis state |k⟩, so the mesh and the circuit share one matrix."""
    matrix = read_mesh(text, limits)
    modes = len(matrix)
    remedy = "run the choi test on the simulator or the photonic driver"
    if modes & (modes - 1):
        raise UnitUnavailable(
            f"a mesh of {modes} modes has no encoding on qubits, which needs a power of two; {remedy}"
        )
    left, scales, right = np.linalg.svd(matrix / math.sqrt(transmission(matrix)))
    if np.abs(scales - 1).max() > _ROUNDING:
        raise UnitUnavailable(f"a mesh whose loss differs by path has no encoding on qubits; {remedy}")
    width = modes.bit_length() - 1
    return Circuit(width, [unitary_gate(left @ right, tuple(range(width)))], modes=modes)
