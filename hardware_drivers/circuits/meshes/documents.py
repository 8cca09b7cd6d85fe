"""Mesh files in JSON or YAML: a list of elements, or a matrix."""

import math
import re
from collections.abc import Callable, Collection
from typing import TypeVar

import numpy as np

from hardware_drivers.circuits.meshes import numbers
from hardware_drivers.circuits.meshes.form import (
    CONVENTIONS,
    Element,
    Mesh,
    check_modes,
    mesh_of_elements,
    mesh_of_matrix,
)
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.text.yaml_tree import Composer, Node, Unreadable
from hardware_drivers.units import CircuitLimits

T = TypeVar("T")

_DEEPEST = 4
"""A mesh, its matrix, a row, a complex entry."""
_LONGEST_NAME = 60
_SURROGATE_ESCAPE = re.compile(r"\\u[dD][89a-fA-F][0-9a-fA-F]{2}")


def read_document(text: str, limits: CircuitLimits) -> Mesh:
    """Raises `InvalidUnit` naming the cause and the line."""
    if text.lstrip().startswith("{"):
        # What JSON allows and YAML does not. Only a name can hold such a character.
        text = _SURROGATE_ESCAPE.sub(r"\\ufffd", text.replace("\t", " "))
    composer = Composer(max_depth=_DEEPEST, max_size=limits.gates + 5 * limits.modes**2, aliases=False)
    try:
        if (root := composer.read(text)) is None:
            raise InvalidUnit("the mesh is empty")
        for key, _ in composer.duplicates:
            raise key.invalid(f"the key {key.quoted} appears twice")
        return _mesh(root, limits)
    except Unreadable as error:
        raise InvalidUnit(str(error)) from None


def _mesh(root: Node, limits: CircuitLimits) -> Mesh:
    fields = _fields(root, "a mesh", ("modes", "elements", "unitary", "name"))
    if ("elements" in fields) == ("unitary" in fields):
        raise root.invalid("a mesh needs either 'elements' or 'unitary'")
    if "modes" in fields:
        modes = _whole(fields["modes"], "'modes'")
    elif "unitary" in fields:
        modes = len(fields["unitary"].items("'unitary'"))
    else:
        raise root.invalid("a mesh of elements needs 'modes'")
    _at(fields.get("modes", root), lambda: check_modes(modes, limits.modes))
    if "unitary" in fields:
        return _matrix(fields["unitary"], modes)
    elements = fields["elements"].items("'elements'")
    if len(elements) > limits.gates:
        raise fields["elements"].invalid(f"more than the limit of {limits.gates} elements")
    return mesh_of_elements(modes, [_element(element, modes) for element in elements])


def _element(node: Node, modes: int) -> Element:
    kind, line = node.mapping("an element").get("type"), node.line
    match kind.text("'type'").lower() if kind else None:
        case "ps":
            fields = _fields(node, "a phase shifter", ("type", "mode", "phi", "name"), ("mode", "phi"))
            return Element("ps", (_mode(fields["mode"], modes),), _angle(fields["phi"]), line, _name(fields))
        case "bs":
            known = ("type", "modes", "theta", "reflectivity", "convention", "name")
            fields = _fields(node, "a beam splitter", known, ("modes",))
            pair = tuple(_mode(mode, modes) for mode in fields["modes"].items("a beam splitter's 'modes'"))
            if len(pair) != 2 or pair[0] == pair[1]:
                raise node.invalid("a beam splitter joins two different modes")
            return Element("bs", pair, _splitting_angle(fields), line, _name(fields), _convention(fields))
        case "loss":
            fields = _fields(
                node, "a loss", ("type", "mode", "transmission", "name"), ("mode", "transmission")
            )
            share = _share(fields, "transmission")
            return Element("loss", (_mode(fields["mode"], modes),), share, line, _name(fields))
    found = f", not {kind.quoted}" if kind else ""
    raise node.invalid(f"an element's 'type' is 'bs' (beam splitter), 'ps' (phase shifter) or 'loss'{found}")


def _splitting_angle(fields: dict[str, Node]) -> float:
    if "reflectivity" not in fields:
        return _angle(fields["theta"]) if "theta" in fields else math.pi / 2
    if "theta" in fields:
        raise fields["reflectivity"].invalid("give 'theta' or 'reflectivity', not both")
    return 2 * math.acos(math.sqrt(_share(fields, "reflectivity")))


def _convention(fields: dict[str, Node]) -> str:
    node = fields.get("convention")
    if node and node.text("'convention'").lower() not in CONVENTIONS:
        raise node.invalid(f"'convention' is one of {', '.join(CONVENTIONS)}, not {node.quoted}")
    return node.text("'convention'").lower() if node else "rx"


def _name(fields: dict[str, Node]) -> str:
    name = fields["name"].value if "name" in fields else ""
    return name[:_LONGEST_NAME] if isinstance(name, str) else ""


def _matrix(node: Node, modes: int) -> Mesh:
    rows = node.items("'unitary'")
    if len(rows) != modes:
        raise node.invalid(f"'unitary' has {len(rows)} rows for {modes} modes")
    for row in rows:
        if (length := len(row.items("a row of 'unitary'"))) != modes:
            raise row.invalid(f"this row of 'unitary' has {length} entries for {modes} modes")
    matrix = np.array([[_amplitude(entry) for entry in row.items("a row")] for row in rows])
    return _at(node, lambda: mesh_of_matrix(matrix))


def _amplitude(node: Node) -> complex:
    if not isinstance(node.value, list):
        return _at(node, lambda: numbers.amplitude(node.text("a matrix entry")))
    if len(node.value) != 2:
        raise node.invalid("a complex entry is [real, imaginary]")
    return complex(_real(node.value[0]), _real(node.value[1]))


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


def _share(fields: dict[str, Node], key: str) -> float:
    if not 0 <= (share := _real(fields[key])) <= 1:
        raise fields[key].invalid(f"{key!r} is between 0 and 1, not {share:g}")
    return share


def _real(node: Node) -> float:
    return _at(node, lambda: numbers.real(node.text("a number")))


def _angle(node: Node) -> float:
    return _at(node, lambda: numbers.angle(node.text("an angle")))


def _at(node: Node, read: Callable[[], T]) -> T:
    """Give a refusal the node's line."""
    try:
        return read()
    except (ValueError, InvalidUnit) as error:
        raise node.invalid(str(error)) from None
