"""What is kept between the batches of one product on one station."""

import math
from collections.abc import Mapping
from dataclasses import asdict, astuple, dataclass, fields, replace

import numpy as np

from qc_daemon.judging.vote import tuning
from qc_daemon.judging.vote.credit import PairTerms, against_rise
from qc_daemon.judging.vote.scatter import squared_spread
from qc_daemon.judging.vote.tally import Floats, Totals, rate_and_variance

_WIDEST = 0.4
"""A variance between pairs at which no batch can be judged. A wider batch counts as no more than that."""
_ENOUGH_UNITS = 16
"""A core of fewer says so little of its line that it counts as a part of a batch."""


@dataclass(slots=True)
class Memory:
    """The mutable form of `Judgement.noise_memory`. Each batch lets the sums of those before it fade."""

    floor: float = 0.0
    """The last batch's. It only sizes the first round."""
    unwitnessed: float = 0.0
    """Units failed in a row while no pair showed that the station can be quiet."""
    batches: float = 0.0
    freedom: float = 0.0
    squares: float = 0.0
    exposure: float = 0.0
    """With the two above, the batches' `PairTerms`."""
    widest: float = 0.0
    """The most that one batch added to `squares`, beyond its freedom."""
    background: float = 0.0
    """The mean of their backgrounds."""
    strayed: float = 0.0
    """The sum of the squares by which each background missed that mean."""
    explained: float = 0.0
    """The part of it that shot noise accounts for."""
    rise_weight: float = 0.0
    rise_sum: float = 0.0
    """Of the backgrounds' rises above twins or a stated floor, each weighted by its precision."""

    @classmethod
    def read(cls, stored: Mapping[str, float]) -> "Memory":
        """A stored memory, or an empty one if any part of it is unusable."""
        values = {field.name: stored.get(field.name, 0.0) for field in fields(cls)}
        usable = all(isinstance(value, int | float) and abs(value) < 1e30 for value in values.values())
        usable = usable and all(value >= 0 for key, value in values.items() if key != "rise_sum")
        return cls(**values) if usable and values["floor"] < 1 else cls()

    def stored(self) -> dict[str, float]:
        """The form that the ledger keeps."""
        return {key: float(value) for key, value in asdict(self).items() if value}

    @property
    def terms(self) -> PairTerms:
        """The pair terms of the recent batches."""
        return PairTerms(self.freedom, self.squares, self.exposure)

    def squared_spread(self, latest: PairTerms | None = None) -> float:
        """The line's, as far as it clearly shows along one direction. One mixed batch makes no wide line."""
        latest = latest or PairTerms()
        terms, widest = self.terms.plus(latest), max(self.widest, latest.squares - latest.freedom)
        return squared_spread(replace(terms, squares=terms.squares - widest).variance(-tuning.CLEAR_ERRORS))

    def against(self, rises: Floats, own: Floats, counts: Totals, gap: float) -> Floats:
        """Nats against a core whose spread puts its background so many gaps above the floor.

        Either the line was that wide all along, which its pair terms would have shown, or the rest is new,
        and has raised the background above that of the batches before. A faulty unit's `own` pairs raise it
        too. They earn nothing by themselves, so a station that has just become quieter passes no more units.
        """
        risen, variance = self._risen(counts)
        if self.batches < 2 or risen < -tuning.CHANGE_ERRORS * math.sqrt(variance):
            return np.zeros_like(rises)  # a station that has become quieter could hide any rise
        before = rises[:, None] * np.linspace(0, 1, 9)
        alone, since = (
            against_rise((own[:, None] + new) * gap, risen, variance, self.batches - 1)
            for new in (0, rises[:, None] - before)
        )
        nats: Floats = (self.terms.against(before**2) + since - alone).min(axis=1)
        return nats

    def learn(self, terms: PairTerms, units: int, counts: Totals, rise: tuple[float, float] | None) -> None:
        """Add a batch whose core had these pair terms, units, counts, and rise with its variance."""
        (rate, own), (risen, variance) = rate_and_variance(counts), self._risen(counts)
        # A wide line stays wide whatever its station does. Only its own pairs can clear it.
        stepped = self.batches > 2 and risen**2 > (tuning.CHANGE_ERRORS + 1) ** 2 * variance
        if (stepped and not self.squared_spread()) or self._is_another_line(terms, units):
            self.batches = 0
        # A spread that shows clearly needs no long memory, and one mixed lot should soon be forgotten.
        is_clear = self.terms.variance(-tuning.CLEAR_ERRORS) > 0
        short = tuning.REMEMBERED_IF_CLEAR * max(_ENOUGH_UNITS / units, 1)
        span = short if is_clear else tuning.REMEMBERED_BATCHES
        kept = (1 - 1 / span) * (self.batches > 0)
        terms = replace(terms, squares=min(terms.squares, terms.freedom + _WIDEST * terms.exposure))
        self.freedom, self.squares, self.exposure = astuple(self.terms.plus(terms, kept))
        self.widest = max(kept * self.widest, terms.squares - terms.freedom)
        self.strayed = (kept * self.strayed + risen**2) * (self.batches > 0)
        self.explained = (kept * self.explained + own) * (self.batches > 0)
        self.batches = kept * self.batches + 1
        self.background += (rate - self.background) / self.batches
        self.rise_weight = kept * self.rise_weight + (1 / rise[1] if rise else 0)
        self.rise_sum = kept * self.rise_sum + (rise[0] / rise[1] if rise else 0)

    def _risen(self, counts: Totals) -> tuple[float, float]:
        """This background less the usual one, and the variance of that on a line which has not changed."""
        rate, own = rate_and_variance(counts)
        return rate - self.background, own + max(self.strayed - self.explained, 0) / max(self.batches - 1, 1)

    def _is_another_line(self, terms: PairTerms, units: int) -> bool:
        """Whether the spread differs by more than shots, and the luck of so few units, explain."""
        errors, pooled = tuning.CHANGE_ERRORS, self.terms
        if not (terms.exposure and pooled.exposure):
            return False
        luck = math.exp(2 * errors * math.sqrt(2 / (units - 1)))
        narrower = luck * terms.variance(1) < pooled.variance(-errors)
        return narrower or terms.variance(-errors) > luck * pooled.variance(errors)
