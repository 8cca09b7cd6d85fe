"""The geometry of a batch's evidence: a ring where few pairs were tested, a grid where most were."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from scipy.special import bdtrc

from qc_daemon.judging.model import REFERENCE, RETAINED, WITNESS
from qc_daemon.ledger.lots import FireCount, PairCounts

LOUD_CHANCE = 1e-4
"""A pair is drawn as loud if noise alone would fire so often with less than this chance."""
_CENTRE, _RADIUS, _BOW = 160, 112, 0.8
_GRID_START, _GRID_SIZE = 62, 252
_MOST_RING_PAIRS, _MOST_RING_PAIRS_A_UNIT = 6000, 6
_MOST_GRID_ROWS, _POOLED_ROWS, _FEWEST_ROWS_A_RESULT = 36, 24, 3
_LABEL_LENGTH, _LABEL_HEIGHT, _MOST_MARKS = 6, 9.5, 150
_ANCHORS = {REFERENCE: "reference", RETAINED: "retained", WITNESS: "witness"}


class Mark(NamedTuple):
    """A unit, or a group of them, at its place in the picture."""

    x: float
    y: float
    result: str
    label: str
    about: str
    angle: float = 0.0


@dataclass
class PairPicture:
    """The marks and lines of one batch's picture."""

    is_grid: bool
    size: float
    """A dot's radius, or a cell's side."""
    marks: list[Mark] = field(default_factory=list)
    hub: str = ""
    """The name of what stands in the ring's centre."""
    quiet: str = ""
    """This and the next two are SVG paths."""
    loud: str = ""
    crowd: str = ""
    """Passed units too many to mark one by one."""


class PairLayout:
    """Lays out a batch's units and pairs, as a ring or as a grid."""

    def __init__(self, evidence: PairCounts, lot: str | None, noise: float) -> None:
        self._evidence, self._noise = evidence, noise
        self._tallies = evidence.against_good()
        # A report may go to the lot's customer, so the units of other lots stay nameless.
        self._serials = [m.serial if (m.lot or "") == lot else None for m in evidence.members]
        self._labels = [_shortened(serial or "") for serial in self._serials]
        self._anchors = sorted({a for a, _ in evidence.pairs if a < 0}, reverse=True)

    def name(self, place: int) -> str:
        return _ANCHORS[place] if place < 0 else self._serials[place] or "(another lot)"

    def is_loud(self, tally: FireCount) -> bool:
        return tally.fires > 0 and bool(bdtrc(tally.fires - 1, tally.shots, self._noise) < LOUD_CHANCE)

    def draw(self) -> PairPicture:
        units, pairs = len(self._evidence.members), len(self._evidence.pairs)
        tested = len({place for pair in self._evidence.pairs for place in pair if place >= 0})
        all_pairs = tested > 3 and pairs >= tested * (tested - 1) // 2
        dense = all_pairs or pairs > min(_MOST_RING_PAIRS, _MOST_RING_PAIRS_A_UNIT * units)
        return self._grid() if dense or units > _MOST_RING_PAIRS else self._ring()

    def _result(self, place: int) -> str:
        return "anchor" if place < 0 else self._evidence.members[place].result

    def _mark(self, place: int, x: float, y: float, angle: float = 0.0) -> Mark:
        if place < 0:
            return Mark(x, y, "anchor", _ANCHORS[place][:3] + ".", f"the {_ANCHORS[place]} unit", angle)
        member = self._evidence.members[place]
        about = f"{self.name(place)}: {member.result}"
        if tally := self._tallies.get(member.serial):
            about += f"; {tally.fires:,} of {tally.shots:,} shots fired against good units"
        return Mark(x, y, member.result, self._labels[place], about, angle)

    def _ring(self) -> PairPicture:
        # A reference that is in most pairs is their hub. Otherwise lines would only seem to meet in it.
        pairs = self._evidence.pairs
        hubs = [a for a in self._anchors if 2 * sum(a in pair for pair in pairs) > len(pairs)]
        places = [place for place in self._walk() if place not in hubs]
        count = len(places)
        spacing = math.tau * _RADIUS / count
        picture = PairPicture(False, round(min(5.0, max(2.5, spacing / 3)), 1))
        spots: dict[int, tuple[float, float]] = dict.fromkeys(hubs, (_CENTRE, _CENTRE))
        picture.hub = "".join(_ANCHORS[hub] for hub in hubs)
        labelled = -math.inf
        for turn, place in enumerate(places):
            angle = math.tau * turn / count - math.pi / 2
            x, y = (round(_CENTRE + _RADIUS * side(angle), 1) for side in (math.cos, math.sin))
            spots[place] = x, y
            passed = self._result(place) == "pass"
            if passed and count > _MOST_MARKS:
                picture.crowd += f"M{x:g} {y:g}h0"
                continue
            mark = self._mark(place, x, y, round(math.degrees(angle)))
            room = min(turn - labelled, count - turn) * spacing
            if room >= _LABEL_HEIGHT and (spacing >= _LABEL_HEIGHT or not passed):
                labelled = turn
            else:
                mark = mark._replace(label="")
            picture.marks.append(mark)
        lines: dict[bool, list[str]] = defaultdict(list)
        for (a, b), tally in pairs.items():
            lines[self.is_loud(tally)].append(_chord(spots[a], spots[b]))
        picture.quiet, picture.loud = "".join(lines[False]), "".join(lines[True])
        return picture

    def _walk(self) -> list[int]:
        """An order in which each unit is followed by its earliest partner: that of the vote's own ring."""
        partners: dict[int, list[int]] = defaultdict(list)
        for a, b in self._evidence.pairs:
            partners[a].append(b)
            partners[b].append(a)
        order: dict[int, None] = {}
        for start in [*partners, *range(len(self._evidence.members))]:
            place: int | None = start
            while place is not None and place not in order:
                order[place] = None
                place = next((other for other in partners[place] if other not in order), None)
        return list(order)

    def _grid(self) -> PairPicture:
        groups = [[anchor] for anchor in self._anchors] + self._groups()
        side = round(_GRID_SIZE / len(groups), 2)
        picture = PairPicture(True, side)
        row_of = {place: row for row, group in enumerate(groups) for place in group}
        cells: dict[tuple[int, int], FireCount] = defaultdict(FireCount)
        for (a, b), tally in self._evidence.pairs.items():
            for cell in {(row_of[a], row_of[b]), (row_of[b], row_of[a])}:
                cells[cell] = cells[cell].plus(tally)
        boxes: dict[bool | None, list[str]] = defaultdict(list)
        for row, group in enumerate(groups):
            top = round(_GRID_START + row * side, 2)
            mark = self._mark(group[0], _GRID_START, top)
            if len(group) > 1:
                mark = mark._replace(
                    label=f"{len(group):,} units", about=f"{len(group):,} units: {mark.result}"
                )
            picture.marks.append(mark)
            shades = [self.is_loud(cells[row, c]) if (row, c) in cells else None for c in range(len(groups))]
            column = 0
            for shade, run in groupby(shades):
                length = len(list(run))
                boxes[shade].append(f"M{_GRID_START + column * side:g} {top + side / 2:g}h{length * side:g}")
                column += length
        picture.quiet, picture.loud = "".join(boxes[False]), "".join(boxes[True])
        return picture

    def _groups(self) -> list[list[int]]:
        """A row for each unit if they fit; else rows that pool units with the same result."""
        places = range(len(self._evidence.members))
        if len(places) <= _MOST_GRID_ROWS:
            return [[place] for place in places]
        by_result: dict[str, list[int]] = defaultdict(list)
        for place in places:
            by_result[self._result(place)].append(place)
        groups = []
        for result in sorted(by_result, key=lambda result: (result != "pass", result)):
            alike = by_result[result]
            rows = max(_FEWEST_ROWS_A_RESULT, _POOLED_ROWS * len(alike) // len(places))
            size = math.ceil(len(alike) / rows)
            groups += [alike[start : start + size] for start in range(0, len(alike), size)]
        return groups


def _chord(start: tuple[float, float], end: tuple[float, float]) -> str:
    """Bowed towards the centre, or a line between neighbours would hide under their dots."""
    x, y = (_CENTRE + _BOW * ((a + b) / 2 - _CENTRE) for a, b in zip(start, end, strict=True))
    return f"M{start[0]:g} {start[1]:g}Q{x:.0f} {y:.0f} {end[0]:g} {end[1]:g}"


def _shortened(serial: str) -> str:
    """Serials most often differ at their ends."""
    return serial if len(serial) <= _LABEL_LENGTH else "…" + serial[2 - _LABEL_LENGTH :]
