"""Checks of the station itself: that it fires when it must, and is quiet when it must be."""

import math
from collections.abc import Sequence

from qc_daemon.display import percent
from qc_daemon.judging.holds import FloorOverstated, Held, too_noisy
from qc_daemon.judging.model import HoldCause, Interval
from qc_daemon.judging.stats.binomial import exceeds, falls_short, fixed_test, rate_bounds
from qc_daemon.judging.stats.gauge import Rates
from qc_daemon.judging.vote import tuning
from qc_daemon.judging.vote.pair_test import PairTest
from qc_daemon.judging.vote.poll import Findings, Poll
from qc_daemon.judging.vote.rounds import Ask, Pair, Rounds
from qc_daemon.judging.vote.tally import Observation


class Control:
    """The positive control. A station that answers it at its noise floor passes with probability ≤ `risk`."""

    def __init__(self, poll: Poll, noise: Interval, risk: float, affordable: float = 0.0) -> None:
        self._healthy, rounds = poll.gauge.control_rate(noise.low), poll.rounds
        if self._healthy <= noise.high:
            raise Held(
                HoldCause.CONTROL, "The station's positive control is too weak to show above its noise."
            )
        # Where shots are cheap, a station that has lost part of its response is caught too.
        for kept in (0.5, 0.25, 0.0):
            weak = noise.high + kept * (self._healthy - noise.high)
            self._test = PairTest(Rates(weak, self._healthy), tuning.FALSE_HOLD, risk, rounds.bad_share)
            self.shots = self._test.shots * self._test.mountings
            if self.shots <= affordable:
                break
        # One bad mount takes two more to outweigh.
        self.cost = rounds.cost(self._test.shots) * (self._test.mountings + 2 * bool(rounds.bad_share))

    def run(self, pairs: Sequence[Pair], rounds: Rounds) -> None:
        """Raise `Held` unless the first pair that the station accepts fires as it should."""
        for pair in pairs:
            fired, answers = self._test.run(rounds, [pair], control=True)
            if fired:
                break
        else:
            raise rounds.unanswered()
        # The control's fault may have undone a unit's own. Then the pair fires without it.
        if not (fired[pair] or (pair[0] != pair[1] and self._test.run(rounds, [pair])[0].get(pair))):
            fires, shots = sum(answer.fires for answer in answers), sum(answer.shots for answer in answers)
            raise Held(
                HoldCause.CONTROL,
                f"The positive control fired in {fires} of {shots} shots, where a working "
                f"station fires in at least {percent(self._healthy)}.",
            )


def lone_clifford_shots(poll: Poll) -> int:
    """All that one Clifford unit may take beside its control: the test, and a look at the station."""
    test = fixed_test(Rates(0.0, poll.gauge.gap(0.0)), poll.risks[0] / 2, poll.risks[1])[0]
    return (
        poll.rounds.cost(poll.rounds.worth_sending(test)) * (1 + (poll.rounds.cost(1) > 1))
        + tuning.LEAST_AUDIT
    )


def first_answer(rounds: Rounds, asks: Sequence[Ask]) -> Observation:
    """Try the requests one by one until the station accepts one. Raises `Held` if it accepts none."""
    for ask in asks:
        if answers := rounds.run([ask]):
            return answers[0]
    raise rounds.unanswered()


def likely_equal(poll: Poll, trusted: int | None, good: Sequence[int], count: int) -> list[Pair]:
    """A few pairs, the likeliest to be equal first, given the units that seem `good`."""
    units = list(good or poll.units)
    if poll.twins:
        return [(unit, unit) for unit in (units[:count] if trusted is None else [trusted])]
    if trusted is not None and (good or poll.rule.kind.needs_design or len(units) < 2):
        return [(trusted, unit) for unit in units[:count]]
    if good and poll.rounds.refusals:
        return [pair for pair in poll.rounds.met if set(pair) <= set(good)][:count]
    # Disjoint pairs first, so that one odd unit spoils few of them.
    starts = [*range(0, len(units) - 1, 2), *range(1, len(units) - 1, 2)]
    pairs = [(units[i], units[i + 1]) for i in starts] + [(units[0], units[-1])] * (len(units) > 2)
    return pairs[:count]


def quiet_test(poll: Poll, floor: float) -> tuple[int, int]:
    """Shots, and the most fires, that tell a pair at the floor from one a third of the gap above it."""
    gap = poll.gauge.gap(floor)
    return fixed_test(
        Rates(floor + tuning.QUIET_PAIR * gap, floor + tuning.LOUD_PAIR * gap), 1e-3, tuning.FALSE_HOLD
    )


def require_quiet(poll: Poll, pairs: Sequence[Pair], floor: float) -> None:
    """Raise `Held` unless one of the pairs, which should all be equal, is quiet.

    It makes do with what is left of the budget.
    """
    rounds, quietest = poll.rounds, None
    wanted, most_fires = quiet_test(poll, floor)
    for a, b in pairs:
        allowed = floor if a == b else floor + poll.gauge.tolerated(floor)
        shots = min(wanted, rounds.available)
        if shots < min(wanted, tuning.LEAST_AUDIT // 2):
            rounds.starved = True
            break
        for answer in rounds.run([Ask(a, b, shots)]):
            if answer.fires <= shots * (most_fires / wanted + allowed - floor):
                return
            if quietest is None or answer.fires * quietest.shots < quietest.fires * shots:
                quietest = answer
    if quietest is None:
        raise rounds.unanswered() if rounds.refusals or rounds.starved else _no_witness()
    raise too_noisy(rate_bounds(quietest.shots, quietest.fires, 0.025), floor, floor)


def require_not_stuck(poll: Poll, twin: Pair, floor: float) -> None:
    """A few shots that spare a whole vote on a station which fires nearly always."""
    gauge, shots = poll.gauge, math.ceil(tuning.LEAST_AUDIT / (1 - floor))

    def is_loud(answer: Observation) -> bool:
        return exceeds(answer.shots, answer.fires, max(floor, 0.02), tuning.FALSE_HOLD)

    for answer in poll.rounds.run([Ask(*twin, shots)]):
        # One loud answer may be chance, and the vote checks the floor for itself.
        if is_loud(answer) and all(map(is_loud, poll.rounds.run([Ask(*twin, tuning.SECOND_LOOK * shots)]))):
            raise too_noisy(rate_bounds(shots, answer.fires, 0.025), gauge.stated_floor, gauge.highest_floor)


def audit_floor(poll: Poll, findings: Findings, passed: tuple[int, int], trusted: int | None = None) -> None:
    """Test a stated floor where verdicts rest on it alone, if the counts of the `passed` units cast doubt."""
    floor = poll.gauge.stated_floor
    if floor is None:
        return
    gap = poll.gauge.gap(floor)
    if falls_short(*passed, floor - gap / 16, tuning.SUSPICIOUS * poll.rule.escape) and floor > gap / 16:
        raise FloorOverstated
    louder = exceeds(
        *passed, floor + poll.gauge.tolerated(floor) + tuning.LOUD_PAIR * gap / 2, tuning.SUSPICIOUS
    )
    if findings.passed or poll.twins:
        if louder or len(findings.failed) > len(findings.passed):
            require_quiet(poll, likely_equal(poll, trusted, findings.passed, 3), floor)
        poll.memory.unwitnessed = 0
    elif findings.failed:
        _without_a_witness(poll, findings, trusted, floor)


def _without_a_witness(poll: Poll, findings: Findings, trusted: int | None, floor: float) -> None:
    """Every unit differs from the trusted one, and none can be paired with itself."""
    rounds, memory = poll.rounds, poll.memory
    among_units = [
        pair for pair in likely_equal(poll, trusted, (), tuning.PAIRS_TRIED_FOR_QUIET) if trusted not in pair
    ]
    try:
        require_quiet(poll, among_units, floor)
        memory.unwitnessed = 0
    except Held:
        if rounds.fires == rounds.shots and trusted is not None:
            rounds.run([Ask(trusted, findings.failed[0], tuning.LEAST_AUDIT)])
        memory.unwitnessed += len(findings.failed)
        if rounds.fires == rounds.shots or memory.unwitnessed > tuning.MOST_UNWITNESSED:
            raise _no_witness() from None


def _no_witness() -> Held:
    return Held(
        HoldCause.NOISE,
        "No pair was quiet, so either every unit is faulty or the station is noisier than its floor. "
        "Retest with a unit that is known to be good.",
    )
