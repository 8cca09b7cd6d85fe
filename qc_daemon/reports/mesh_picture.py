"""The geometry of a mesh, with the places at which faults were located. The template turns it into SVG."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hardware_drivers.circuits.meshes.form import Element
from hardware_drivers.circuits.meshes.reader import read_design

Record = dict[str, Any]

MARGIN, PITCH = 30, 38
"""In pixels: around the drawing, and from one waveguide to the next."""
_WIDTHS = {"bs": 38, "block": 38, "ps": 24, "loss": 24}


class Part(NamedTuple):
    """One element, at the middle of its place."""

    element: Element
    position: int
    x: float
    ys: tuple[int, ...]

    @property
    def is_coupler(self) -> bool:
        """Whether it is a splitter between neighbours, which is drawn by bending their waveguides."""
        return self.element.kind == "bs" and abs(self.ys[0] - self.ys[1]) == PITCH


@dataclass(slots=True)
class MeshMark:
    """An element or a stretch of waveguide at which faults were located."""

    x: float
    y: float
    faults: list[Record] = field(default_factory=list)
    """One for each unit."""
    equivalents: int = 0
    """The units whose fault is named after another place, and could as well be here."""

    @property
    def radius(self) -> float:
        """It grows with the units, within the room between two waveguides."""
        return min(8 + 2.5 * len(self.faults) ** 0.5, PITCH / 2)


class MeshPicture(NamedTuple):
    """Light goes from left to right."""

    width: float
    height: int
    guides: list[tuple[int, str]]
    """For each mode, its y and its SVG path."""
    parts: list[Part]
    marks: list[MeshMark]


def draw_mesh(reference: str, faults: Iterable[Record]) -> MeshPicture:
    """The reference's elements, marked with the faults that diagnoses found in them."""
    mesh = read_design(reference)
    parts, right = _place(mesh.elements or (), mesh.modes)
    on_mode: dict[int, list[Part]] = defaultdict(list)
    for part in parts:
        for mode in part.element.modes:
            on_mode[mode].append(part)
    marks: dict[tuple[float, float], MeshMark] = {}

    def mark(fault: Record) -> tuple[float, float]:
        place = _place_of(fault, parts, on_mode[fault["modes"][0]])
        marks.setdefault(place, MeshMark(*place))
        return place

    for fault in faults:
        marks[own := mark(fault)].faults.append(fault)
        for place in set(map(mark, fault["equivalents"])) - {own}:
            marks[place].equivalents += 1
    guides = [(_y(mode), _guide(mode, on_mode[mode], right)) for mode in range(mesh.modes)]
    ordered = sorted(marks.values(), key=lambda mark: len(mark.faults))
    return MeshPicture(right + MARGIN, _y(mesh.modes - 1) + MARGIN, guides, parts, ordered)


def _place(elements: Sequence[Element], modes: int) -> tuple[list[Part], float]:
    """Each element as far left as the ones before it allow, and the right end of the waveguides."""
    parts, used = [], [MARGIN + 16.0] * modes
    for position, element in enumerate(elements):
        low, high = min(element.modes), max(element.modes) + 1
        left, width = max(used[low:high]), _WIDTHS[element.kind]
        parts.append(Part(element, position, left + width / 2, tuple(map(_y, element.modes))))
        used[low:high] = [left + width] * (high - low)
    return parts, max(used) + 16


def _place_of(fault: Record, parts: list[Part], on_its_mode: list[Part]) -> tuple[float, float]:
    if fault["kind"] not in ("extra", "loss"):
        part = parts[fault["position"]]
        return part.x, sum(part.ys) / len(part.ys)
    passed = on_its_mode[: bisect_left(on_its_mode, fault["earliest"], key=lambda part: part.position)]
    x = passed[-1].x + _WIDTHS[passed[-1].element.kind] / 2 if passed else MARGIN + 12
    return x, _y(fault["modes"][0])


def _guide(mode: int, parts: list[Part], right: float) -> str:
    """A waveguide bends towards its neighbour at each splitter that joins the two."""
    y, half, path = _y(mode), _WIDTHS["bs"] / 2, ""
    for part in parts:
        if part.is_coupler:
            dip = (PITCH / 2 - 2) * (1 if y == min(part.ys) else -1)
            path += f"H{part.x - half}c8 0 6 {dip} 14 {dip}h10c8 0 6 {-dip} 14 {-dip}"
    return f"M{MARGIN} {y}{path}H{right}"


def _y(mode: int) -> int:
    return MARGIN + PITCH * mode
