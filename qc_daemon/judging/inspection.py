"""One batch on one station, from the first check to the last."""

import math
import random
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from hardware_drivers.counts import Response, Shape
from qc_daemon.judging import health
from qc_daemon.judging.adaptive import adaptive_vote
from qc_daemon.judging.audit import Audit, FloorOverstated
from qc_daemon.judging.binomial import shots_to_pass
from qc_daemon.judging.bounds import Rates, exactly, needs_reference, noisy_rates, signal
from qc_daemon.judging.budget import MOST_SHOTS, default_budget, is_lone_exact_clifford
from qc_daemon.judging.direct import MOST_ALL_PAIRS_UNITS, against_trusted, all_pairs_test, all_pairs_vote
from qc_daemon.judging.floor import FloorMeter
from qc_daemon.judging.holds import Held, out_of_budget, untestable
from qc_daemon.judging.memory import Memory
from qc_daemon.judging.model import RETAINED, Batch, HoldCause, Interval, Rule, RunRound
from qc_daemon.judging.pairs import Pairing
from qc_daemon.judging.panel import find_panel
from qc_daemon.judging.poll import FORGIVEN, FORGIVEN_AMONG_CLIFFORDS, Findings, Poll
from qc_daemon.judging.risks import Risks
from qc_daemon.judging.rounds import Rounds, Task, Trial, together
from qc_daemon.judging.sequential import Decision

# Fewer units cost less one by one against a trusted unit than in a ring with it.
_SMALLEST_RING = 4
# Pairs on offer to a check of the station, in case some are refused or faulty.
_SPARE_PAIRS = 16


class Inspection:
    """Runs the vote between the checks of the station."""

    def __init__(
        self,
        batch: Batch,
        rule: Rule,
        run_round: RunRound,
        rng: random.Random,
        shape: Shape,
        trusted: int | None,
    ) -> None:
        self.rule = rule
        self.response = batch.responses.get(shape, Response())
        self.memory = Memory.read(batch.noise_memory)
        self.noise: Interval | None = None if rule.noise_floor is None else exactly(rule.noise_floor)
        self.control_passed: bool | None = None
        self.shift = ""
        """How the majority compares with the retained unit, if it does not agree with it."""
        self._retained = batch.retained if trusted is None else None
        self._shape = shape
        self._size = len(batch.shapes)
        self._rng = rng
        self._signal = signal(rule, shape, self.response)
        self._units = [unit for unit, other in enumerate(batch.shapes) if other == shape]
        rng.shuffle(self._units)
        self._pairing = Pairing(self._units, trusted, batch.twins, not needs_reference(rule.test))
        budget = rule.shot_budget
        if budget is None:
            budget = default_budget(rule, self._signal, self.response, len(self._units))
        self.rounds = Rounds(run_round, min(budget, MOST_SHOTS))
        # While the line runs steadily, the retained unit gives a pair that is known to be good and equal.
        steady = batch.twins and self._retained == shape and self.memory.shots > 0
        measured_on = replace(self._pairing, trusted=RETAINED) if steady else self._pairing
        outsider = RETAINED if self._retained == shape else trusted
        self._meter = FloorMeter(
            rule, self._signal, measured_on, self._size, self.memory, self.rounds, rng, outsider
        )

    def run(self) -> Findings:
        """Raise `Held` if the batch cannot be judged, or `FloorOverstated` if it must be judged again."""
        try:
            return self.rounds.run(self._inspect())
        except (Held, FloorOverstated):
            self.memory.forget_floor()
            raise

    def _inspect(self) -> Task[Findings]:
        if not self._units:
            yield from self._opening_checks()
            return Findings()
        risks = Risks.of(self.rule, self.response)
        least = self._least_shots(self.noise or exactly(0.0))
        if min(risks.escape, risks.overkill) <= 0 or least > MOST_SHOTS:
            reason = (
                "In units of this size, the station cannot tell the policy's smallest fault from no fault."
            )
            raise Held(HoldCause.UNTESTABLE, reason)
        if self._pairing.trusted is None and least > self.rounds.available:
            raise out_of_budget(self.rounds)
        if self._opening_control().shots <= health.CHEAP * least:
            yield from self._opening_checks()
        noise = self.noise = self.noise or (yield from self._meter.measure())
        sure = noisy_rates(self.rule.test, self._signal, noise)
        likely = noisy_rates(self.rule.test, self._signal, exactly(noise.estimate))
        poll = Poll(self._units, self._size, sure, likely, risks, self._rng, self._forgiven())

        control = health.Control(
            noise, self.response, self.rule.escape, health.CHEAP * self._least_shots(noise)
        )
        self.rounds.reserved = control.shots + health.LEAST_AUDIT
        tasks: list[Task[Any]] = [self._vote(poll), self._watch_stated_floor(poll)]
        findings: Findings = (yield from together(tasks))[0]
        self.rounds.reserved = 0
        # After the vote, so that a station that dies during it is caught too.
        yield from self._control(control, [*findings.standard, *findings.passed] if findings.passed else ())
        yield from Audit(poll, noise, self._pairing, self.memory, self.rounds).run(findings)
        if not findings.standard:
            raise self._no_majority()
        yield from self._require_majority_behind_floor(poll, findings, noise)
        return findings

    def _forgiven(self) -> float:
        if is_lone_exact_clifford(self.rule, len(self._units)):
            return 0.0
        return FORGIVEN_AMONG_CLIFFORDS if self.rule.distance is None else FORGIVEN

    def _least_shots(self, noise: Interval) -> float:
        rates = noisy_rates(self.rule.test, self._signal, noise)
        return len(self._units) * shots_to_pass(rates, self.rule.escape) / 2

    def _opening_control(self) -> health.Control:
        return health.Control(self.noise or exactly(0.0), self.response, 0.01)

    def _opening_checks(self) -> Task[None]:
        """A few shots that spare a whole vote on a station that is plainly broken."""
        twins = self._pairing.likely_equal(count=_SPARE_PAIRS) if self._pairing.twins else []
        floor = self.rule.max_noise_floor if self.noise is None else self.noise.high
        plainly_louder = Rates(max(floor, 0.02), floor + 0.4)
        control = self._control(self._opening_control(), ())
        yield from together([control, health.require_quiet(twins, plainly_louder, floor, self.rounds)])

    def _control(self, control: health.Control, good: Sequence[int]) -> Task[None]:
        if pairs := self._pairing.likely_equal(good, count=_SPARE_PAIRS):
            try:
                yield from control.run(pairs, self.rounds)
            except Held as held:
                if held.verdict.cause is HoldCause.CONTROL:
                    self.control_passed = False
                raise
            self.control_passed = True

    def _watch_stated_floor(self, poll: Poll) -> Task[None]:
        """A floor stated too high lets faults pass for noise, and the vote may not show it."""
        floor, gap = self.rule.noise_floor or 0.0, poll.likely.gap
        twins = self._pairing.likely_equal() if self._pairing.twins and floor > gap / 4 else []
        if (yield from health.is_quieter(twins, floor, 0.75 * gap)):
            raise FloorOverstated

    def _vote(self, poll: Poll) -> Task[Findings]:
        trusted, all_pairs, units = self._pairing.trusted, self.rule.vote == "all-pairs", len(poll.units)
        if trusted is not None and (all_pairs or not self._pairing.pairwise or units < _SMALLEST_RING):
            return (yield from against_trusted(poll, trusted))
        # A shift holds the whole batch, so a retained unit with a slight fault must not cause one.
        rates = Rates(poll.sure.good + poll.sure.gap / 4, poll.sure.faulty)
        comparison = Decision(rates, poll.likely, self.rule.escape, self.rule.overkill)
        kept = math.ceil(2 * comparison.expected_shots) if self._retained == self._shape else 0
        self.rounds.reserved += kept
        if all_pairs and (
            units > MOST_ALL_PAIRS_UNITS
            or all_pairs_test(poll)[0] * math.comb(units, 2) > self.rounds.available
        ):
            raise out_of_budget(self.rounds)
        findings = yield from (all_pairs_vote(poll) if all_pairs else adaptive_vote(poll, trusted))
        self.rounds.reserved -= kept
        if self._retained is not None and findings.standard:
            self.shift = yield from self._compare_with_retained(comparison, findings.standard)
        return findings

    def _compare_with_retained(self, comparison: Decision, majority: Sequence[int]) -> Task[str]:
        if self._retained != self._shape:
            return f"The majority has {self._shape}, where the retained good unit has {self._retained}."
        trial = Trial(*((RETAINED, unit) for unit in majority))
        same = yield from comparison.settle(trial)
        if same is not None:
            return "" if same else "The majority differs from the retained good unit of earlier batches."
        if trial.starved:
            raise out_of_budget(self.rounds)
        return f"The majority could not be compared with the retained good unit: {trial.refusal.rstrip('.')}."

    def _no_majority(self) -> Held:
        rounds = self.rounds
        if rounds.starved:
            return out_of_budget(rounds)
        if rounds.refusals:
            return untestable(next(iter(rounds.refusals.values())))
        if rounds.always_fired and not self._pairing.twins:
            return Held(HoldCause.NOISE, "Every shot fired, as on a station that is stuck.")
        doubt = "" if self._pairing.twins else " A station noisier than its floor would look the same."
        return Held(HoldCause.NO_MAJORITY, f"No strict majority of the batch's units agree.{doubt}")

    def _require_majority_behind_floor(self, poll: Poll, findings: Findings, noise: Interval) -> Task[None]:
        """A reference needs no majority, but a floor that was measured between units does."""
        measured = self.rule.noise_floor is None and self._meter.rests_on_majority and noise.low > 0
        if not (measured and self._pairing.trusted is not None and findings.passed):
            return
        most, rest = sorted([findings.passed, findings.failed], key=len, reverse=True)
        if not (yield from find_panel(poll, most, len(rest) / poll.size)):
            if self.rounds.starved:
                raise out_of_budget(self.rounds)
            raise Held(HoldCause.NOISE, "No majority of the units agree, so the noise floor is unknown.")
