"""One batch on one station, from the first check to the last."""

import random
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from hardware_drivers.tariff import Tariff
from qc_daemon.judging.budget import MOST_SHOTS, Budget
from qc_daemon.judging.holds import FloorOverstated, Held
from qc_daemon.judging.model import RETAINED, Batch, HoldCause, Interval, RunRound
from qc_daemon.judging.stats.binomial import rate_bounds, shots_to_pass
from qc_daemon.judging.stats.gauge import Gauge, exactly
from qc_daemon.judging.vote import health, tuning
from qc_daemon.judging.vote.adaptive import Vote
from qc_daemon.judging.vote.all_pairs import all_pairs_vote, measure_floor
from qc_daemon.judging.vote.direct import DirectTest, is_lone_exact_clifford
from qc_daemon.judging.vote.memory import Memory
from qc_daemon.judging.vote.poll import Findings, Poll
from qc_daemon.judging.vote.rounds import Ask, Pair, Rounds


class _ControlRecovered(Exception):
    """The control failed and then fired: by chance, or after an outage that spoiled the counts so far."""


class Inspection:
    """Runs the vote between the checks of the station."""

    def __init__(
        self, batch: Batch, gauge: Gauge, run_round: RunRound, seed: int, budget: Budget, trusted: int | None
    ) -> None:
        shape = gauge.shape
        assert shape is not None
        self._stated = None if gauge.stated_floor is None else exactly(gauge.stated_floor)
        self.noise: Interval | None = self._stated
        self.control_passed: bool | None = None
        self.shift = ""
        """How the majority compares with the retained unit, if it does not agree with it."""
        self._trusted = trusted
        self._retained = batch.retained if trusted is None else None
        self._shape = shape
        self._may_start_over = True
        rng = random.Random(seed)
        units = [unit for unit, other in enumerate(batch.shapes) if other == shape]
        rng.shuffle(units)
        bad_share = tuning.BAD_MOUNTS if batch.is_mounted else 0.0
        tariff = batch.tariffs.get(shape, Tariff())
        self._new_rounds = partial(Rounds, run_round, budget, tariff, bad_share)
        self._new_memory = partial(Memory.read, batch.noise_memory)
        rounds, memory = self._new_rounds(), self._new_memory()
        self.poll = Poll(units, len(batch.shapes), gauge, rounds, rng, batch.twins, memory)

    def run(self) -> Findings:
        """Raise `Held` if the batch cannot be judged."""
        try:
            findings = self._inspect()
        except _ControlRecovered:
            self._forget_counts()
            return self.run()
        except Held as held:
            memory = self.poll.memory
            if held.verdict.cause in (HoldCause.CONTROL, HoldCause.NOISE):
                # A station that is out of order has shown nothing of the line.
                memory = replace(self._new_memory(), unwitnessed=memory.unwitnessed)
            self.poll = replace(self.poll, memory=replace(memory, floor=0.0))
            raise
        self.poll.memory.floor = findings.noise.estimate if self._stated is None else 0.0
        if findings.passed:
            self.poll.memory.unwitnessed = 0
        return findings

    def _forget_counts(self) -> None:
        """No verdict may rest on shots from before a failed control. They still count against the budget."""
        spent, rounds = self.poll.rounds, self._new_rounds()
        rounds.answered, rounds.bad_mounts = spent.answered, spent.bad_mounts
        self.poll, self.noise = replace(self.poll, rounds=rounds, memory=self._new_memory()), self._stated

    def _inspect(self) -> Findings:
        poll, rounds, floor = self.poll, self.poll.rounds, self.noise or exactly(0.0)
        if not poll.units:
            self._opening_checks()
            return Findings(floor)
        least = self._least_shots(floor)
        if min(poll.risks) <= 0 or least > MOST_SHOTS:
            reason = (
                "In units of this size, the station cannot tell the policy's smallest fault from no fault."
            )
            raise Held(HoldCause.UNTESTABLE, reason)
        if self._trusted is None and least > rounds.available:
            raise rounds.budget.exhausted()
        if health.Control(poll, floor, tuning.OPENING_RISK).shots <= tuning.CHEAP * least:
            self._opening_checks()
        loudest = self.noise or Interval(0.0, poll.gauge.highest_floor, poll.gauge.highest_floor)
        rounds.reserved = self._closing_cost(loudest)
        if is_lone_exact_clifford(poll) and poll.rule.shot_budget is None and not rounds.bad_share:
            # A bound on this test alone. Locating the fault afterwards may take more.
            rounds.budget = Budget(rounds.reserved + health.lone_clifford_shots(poll))
        try:
            findings = self._vote(poll)
        except FloorOverstated:
            findings = self._vote(replace(poll, gauge=replace(poll.gauge, trusts_floor=False)))
        self.noise, rounds.reserved = findings.noise, 0
        # After the vote, so that a station that dies during it is caught too.
        affordable = min(tuning.CHEAP * self._least_shots(findings.noise), rounds.available)
        control = health.Control(poll, self._floor_for_control(findings), poll.rule.escape, affordable)
        self._control(control, findings.passed)
        if self._retained is not None:
            self.shift = self._shift(findings)
        return findings

    def _vote(self, poll: Poll) -> Findings:
        if self._trusted is not None:
            return DirectTest(poll, self._trusted).run()
        rule, rates, retained = poll.rule, poll.gauge.noiseless, self._retained == self._shape
        # A wide tolerance leaves no room for a guard band, and only single pairs can then be told apart.
        if rule.vote == "adaptive" and rates.good <= tuning.GOOD_SHARE * rates.faulty:
            return Vote(poll, retained).run()
        if poll.gauge.stated_floor is not None:
            return all_pairs_vote(poll, exactly(poll.gauge.stated_floor), retained)
        exact = replace(poll.gauge, rule=replace(rule, tolerance=0.0))
        return all_pairs_vote(poll, measure_floor(poll, exact), retained)

    def _floor_for_control(self, findings: Findings) -> Interval:
        """A short vote may bound the floor so loosely that no control of a sane length stands out from it."""
        poll, noise = self.poll, findings.noise
        if noise.low == noise.high or 0 < self._closing_cost(noise) <= poll.rounds.cost(tuning.LONG_CONTROL):
            return noise
        for pair in health.likely_equal(poll, self._trusted, findings.passed, 1):
            for answer in poll.rounds.run([Ask(*pair, tuning.FLOOR_SHOTS)]):
                fresh = rate_bounds(answer.shots, answer.fires, tuning.FALSE_HOLD).high
                noise = Interval(*(min(end, fresh) for end in (noise.estimate, noise.low, noise.high)))
        return noise

    def _least_shots(self, noise: Interval) -> float:
        return (
            len(self.poll.units)
            * shots_to_pass(self.poll.gauge.rates(noise.estimate), self.poll.rule.escape)
            / 2
        )

    def _closing_cost(self, noise: Interval) -> int:
        """What to keep back for the closing control. On a floor too high for one, the vote will say so."""
        poll = self.poll
        try:
            return health.Control(poll, noise, poll.rule.escape).cost
        except Held:
            return 0

    def _opening_checks(self) -> None:
        """A few shots that spare a whole vote on a station that is plainly broken."""
        poll = self.poll
        self._control(health.Control(poll, self.noise or exactly(0.0), tuning.OPENING_RISK), ())
        if poll.twins:
            [twin] = health.likely_equal(poll, self._trusted, (), 1)
            health.require_not_stuck(poll, twin, self.noise.high if self.noise else poll.gauge.highest_floor)

    def _control(self, control: health.Control, good: Sequence[int]) -> None:
        if pairs := health.likely_equal(self.poll, self._trusted, good, tuning.SPARE_PAIRS):
            try:
                control.run(pairs, self.poll.rounds)
            except Held as held:
                if held.verdict.cause is HoldCause.CONTROL:
                    self.control_passed = False
                    self._look_again(control, pairs)
                raise
            self.control_passed = True
        elif good:
            raise self.poll.rounds.unanswered()

    def _look_again(self, control: health.Control, pairs: Sequence[Pair]) -> None:
        """Raise `_ControlRecovered` if the control fires now, and the budget can pay for all once more."""
        rounds = self.poll.rounds
        if self._may_start_over and rounds.available >= control.cost + rounds.budget.spent:
            self._may_start_over = False
            with suppress(Held):
                control.run(pairs, rounds)
                self.control_passed = True
                raise _ControlRecovered

    def _shift(self, findings: Findings) -> str:
        if self._retained != self._shape:
            return f"The majority has {self._shape}, where the retained good unit has {self._retained}."
        rounds, agrees = self.poll.rounds, findings.agrees.get(RETAINED)
        if agrees is None and (refusal := rounds.refusal_of(RETAINED)):
            return f"The majority could not be compared with the retained good unit: {refusal.rstrip('.')}."
        if agrees is None and rounds.starved:
            raise rounds.budget.exhausted()
        return "" if agrees else "The majority differs from the retained good unit of earlier batches."
