"""Chooses the baseline and the requests of a test against a trusted unit."""

import math
from enum import Enum, auto

import numpy as np

from qc_daemon.judging.stats.binomial import divergence
from qc_daemon.judging.vote import tuning
from qc_daemon.judging.vote.partners import Partners
from qc_daemon.judging.vote.poll import Poll
from qc_daemon.judging.vote.rounds import Ask, in_pieces
from qc_daemon.judging.vote.sequential import Thresholds
from qc_daemon.judging.vote.tally import Floats, Mask


class Baseline(Enum):
    """What shows the floor."""

    STATED = auto()
    TWIN = auto()
    """The trusted unit against itself, in every round."""
    CORE = auto()
    """Pairs of the batch's units that look alike, in every round."""
    NONE = auto()
    """Nothing: it may be as low as zero, and as high as the rate of the units that pass."""


class DirectSchedule:
    """One request for each undecided unit in every round, and those of the baseline."""

    def __init__(self, poll: Poll, trusted: int) -> None:
        self._poll, self._trusted = poll, trusted
        self._partners = Partners(poll)
        self._rounds = 0
        floor, enough = poll.gauge.stated_floor, max(poll.rule.min_size, 3, poll.majority)
        if poll.twins and floor != 0:
            self.baseline = Baseline.TWIN
        elif floor is not None:
            self.baseline = Baseline.STATED
        elif len(poll.units) >= enough and not poll.rule.kind.needs_design:
            self.baseline = Baseline.CORE
        else:
            self.baseline = Baseline.NONE

    def mean_length(self, limits: Thresholds) -> float:
        """About the shots after which a good unit passes."""
        # A narrow band is no reason for a long first look: it may be shot noise, or end in a hold.
        faulty = max(limits.faulty, limits.gap / 2) - self._poll.gauge.tolerated(limits.rate)
        faulty = max(faulty, tuning.NARROWEST_BAND * limits.gap / 4)
        rate = min(limits.rate, self._poll.gauge.highest_floor)
        return (self._poll.nats + tuning.MIXTURE) / divergence(rate, rate + faulty)

    def next_round(
        self, undecided: Mask, needed: Floats, limits: Thresholds, pool: Mask, settled: bool, damping: float
    ) -> list[Ask]:
        """Pairs of the core come from `pool`, which is `settled` once it is a majority that looks alike."""
        poll, length = self._poll, self.mean_length(limits)
        asks = self._own(poll.members(undecided), needed, limits)
        mounting = poll.rounds.worth_sending(math.ceil(length * tuning.NATS_A_MOUNTING / poll.nats))
        # A baseline that all units share is worth the root of the sum of their squared shots.
        shared, many = math.sqrt(sum(ask.shots**2 for ask in asks)), len(asks) >= tuning.TWIN_PIECES
        if poll.rounds.bad_share:
            asks = in_pieces(asks, mounting)  # one mounting can prove only so much, however long it is
        if self.baseline is Baseline.TWIN:
            asks.append(Ask(self._trusted, self._trusted, math.ceil(shared)))
        elif self.baseline is Baseline.CORE:
            self._partners.draw_from(pool)
            if settled and self._rounds >= tuning.SETTLED and limits.faulty >= limits.gap / 2:
                asks += self._partners.baseline(shared, math.ceil(length / 2))
            else:
                asks += self._partners.cycles(2, math.ceil(max(length / 8, shared / 2 / pool.sum())))
        if damping:
            asks = in_pieces(asks, poll.rounds.worth_sending(math.ceil(max(1 / damping, length / 8))))
        elif self.baseline is Baseline.TWIN and poll.gauge.stated_floor is None and not self._rounds:
            # Enough pieces of the twin's shots to show whether the floor moves within a round.
            size = poll.rounds.worth_sending(math.ceil(shared / tuning.TWIN_PIECES))
            asks = [*asks[:-1], *in_pieces(asks[-1:], size)] if many else in_pieces(asks, size)
        poll.rng.shuffle(asks)
        self._rounds += 1
        return asks

    def _own(self, units: list[int], needed: Floats, limits: Thresholds) -> list[Ask]:
        rounds, length = self._poll.rounds, self.mean_length(limits)
        had = np.array([rounds.shots[unit] for unit in units])
        if not limits.is_quiet:
            first = np.full(len(units), tuning.FIRST_LOOK * length)
        elif len(self._poll.units) == 1 and not self._rounds:
            first = np.array([tuning.PROBE * length])
        else:
            whole = length * (1 if limits.good < limits.gap / 32 else tuning.FORGIVING)
            first = whole - had * (self.baseline is not Baseline.CORE)
        later = np.clip(needed[units], length / 8, np.maximum(had, length))
        wanted = np.where((had < tuning.FIRST_LOOK * length) & (first >= 1), first, later)
        sizes = map(rounds.worth_sending, map(math.ceil, wanted))
        return [Ask(self._trusted, unit, shots) for unit, shots in zip(units, sizes, strict=True)]
