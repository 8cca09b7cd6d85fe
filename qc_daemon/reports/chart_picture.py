"""The geometry of the p-chart and the CUSUM below it. The template turns it into SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

from qc_daemon.line.control_charts import p_chart_limit

LEFT, RIGHT = 48, 1060
RATE_TOP, RATE_BOTTOM = 26, 186
CUSUM_TOP, CUSUM_BOTTOM = 226, 280
_MOST_POINTS = 400
_TICK_STEPS = (0.005, 0.01, 0.02, 0.05, 0.1, 0.25)


class Point(NamedTuple):
    """One batch on the charts, or several pooled."""

    batch: str
    """The first, where several are pooled."""
    number: int
    """That batch's place in the lot."""
    units: int
    faults: int
    baseline: float | None
    limit: float | None
    cusum: float | None
    excursion: bool

    @property
    def rate(self) -> float:
        return self.faults / self.units

    @property
    def above_limit(self) -> bool:
        return self.limit is not None and self.rate > self.limit


@dataclass(frozen=True, slots=True)
class ChartPicture:
    """The paths and ticks of both charts."""

    points: list[Point]
    earlier: int
    """How many of the points come before the lot."""
    pooled: int
    """Batches in each of the lot's points."""
    ticks: list[float]

    left, right, rate_top, rate_bottom = LEFT, RIGHT, RATE_TOP, RATE_BOTTOM
    cusum_top, cusum_bottom = CUSUM_TOP, CUSUM_BOTTOM

    @property
    def step(self) -> float:
        return (RIGHT - LEFT) / len(self.points)

    def x(self, position: float) -> float:
        """Point i has the room from i to i + 1."""
        return round(LEFT + position * self.step, 1)

    def y(self, rate: float) -> float:
        return round(RATE_BOTTOM - rate / self.ticks[-1] * (RATE_BOTTOM - RATE_TOP), 1)

    def rate_line(self) -> str:
        return "M" + "L".join(f"{self.x(i + 0.5)} {self.y(p.rate)}" for i, p in enumerate(self.points))

    def level(self, name: str) -> str:
        """The baseline or the limit as steps, with gaps while the baseline was being learnt."""
        runs = self._runs([getattr(point, name) for point in self.points])
        return "".join(f"M{start} {self.y(value)}H{end}" for value, start, end in runs if value is not None)

    def cusum_area(self) -> str:
        runs = self._runs([point.cusum or 0.0 for point in self.points])
        heights = (
            f"V{CUSUM_BOTTOM - value * (CUSUM_BOTTOM - CUSUM_TOP):.1f}H{end}" for value, _, end in runs
        )
        return f"M{LEFT} {CUSUM_BOTTOM}{''.join(heights)}V{CUSUM_BOTTOM}"

    def excursions(self) -> list[tuple[float, float]]:
        return [(start, end) for on, start, end in self._runs([p.excursion for p in self.points]) if on]

    def batch_ticks(self) -> list[tuple[float, int]]:
        """Where to number the lot's batches."""
        own = len(self.points) - self.earlier
        every = next(step for step in (1, 2, 5, 10, 20, 50) if own <= 20 * step)
        ticks = range(self.earlier + every - 1, len(self.points), every)
        return [(self.x(i + 0.5), self.points[i].number) for i in ticks]

    def _runs(self, values: Sequence[Any]) -> list[tuple[Any, float, float]]:
        runs, start = [], 0
        for value, run in groupby(values):
            end = start + len(list(run))
            runs.append((value, self.x(start), self.x(end)))
            start = end
        return runs


def draw_chart(earlier: Sequence[dict[str, Any]], own: Sequence[dict[str, Any]]) -> ChartPicture:
    """Takes chart points as the ledger keeps them, each with its `batch` and `number`."""
    before, points = ([Point(*map(p.__getitem__, Point._fields)) for p in part] for part in (earlier, own))
    pooled = math.ceil(len(points) / _MOST_POINTS)
    if pooled > 1:
        before, points = [], [_pool(points[i : i + pooled]) for i in range(0, len(points), pooled)]
    points = before + points
    highest = max(0.02, *(max(point.rate, point.limit or 0.0) for point in points))
    step = next(step for step in _TICK_STEPS if highest <= 5 * step)
    ticks = [step * i for i in range(math.ceil(highest / step) + 1)]
    return ChartPicture(points, len(before), pooled, ticks)


def _pool(points: Sequence[Point]) -> Point:
    units, baseline = sum(point.units for point in points), points[-1].baseline
    return Point(
        points[0].batch,
        points[0].number,
        units,
        sum(point.faults for point in points),
        baseline,
        None if baseline is None else p_chart_limit(units, baseline),
        max(point.cusum or 0.0 for point in points),
        any(point.excursion for point in points),
    )
