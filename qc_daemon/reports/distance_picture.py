"""The geometry of the histogram of measured distances. The template turns it into SVG."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

LEFT, RIGHT, TOP, BOTTOM = 48, 1060, 26, 166
_BINS_TO_THE_LIMIT = 20
_BINS = 2 * _BINS_TO_THE_LIMIT + 1
"""Up to twice the limit, and one more for all that lies beyond."""
_BINS_A_TICK = 5
_LOWEST_BAR = 3  # so that one failed unit shows beside thousands that passed


class Bar(NamedTuple):
    """The units of one verdict in one bin. Failed ones stand on top of those that passed."""

    verdict: str
    units: int
    x: float
    y: float
    height: float


@dataclass(frozen=True, slots=True)
class DistancePicture:
    """How many units lie at each distance from the good ones, beside the policy's limit."""

    limit: float
    bars: list[Bar]
    tallest: int

    left, right, top, bottom = LEFT, RIGHT, TOP, BOTTOM
    step = (RIGHT - LEFT) / _BINS
    limit_x = round(LEFT + _BINS_TO_THE_LIMIT * step, 1)

    def ticks(self) -> list[tuple[float, float]]:
        """Places on the axis with their distances, which end at 1."""
        edges = {edge: self.limit * edge / _BINS_TO_THE_LIMIT for edge in range(0, _BINS, _BINS_A_TICK)}
        return [(round(LEFT + edge * self.step, 1), value) for edge, value in edges.items() if value <= 1]


def draw_distances(measured: Iterable[tuple[str, float]], limit: float) -> DistancePicture | None:
    """Takes each unit's verdict, `pass` or `fail`, and its estimated distance."""
    counts = Counter(
        (min(int(d / limit * _BINS_TO_THE_LIMIT), _BINS - 1), verdict) for verdict, d in measured
    )
    if not counts:
        return None
    tallest = max(counts[place, "pass"] + counts[place, "fail"] for place in range(_BINS))
    bars = []
    for place in range(_BINS):
        x, y = round(LEFT + place * DistancePicture.step, 1), float(BOTTOM)
        for verdict in ("pass", "fail"):
            if units := counts[place, verdict]:
                height = round(max(units / tallest * (BOTTOM - TOP), _LOWEST_BAR), 1)
                y -= height
                bars.append(Bar(verdict, units, x, round(y, 1), height))
    return DistancePicture(limit, bars, tallest)
