"""The adaptive vote: each unit against random partners, beside their own pairs. See docs/voting.md."""

from qc_daemon.judging.model import RETAINED, Interval
from qc_daemon.judging.vote import tuning
from qc_daemon.judging.vote.band import Band
from qc_daemon.judging.vote.core import choose_core
from qc_daemon.judging.vote.draw import measure_draw
from qc_daemon.judging.vote.mounts import remount_suspects
from qc_daemon.judging.vote.poll import Findings, Poll
from qc_daemon.judging.vote.pooling import learn_spread
from qc_daemon.judging.vote.premise import check_floor, measured_floor, no_majority
from qc_daemon.judging.vote.schedule import Schedule
from qc_daemon.judging.vote.sequential import Draw, Standings
from qc_daemon.judging.vote.tally import Mask, Observation, Tally


class Vote:
    """One run of the vote. With `retained`, that unit is judged as well, and is nobody's partner."""

    def __init__(self, poll: Poll, retained: bool) -> None:
        self._poll = poll
        self._tally = Tally(poll.size)
        self._schedule = Schedule(poll)
        self._standings = Standings(poll)
        self._units = poll.mask(poll.units)
        self._subjects = poll.mask([*poll.units, RETAINED] if retained else poll.units)
        self._luck = Draw()

    def run(self) -> Findings:
        """Raise `Held` unless more than half of the batch's units pass."""
        poll, schedule = self._poll, self._schedule
        band, undecided, misses = None, self._subjects, 0
        for _ in range(tuning.MOST_VOTE_ROUNDS):
            self._play(band, undecided)
            if self._units.sum() < poll.majority or self._tally.twin.all():
                raise poll.rounds.unanswered()
            band = choose_core(poll, self._tally, self._units, band)
            if self._tally.rounds >= tuning.SETTLED:
                check_floor(poll, band)
            floor = band.quietest[1] / max(band.quietest[0], 1)
            schedule.adjust(min(band.limits.rate, floor + band.limits.gap))
            if self._is_usable(band):
                self._luck = measure_draw(self._tally, band)
                self._standings.update(band.seen, band.limits, self._luck)
                self._standings.passed &= band.core | ~self._units
            else:
                self._standings.clear()
                misses += schedule.planned_partners if self._is_hopeless(band, floor) else 1
            undecided = self._subjects & ~self._standings.passed & ~self._standings.failed
            undecided &= (
                band.seen.shots.sum(axis=1)
                < tuning.VOTE_PATIENCE * schedule.planned_partners * schedule.request
            )
            if not undecided.any() or poll.rounds.starved or misses >= schedule.planned_partners:
                break
        assert band is not None
        check_floor(poll, band, final=True)
        spread = learn_spread(poll, self._tally, band) if band.core.sum() >= poll.majority else None
        if (self._standings.passed & self._units).sum() < poll.majority:
            raise no_majority(poll, band, spread, self._is_usable(band))
        return self._findings(band, spread)

    def _is_usable(self, band: Band) -> bool:
        enough = band.core.sum() >= self._poll.majority and self._poll.size >= band.least_size
        return bool(enough and band.kept >= tuning.NARROWEST_BAND)

    def _is_hopeless(self, band: Band, floor: float) -> bool:
        """The batch is too small, or far fewer pairs are quiet than the quarter that any majority gives."""
        tally, stated = self._tally, self._poll.gauge.stated_floor
        if self._poll.size < band.least_size:
            return tally.rounds >= tuning.SETTLED  # those rounds keep the line's figures up to date
        quiet = tally.fires < tally.shots * ((floor if stated is None else stated) + 2 * band.limits.gap)
        return tally.rounds > 1 and bool(quiet[~tally.twin].mean() < 1 / 16)

    def _play(self, band: Band | None, undecided: Mask) -> None:
        poll = self._poll
        pool = band.core if band and band.core.sum() >= max(poll.majority, 3) else self._units
        answers = poll.rounds.run(self._schedule.next_round(band, pool, undecided, self._standings.needed))
        if poll.rounds.refusals:
            answers += self._replace_refused(undecided, answers, pool)
        self._tally.add(answers)
        remount_suspects(poll.rounds, self._tally)

    def _replace_refused(self, undecided: Mask, answers: list[Observation], pool: Mask) -> list[Observation]:
        """Offer other partners to the units that got none, and give up on those that can have none."""
        rounds, usual, more = self._poll.rounds, self._schedule.request, list[Observation]()
        waiting = set(self._poll.members(undecided))
        while not rounds.starved:
            waiting -= {a for x in (*answers, *more) for a, b in (x[:2], x[1::-1]) if a != b and pool[b]}
            # The pool may have lost a unit, whose answers would then never end the wait.
            self._schedule.partners.draw_from(pool)
            offers = {unit: self._schedule.partners.of(unit, 2 * usual, usual) for unit in sorted(waiting)}
            for unit, asks in offers.items():
                if not asks or (rounds.refused[unit] >= tuning.MOST_REFUSALS and not rounds.shots[unit]):
                    self._units[unit] = self._subjects[unit] = False
                    waiting.remove(unit)
            if not waiting:
                break
            more += rounds.run([ask for unit in sorted(waiting) for ask in offers[unit]])
        return more

    def _findings(self, band: Band, spread: Interval | None) -> Findings:
        gauge, limits, standings = self._poll.gauge, band.limits, self._standings
        noise = measured_floor(self._poll, band)
        findings = Findings(noise, spread=spread)
        scatter = float(limits.if_good.variance[0]) * limits.gap**2 * self._luck.unevenness
        # An excess is measured from the core's centre, which may lie a little off the good units.
        rises = band.seen.rises(-band.spread.shown * limits.gap, scatter)
        slack = band.offset * gauge.limit
        for unit in sorted(
            self._poll.members(standings.passed | standings.failed), key=lambda u: rises[u].estimate
        ):
            findings.agrees[unit] = bool(standings.passed[unit])
            found = gauge.distance(rises[unit], noise.estimate)
            findings.distances[unit] = Interval(
                found.estimate, max(found.low - slack, 0.0), min(found.high + slack, 1.0)
            )
        return findings
