"""Process control for one product: a window of recent units, a p-chart and a Bernoulli CUSUM."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from scipy.special import bdtrc

from qc_daemon.config.policy import ProcessControl
from qc_daemon.judging.model import Interval
from qc_daemon.judging.stats.binomial import exact_interval

P_CHART_TAIL = 0.00135
"""The chance that a steady batch lies above the p-chart's limit: that of three sigma."""
_MAX_BASELINE = 0.25
_WINDOW_SLICES = 50


@dataclass(frozen=True, slots=True)
class ChartPoint:
    """One batch on the charts. The last three are None while the baseline is being learnt."""

    units: int
    faults: int
    baseline: float | None
    limit: float | None
    """The p-chart's upper limit, as a fault rate."""
    cusum: float | None
    """The CUSUM as a share of its threshold: 1 signals."""


@dataclass
class Chart:
    """A product's recent units, its learnt baseline and its CUSUM."""

    window: list[list[int]] = field(default_factory=list)
    """Slices of [units, faults, shots], oldest first."""
    learnt_units: int = 0
    learnt_faults: int = 0
    cusum: float = 0.0
    excursion: bool = False

    def baseline(self, settings: ProcessControl) -> float | None:
        """The usual fault rate; None while it is being learnt."""
        if settings.baseline is not None:
            return settings.baseline
        if self.learnt_units < settings.learn_units:
            return None
        # The top of the interval: a baseline learnt too low would multiply false alarms.
        return min(fault_interval(self.learnt_faults, self.learnt_units).high, _MAX_BASELINE)

    def add(self, units: int, faults: int, shots: int, settings: ProcessControl) -> ChartPoint:
        """Take in a batch's newly sorted units."""
        self._slide(units, faults, shots, settings.window)
        baseline = self.baseline(settings)
        if baseline is None:
            self.learnt_units += units
            self.learnt_faults += faults
            return ChartPoint(units, faults, None, None, None)
        self._step(units, faults, baseline, settings)
        return ChartPoint(units, faults, baseline, p_chart_limit(units, baseline), self.cusum)

    def _step(self, units: int, faults: int, baseline: float, settings: ProcessControl) -> None:
        per_fault, per_good, threshold = _cusum_design(baseline, settings.false_alarm_units)
        step = (faults * per_fault + (units - faults) * per_good) / threshold
        # Capped at the threshold, so that recovery takes no longer after a long excursion than a short one.
        self.cusum = min(max(self.cusum + step, 0.0), 1.0)
        self.excursion = self.cusum == 1.0 or (self.excursion and self.cusum > 0.0)

    def restart(self, *, relearn: bool) -> None:
        """End an excursion, and with `relearn` learn the baseline anew."""
        self.cusum, self.excursion = 0.0, False
        if relearn:
            self.learnt_units = self.learnt_faults = 0

    def remove(self, failed_by_age: Mapping[int, bool]) -> None:
        """Take units out of the window. The newest unit has age 0."""
        newest, faults_left = 0, self.window_totals()[1] - sum(failed_by_age.values())
        for piece in reversed(self.window):
            units, faults, shots = piece
            gone = [failed_by_age[age] for age in range(newest, newest + units) if age in failed_by_age]
            left = units - len(gone)
            piece[:] = left, min(max(faults - sum(gone), 0), left), shots * left // units
            newest += units
        self.window = [piece for piece in self.window if piece[0]]
        # Ages skip what retention has dropped, so a unit may have been sought in the wrong slice.
        for piece in self.window:
            piece[1] = min(max(piece[1] + faults_left - self.window_totals()[1], 0), piece[0])

    def unlearn(self, failed: Sequence[bool]) -> None:
        """Take units out of the learnt baseline."""
        self.learnt_units = max(self.learnt_units - len(failed), 0)
        self.learnt_faults = min(max(self.learnt_faults - sum(failed), 0), self.learnt_units)

    def recount(self, batches: Iterable[tuple[int, int]], settings: ProcessControl) -> None:
        """Work out the CUSUM again from these units and faults. It can end an excursion, and starts none."""
        was_raised = self.excursion
        self.restart(relearn=False)
        if (baseline := self.baseline(settings)) is not None:
            for units, faults in batches:
                self._step(units, faults, baseline, settings)
        self.excursion &= was_raised

    def window_totals(self) -> tuple[int, int, int]:
        """The units, faults and shots in the window."""
        units, faults, shots = (sum(piece[column] for piece in self.window) for column in range(3))
        return units, faults, shots

    def _slide(self, units: int, faults: int, shots: int, size: int) -> None:
        if not self.window or self.window[-1][0] * _WINDOW_SLICES >= size:
            self.window.append([0, 0, 0])
        self.window[-1] = [
            old + new for old, new in zip(self.window[-1], (units, faults, shots), strict=True)
        ]
        while self.window_totals()[0] - self.window[0][0] >= size:
            del self.window[0]


def fault_interval(faults: int, units: int) -> Interval:
    """The fault rate with its exact 95% interval."""
    return exact_interval(units, faults, 0.025)


@lru_cache(maxsize=1024)
def p_chart_limit(units: int, baseline: float) -> float:
    """From the binomial tail itself: at a few faults a batch, the normal approximation is far off."""
    counts = range(int(units * baseline), units + 1)
    return next(count for count in counts if bdtrc(count, units, baseline) <= P_CHART_TAIL) / units


@lru_cache(maxsize=1024)
def _cusum_design(baseline: float, false_alarm_units: int) -> tuple[float, float, float]:
    """Log-likelihood steps for a faulty and a good unit, and the threshold h.

    By Wald's approximation a steady line signals after (e^h − h − 1)/KL units. That leaves out the
    overshoot, which only makes the true run longer.
    """
    shifted = min(max(3 * baseline, baseline + 0.02), 0.5)
    per_fault, per_good = math.log(shifted / baseline), math.log((1 - shifted) / (1 - baseline))
    target = -false_alarm_units * (baseline * per_fault + (1 - baseline) * per_good)
    threshold = 1.0
    for _ in range(50):
        threshold = math.log(target + threshold + 1)
    return per_fault, per_good, threshold
