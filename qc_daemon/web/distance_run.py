"""The geometry of the run chart of measured distances. The template turns it into SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from qc_daemon.ledger.queries import Record
from qc_daemon.reports.chart_picture import LEFT, RIGHT

_TOP, _BOTTOM = 10, 140
_TICK_STEPS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0)
_LIMITS_SHOWN = 2.5
"""The scale ends at this many limits, so that gross faults do not flatten the good units."""

Measured = Sequence[tuple[float, str]]
"""A batch's units, each as its distance and the test's result."""


@dataclass(frozen=True, slots=True)
class DistanceRun:
    """Each batch has an equal share of the width, and its units stand in it side by side."""

    batches: Sequence[tuple[Record, Measured]]
    ticks: list[float]

    left, right = LEFT, RIGHT

    def y(self, distance: float) -> float:
        """Whatever is off the scale stands at its top."""
        return round(_BOTTOM - min(distance / self.ticks[-1], 1.0) * (_BOTTOM - _TOP), 1)

    def marks(self, wanted: str) -> str:
        """A path with a point for each unit that has this result."""
        return "".join(
            f"M{self._x(number + (place + 0.5) / len(units))} {self.y(distance)}h0"
            for number, (_, units) in enumerate(self.batches)
            for place, (distance, result) in enumerate(units)
            if result == wanted
        )

    def limit_line(self) -> str:
        """A path at the limit of each batch that has one."""
        return self._steps([batch.get("limit") for batch, _ in self.batches])

    def spread_line(self) -> str:
        """A path at the process spread as each batch knew it, or at its upper bound until it is resolved."""
        spreads = [batch.get("spread") for batch, _ in self.batches]
        return self._steps([spread and spread["estimate" if spread["low"] else "high"] for spread in spreads])

    def _steps(self, levels: Sequence[float | None]) -> str:
        return "".join(
            f"{'L' if number and levels[number - 1] is not None else 'M'}"
            f"{self._x(number)} {self.y(level)}H{self._x(number + 1)}"
            for number, level in enumerate(levels)
            if level is not None
        )

    def _x(self, position: float) -> float:
        return round(LEFT + position * (RIGHT - LEFT) / len(self.batches), 1)


def draw_run(batches: Sequence[tuple[Record, Measured]]) -> DistanceRun | None:
    """Takes each batch's findings with its units, oldest first. None if no unit has a distance."""
    if not any(units for _, units in batches):
        return None
    limit = max(batch.get("limit") or 0.0 for batch, _ in batches)
    highest = min(_LIMITS_SHOWN * limit, 1.0) if limit else 1.0
    step = next(step for step in _TICK_STEPS if highest <= 4 * step)
    return DistanceRun(batches, [step * i for i in range(math.ceil(highest / step) + 1)])
