"""Interferometers: a mesh of beam splitters and phase shifters, or its matrix, in JSON or YAML."""

import cmath
import math
import re
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.circuits.form import Circuit
from hardware_drivers.circuits.gates import unitary_gate
from hardware_drivers.errors import InvalidUnit, UnitUnavailable
from hardware_drivers.text.yaml_tree import Composer, Node, Unreadable
from hardware_drivers.units import CircuitLimits

Matrix = NDArray[np.complex128]

ROUNDING = 1e-3
"""How far an entry of U†U may be from the identity's and still count as rounding."""

_DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NUMBER = re.compile(rf"[-+]?{_DECIMAL}")
_MULTIPLE_OF_PI = re.compile(rf"([-+]?) *(?:({_DECIMAL}) *\*? *)?(?:pi|π)(?: */ *({_DECIMAL}))?")
_LONGEST_NUMBER = 100
_DEEPEST = 4
"""A mesh, its matrix, a row, a complex entry."""
_SURROGATE_ESCAPE = re.compile(r"\\u[dD][89a-fA-F][0-9a-fA-F]{2}")


def read_mesh(text: str, limits: CircuitLimits = CircuitLimits()) -> Matrix:  # noqa: B008 (frozen)
    """The m×m unitary whose entry [j, i] is the amplitude from input mode i to output mode j."""
    text = text.removeprefix("\ufeff")
    if text.lstrip().startswith("{"):
        # What JSON allows and YAML does not. Only a name can hold such a character.
        text = _SURROGATE_ESCAPE.sub(r"\\ufffd", text.replace("\t", " "))
    composer = Composer(max_depth=_DEEPEST, max_size=limits.gates + 5 * limits.modes**2, aliases=False)
    try:
        if (root := composer.read(text)) is None:
            raise InvalidUnit("the mesh is empty")
        for key, _ in composer.duplicates:
            raise key.invalid(f"the key {key.quoted} appears twice")
        return _matrix_of(root, limits)
    except Unreadable as error:
        raise InvalidUnit(str(error)) from None


def _matrix_of(root: Node, limits: CircuitLimits) -> Matrix:
    fields = _fields(root, "a mesh", ("modes", "elements", "unitary", "name"))
    if ("elements" in fields) == ("unitary" in fields):
        raise root.invalid("a mesh needs either 'elements' or 'unitary'")
    if "modes" in fields:
        modes = _whole(fields["modes"], "'modes'")
    elif "unitary" in fields:
        modes = len(fields["unitary"].items("'unitary'"))
    else:
        raise root.invalid("a mesh of elements needs 'modes'")
    if not 2 <= modes <= limits.modes:
        raise fields.get("modes", root).invalid(f"a mesh has 2 to {limits.modes} modes, not {modes}")
    if "unitary" in fields:
        return _read_matrix(fields["unitary"], modes)
    elements = fields["elements"].items("'elements'")
    if len(elements) > limits.gates:
        raise fields["elements"].invalid(f"more than the limit of {limits.gates} elements")
    matrix = np.eye(modes, dtype=np.complex128)
    for element in elements:
        _apply_element(element, matrix)
    return matrix


def read_mesh_circuit(text: str, limits: CircuitLimits = CircuitLimits()) -> Circuit:  # noqa: B008 (frozen)
    """The binary encoding: mode k is the basis state |k⟩, so the mesh and the circuit share one matrix."""
    matrix = read_mesh(text, limits)
    modes = len(matrix)
    if modes & (modes - 1):
        raise UnitUnavailable(
            f"a mesh of {modes} modes has no encoding on qubits, which needs a power of two; "
            "test it with the photonic driver"
        )
    width = modes.bit_length() - 1
    return Circuit(width, [unitary_gate(matrix, tuple(range(width)))], modes=modes)


def _apply_element(element: Node, matrix: Matrix) -> None:
    kind = element.mapping("an element").get("type")
    name = kind.text("'type'").lower() if kind else None
    if name == "ps":
        fields = _fields(element, "a phase shifter", ("type", "mode", "phi", "name"), ("mode", "phi"))
        matrix[_mode(fields["mode"], len(matrix))] *= cmath.exp(1j * _angle(fields["phi"]))
    elif name == "bs":
        known = ("type", "modes", "theta", "reflectivity", "name")
        fields = _fields(element, "a beam splitter", known, ("modes",))
        pair = [_mode(node, len(matrix)) for node in fields["modes"].items("a beam splitter's 'modes'")]
        if len(pair) != 2 or pair[0] == pair[1]:
            raise element.invalid("a beam splitter joins two different modes")
        half = _splitting_angle(fields) / 2
        stay, cross = math.cos(half), 1j * math.sin(half)
        matrix[pair] = np.array([[stay, cross], [cross, stay]]) @ matrix[pair]
    else:
        found = f", not {kind.quoted}" if kind else ""
        raise element.invalid(f"an element's 'type' is 'bs' (beam splitter) or 'ps' (phase shifter){found}")


def _splitting_angle(fields: dict[str, Node]) -> float:
    if "reflectivity" not in fields:
        return _angle(fields["theta"]) if "theta" in fields else math.pi / 2
    node = fields["reflectivity"]
    if "theta" in fields:
        raise node.invalid("give 'theta' or 'reflectivity', not both")
    reflectivity = _real(node)
    if not 0 <= reflectivity <= 1:
        raise node.invalid(f"'reflectivity' is between 0 and 1, not {reflectivity:g}")
    return 2 * math.acos(math.sqrt(reflectivity))


def _read_matrix(node: Node, modes: int) -> Matrix:
    rows = node.items("'unitary'")
    if len(rows) != modes:
        raise node.invalid(f"'unitary' has {len(rows)} rows for {modes} modes")
    for row in rows:
        if (length := len(row.items("a row of 'unitary'"))) != modes:
            raise row.invalid(f"this row of 'unitary' has {length} entries for {modes} modes")
    matrix = np.array([[_amplitude(entry) for entry in row.items("a row")] for row in rows])
    error = np.abs(matrix.conj().T @ matrix - np.eye(modes)).max()
    if error > ROUNDING:
        raise node.invalid(
            f"the matrix is not unitary: U†U is off the identity by {error:.2g}, "
            f"and rounding may explain only {ROUNDING:g}"
        )
    left, _, right = np.linalg.svd(matrix)
    nearest: Matrix = left @ right
    return nearest


def _amplitude(node: Node) -> complex:
    if isinstance(node.value, list):
        if len(node.value) != 2:
            raise node.invalid("a complex entry is [real, imaginary]")
        value = complex(_real(node.value[0]), _real(node.value[1]))
    else:
        text = node.text("a matrix entry")
        try:
            value = complex(re.sub("i$", "j", re.sub(r" ?([-+]) ?", r"\1", text)))
        except ValueError:
            raise node.invalid(
                f"{node.quoted} is not a number such as 0.5, 0.5-0.5j or [0.5, -0.5]"
            ) from None
    if not cmath.isfinite(value):
        raise node.invalid(f"{node.quoted} is not a finite number")
    if max(abs(value.real), abs(value.imag)) > 1 + ROUNDING:
        raise node.invalid("the matrix is not unitary: an entry is larger than 1")
    return value


def _fields(node: Node, what: str, known: Collection[str], needed: Collection[str] = ()) -> dict[str, Node]:
    fields = node.mapping(what)
    for key, value in fields.items():
        if key not in known:
            raise value.invalid(f"unknown key {key[:40]!r}: {what} has {', '.join(known)}")
    for key in needed:
        if key not in fields:
            raise node.invalid(f"{what} needs {key!r}")
    return fields


def _mode(node: Node, modes: int) -> int:
    mode = _whole(node, "a mode")
    if mode >= modes:
        raise node.invalid(f"there is no mode {mode}: the modes are 0 to {modes - 1}")
    return mode


def _whole(node: Node, what: str) -> int:
    match = re.fullmatch(r"([0-9]{1,18})(?:\.0*)?", node.text(what))
    if not match:
        raise node.invalid(f"{what} must be a whole number from 0, not {node.quoted}")
    return int(match[1])


def _real(node: Node) -> float:
    text = node.text("a number")
    if len(text) > _LONGEST_NUMBER or not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise node.invalid(f"{node.quoted} is not a finite number")
    return float(text)


def _angle(node: Node) -> float:
    text = node.text("an angle")
    match = _MULTIPLE_OF_PI.fullmatch(text) if len(text) <= _LONGEST_NUMBER else None
    if not match:
        return _real(node)
    divisor = float(match[3] or 1)
    angle = float(match[1] + (match[2] or "1")) * math.pi / divisor if divisor else math.inf
    if not math.isfinite(angle):
        raise node.invalid(f"{node.quoted} is not a finite number")
    return angle
