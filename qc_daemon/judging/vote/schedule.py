"""Chooses the requests of the adaptive vote's rounds. This sets only the cost: no risk rests on it."""

import math

import numpy as np

from qc_daemon.judging.stats.binomial import divergence
from qc_daemon.judging.vote import tuning
from qc_daemon.judging.vote.band import Band
from qc_daemon.judging.vote.partners import Partners
from qc_daemon.judging.vote.poll import Poll
from qc_daemon.judging.vote.rounds import Ask, in_pieces
from qc_daemon.judging.vote.tally import Floats, Mask


class Schedule:
    """Sizes requests so that a good unit passes after a few partners."""

    def __init__(self, poll: Poll) -> None:
        self._poll = poll
        self.partners = Partners(poll)
        self._rounds = 0
        self._plan(poll.expected_floor, math.inf)

    def adjust(self, rate: float) -> None:
        """Plan for equal units that fire at this rate."""
        self._plan(rate, self.request * tuning.GROWTH)

    def next_round(self, band: Band | None, pool: Mask, undecided: Mask, needed: Floats) -> list[Ask]:
        """Partners come from `pool`. `needed` has the shots that each unit seems to lack."""
        poll, usual, stated = self._poll, self.request, self._poll.gauge.stated_floor
        self.partners.draw_from(pool)
        had = band.seen.shots.sum(axis=1) if band else np.zeros(len(pool))
        least = np.maximum(usual * (1 if self._quiet else 1.5), tuning.LEAST_GROWTH * had)
        needed = np.clip(needed, least, np.maximum(had, 4 * usual))
        if (undecided & pool).sum() <= tuning.FULL_CYCLES * pool.sum() and pool.sum() > tuning.SMALL_POOL:
            asks = self.partners.baseline(math.sqrt(needed @ (needed * undecided)), usual)
            singles, shots = undecided, usual
        else:
            cycles, shots = self._cycles(band, needed[undecided & pool])
            asks = self.partners.cycles(cycles, shots)
            singles, needed = undecided & ~pool, np.minimum(needed, 2 * cycles * shots)
        asks += [ask for unit in poll.members(singles) for ask in self.partners.of(unit, needed[unit], shots)]
        if band and band.damping:
            asks = in_pieces(asks, max(1 / band.damping, usual))
        # Twins tell noise from spread. There is nothing to tell while pairs fire at a stated floor.
        if poll.twins and (
            stated is None or (band and band.limits.rate > stated + tuning.QUIET_RATE * band.limits.gap)
        ):
            twins = math.ceil(tuning.TWIN_SHARE * sum(ask.shots for ask in asks) / (2 * usual))
            asks += [self.partners.twin(2 * usual) for _ in range(twins)]
        # In random order, so that a floor that moves within the round favours no unit.
        poll.rng.shuffle(asks)
        self._rounds += 1
        return asks

    def _plan(self, rate: float, most: float) -> None:
        poll, stated = self._poll, self._poll.gauge.stated_floor
        gap = poll.gap(rate)
        rate = min(rate, poll.gauge.highest_floor if stated is None else stated + gap / 2)
        self._quiet = rate < tuning.QUIET_RATE * gap
        partners, share = tuning.QUIET_PLAN if self._quiet else tuning.NOISY_PLAN
        shots = poll.nats / divergence(rate, rate + share * gap) / partners
        self.planned_partners = partners
        self.request = poll.rounds.worth_sending(math.ceil(min(shots, most)))
        """The usual shots of one request."""

    def _cycles(self, band: Band | None, needed: Floats) -> tuple[int, int]:
        """How many cycles to play, and the shots of each request."""
        settling = tuning.QUIET_SETTLING if self._quiet else tuning.SETTLING
        wanted = float(np.quantile(needed, settling)) / self.request / 2 if len(needed) else 1.0
        if not self._quiet and band is None:
            wanted = tuning.FIRST_CYCLES
        elif not self._quiet and band and band.positions is None and self._rounds < self.planned_partners:
            wanted = 1.0  # a spread that is not yet clear is most often shot noise, and will fade
        # Longer requests save mounts, until the draw of partners would outweigh their shots.
        most = tuning.MOST_CYCLES if wanted >= 4 else 2 if self._quiet else 3
        cycles = min(max(int(wanted + 0.25), 1), most)
        return cycles, math.ceil(self.request * max(wanted / cycles, 1))
