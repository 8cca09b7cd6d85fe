"""The adaptive vote: each unit against random partners, beside their own pairs. See docs/voting.md."""

import math
from dataclasses import replace

import numpy as np

from qc_daemon.judging.band import Band
from qc_daemon.judging.binomial import divergence
from qc_daemon.judging.core import choose_core
from qc_daemon.judging.draw import measure_draw
from qc_daemon.judging.holds import unanswered
from qc_daemon.judging.model import RETAINED
from qc_daemon.judging.partners import Partners
from qc_daemon.judging.poll import Findings, Poll
from qc_daemon.judging.premise import check_floor, measured_floor, no_majority
from qc_daemon.judging.rounds import Ask, in_pieces
from qc_daemon.judging.sequential import Draw, Standings
from qc_daemon.judging.tally import Answer, Mask, Tally

NARROWEST_BAND = 0.15
"""The least share of the gap with which units are judged. Below it they would take forty times the shots."""

# What follows sets only the cost. No risk rests on it.
# A good unit's partners, and the share of the gap to plan on: at a measured floor, a stated one, and none.
_MEASURED_PLAN, _STATED_PLAN, _QUIET_PLAN = (10, 0.41), (12, 0.68), (6, 0.7)
_LUCKY = 0.15  # the share of the undecided units that a round of cycles aims to settle, under noise
_FIRST_CYCLES = 2  # under noise, one tells too little to act on
_MOST_CYCLES = 16  # in one round
# The share of the core undecided from which whole cycles cost less than single units. A floor that is
# measured favours them, because they measure the spread too.
_FULL, _FULL_AT_A_STATED_FLOOR = 0.35, 0.55
_GROWTH = 8  # of a request from one round to the next
_PATIENCE = 25  # times the planned shots, after which a unit is held
_SETTLED = 3  # rounds, after which the core can be trusted to show the floor
_MOST_ROUNDS = 60
_MOST_REFUSALS = 32  # of one unit that no pair was accepted for


class Vote:
    """One run of the vote. With `retained`, that unit is judged as well, and is nobody's partner."""

    def __init__(self, poll: Poll, retained: bool) -> None:
        self._poll = poll
        self._tally = Tally(poll.size)
        self._partners = Partners(poll)
        self._standings = Standings(self._tally.slots, poll.risks, poll.rule.noise_floor is not None)
        self._units = poll.mask(poll.units)
        self._subjects = poll.mask([*poll.units, RETAINED] if retained else poll.units)
        self._luck = Draw()
        self._plan(poll.expected_floor)

    def run(self) -> Findings:
        """Raise `Held` unless more than half of the batch's units pass."""
        poll, band, undecided, misses = self._poll, None, self._subjects, 0
        for _ in range(_MOST_ROUNDS):
            self._play(band, undecided)
            if self._units.sum() < poll.majority or self._tally.twin.all():
                raise unanswered(poll.rounds)
            band = choose_core(poll, self._tally, self._units, band)
            if self._tally.rounds >= _SETTLED:
                check_floor(poll, band)
            floor = band.quietest[1] / max(band.quietest[0], 1)
            self._plan(min(band.limits.rate, floor + band.limits.gap), self._request * _GROWTH)
            if self._is_usable(band):
                self._luck = measure_draw(self._tally, band)
                self._standings.update(band.seen, band.limits, self._luck)
            else:
                self._standings.clear()
                misses += self._planned_partners if self._is_hopeless(band, floor) else 1
            undecided = self._subjects & ~self._standings.passed & ~self._standings.failed
            undecided &= band.seen.shots.sum(axis=1) < _PATIENCE * self._planned_partners * self._request
            if not undecided.any() or poll.rounds.starved or misses >= self._planned_partners:
                break
        assert band is not None
        check_floor(poll, band, final=True)
        if (self._standings.passed & self._units).sum() < poll.majority:
            raise no_majority(poll, band, self._is_usable(band))
        return self._findings(band)

    def _plan(self, rate: float, most: float = math.inf) -> None:
        """Size a request so that a good unit passes after a few partners."""
        poll, stated = self._poll, self._poll.rule.noise_floor
        gap = poll.gap(rate)
        rate = min(rate, poll.rule.max_noise_floor if stated is None else stated + gap / 2)
        self._quiet = rate < gap / 8
        self._planned_partners, share = (
            _QUIET_PLAN if self._quiet else _STATED_PLAN if stated else _MEASURED_PLAN
        )
        shots = poll.nats / divergence(rate, rate + share * gap) / self._planned_partners
        self._request = poll.rounds.worth_sending(math.ceil(min(shots, most)))

    def _is_usable(self, band: Band) -> bool:
        limits = band.limits
        room = (limits.faulty - limits.good) / limits.gap
        return bool(band.core.sum() >= self._poll.majority and min(band.kept, 2 * room) >= NARROWEST_BAND)

    def _is_hopeless(self, band: Band, floor: float) -> bool:
        """Far fewer pairs are quiet than the quarter that any majority would give."""
        tally, stated = self._tally, self._poll.rule.noise_floor
        quiet = tally.fires < tally.shots * ((floor if stated is None else stated) + 2 * band.limits.gap)
        return tally.rounds > 1 and bool(quiet[~tally.twin].mean() < 1 / 16)

    def _play(self, band: Band | None, undecided: Mask) -> None:
        poll, usual = self._poll, self._request
        pool = band.core if band and band.core.sum() >= max(poll.majority, 3) else self._units
        self._partners.draw_from(pool)
        asks = self._draw(band, pool, undecided)
        if band and band.damping:
            asks = in_pieces(asks, max(1 / band.damping, usual))
        # Twins tell noise from spread. There is nothing to tell while pairs fire at a stated floor.
        stated = poll.rule.noise_floor
        if poll.twins and (stated is None or (band and band.limits.rate > stated + band.limits.gap / 8)):
            asks.append(self._partners.twin(2 * usual))
        # In random order, so that a floor that moves within the round favours no unit.
        poll.rng.shuffle(asks)
        answers = poll.rounds.run(asks)
        if poll.rounds.refusals:
            answers += self._replace_refused(undecided, answers, pool)
        self._tally.add(answers)

    def _draw(self, band: Band | None, pool: Mask, undecided: Mask) -> list[Ask]:
        partners, usual = self._partners, self._request
        had = band.seen.shots.sum(axis=1) if band else np.zeros(len(pool))
        needed = np.clip(
            self._standings.needed, usual * (1 if self._quiet else 1.5), np.maximum(had, 4 * usual)
        )
        inside = undecided & pool
        full = _FULL_AT_A_STATED_FLOOR if self._poll.rule.noise_floor else _FULL
        if inside.sum() <= full * pool.sum() and pool.sum() > 5:
            asks = partners.baseline(math.sqrt(needed @ (needed * undecided)), usual)
            return asks + [ask for u in self._slots(undecided) for ask in partners.of(u, needed[u], usual)]
        # Enough for the luckier units to finish: the others cost no more on their own.
        share = (
            float(np.quantile(needed[inside], 0.7 if self._quiet else _LUCKY)) / usual / 2
            if inside.any()
            else 1.0
        )
        if band is None and not self._quiet:
            share = _FIRST_CYCLES
        elif (
            band
            and band.spread.positions is None
            and not self._quiet
            and self._tally.rounds < self._planned_partners
        ):
            # A spread that is not yet clear is most often shot noise, and will fade.
            share = 1.0
        cycles = min(max(int(share + 0.25), 1), _MOST_CYCLES if share >= 4 else 3 - self._quiet)
        shots = math.ceil(usual * max(share / cycles, 1))
        outside = (
            partners.of(u, min(needed[u], 2 * cycles * shots), shots) for u in self._slots(undecided & ~pool)
        )
        return partners.cycles(cycles, shots) + [ask for asks in outside for ask in asks]

    def _replace_refused(self, undecided: Mask, answers: list[Answer], pool: Mask) -> list[Answer]:
        """Offer other partners to the units that got none, and give up on those that can have none."""
        rounds, usual, more = self._poll.rounds, self._request, list[Answer]()
        waiting = set(self._slots(undecided))
        while not rounds.starved:
            waiting -= {a for x in (*answers, *more) for a, b in (x[:2], x[1::-1]) if a != b and pool[b]}
            offers = {unit: self._partners.of(unit, 2 * usual, usual) for unit in sorted(waiting)}
            for unit, asks in offers.items():
                if not asks or (rounds.refused[unit] >= _MOST_REFUSALS and not rounds.shots[unit]):
                    self._units[unit] = self._subjects[unit] = False
                    waiting.remove(unit)
            if not waiting:
                break
            more += rounds.run([ask for unit in sorted(waiting) for ask in offers[unit]])
        return more

    def _slots(self, mask: Mask) -> list[int]:
        return [unit if unit < self._poll.size else RETAINED for unit in np.flatnonzero(mask).tolist()]

    def _findings(self, band: Band) -> Findings:
        gauge, limits, standings = self._poll.gauge, band.limits, self._standings
        noise = measured_floor(self._poll, band)
        findings = Findings(noise, spread=band.process_spread(gauge, noise.estimate))
        scatter = limits.good_variance * self._luck.unevenness
        # An excess is measured from the core's centre, which may lie a little off the good units.
        rises = band.seen.rises(-band.spread.shown * limits.gap, scatter)
        slack = band.spread.shown_offset * gauge.limit
        for unit in sorted(self._slots(standings.passed | standings.failed), key=lambda u: rises[u].estimate):
            findings.agrees[unit] = bool(standings.passed[unit])
            found = gauge.distance(rises[unit], noise.estimate)
            findings.distances[unit] = replace(
                found, low=max(found.low - slack, 0.0), high=min(found.high + slack, 1.0)
            )
        return findings
