"""The echo test's verdicts: measure how noise grows with depth, choose the depths, and let the vote judge.

Each shot draws its depth anew, so a pair fires at one rate, and the vote needs to know only how large it is.
"""

import random
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from hardware_drivers.counts import Counts, Refusal, Request, Shape
from qc_daemon.judging.echo.ladder import HIGHEST_FLOOR, EchoNoise, Ladder, choose_ladder
from qc_daemon.judging.echo.survey import NoiseSurvey
from qc_daemon.judging.holds import Held
from qc_daemon.judging.model import Batch, Judgement, Rule, RunRound, Verdict, is_sorted
from qc_daemon.judging.stats.gauge import least_squared_distance
from qc_daemon.judging.vote.rules import check_rule
from qc_daemon.judging.vote.verdicts import judge, standard_of

_WIDEST_BLOCK = 64
"""Of a fault, in qubits. No budget could find the smallest one of a wider block."""
_FLOOR_SLACK = 0.1
"""By this much the vote may find the floor above the highest at which a ladder is chosen."""


def check_echo_rule(rule: Rule, batch_size: int | None, shape: Shape | None) -> None:
    """Raise ValueError, with the reason, if batches cannot be judged by this rule."""
    if rule.qubits is None or rule.compare != "unitary":
        raise ValueError("the echo test compares unitaries, and needs a number in fault.qubits")
    # The rule's ranges first, since choosing a ladder relies on them.
    check_rule(replace(rule, tolerance=0.0, noise_floor=0.0, least_gain=1e12), batch_size, shape)
    width = shape.width if shape else rule.qubits
    ladder = ladder_for(rule, width, EchoNoise())
    amplified = on_ladder(rule, ladder, [EchoNoise()])
    check_rule(
        replace(rule, least_gain=amplified.least_gain, most_gain=amplified.most_gain), batch_size, shape
    )


def judge_echo(batch: Batch, rule: Rule, run_round: RunRound, seed: int) -> Judgement:
    """As `judge`. A stated floor other than 0 cannot hold for every depth, so it is measured too."""
    try:
        shape, trusted = standard_of(batch, rule)
        survey = NoiseSurvey(batch, rule, shape, run_round)
        noises = [EchoNoise()] if rule.noise_floor == 0 else survey.run(trusted, random.Random(seed))
    except Held as held:
        return Judgement([held.verdict] * len(batch.shapes), held.noise, batch.noise_memory)
    ladder = ladder_for(rule, shape.width, noises[0])

    def run_deep(requests: Sequence[Request[int]]) -> Sequence[Counts | Refusal]:
        return run_round([replace(request, depths=ladder.depths) for request in requests])

    budget = rule.shot_budget and rule.shot_budget - survey.bought
    amplified = replace(on_ladder(rule, ladder, noises), shot_budget=budget)
    memory = {**batch.noise_memory, "floor": ladder.floor(noises[0], shape.width)}
    judgement = judge(replace(batch, noise_memory=memory), amplified, run_deep, seed)
    verdicts = [
        _worded(verdict, ladder, survey.shots, unit) for unit, verdict in enumerate(judgement.verdicts)
    ]
    return replace(judgement, verdicts=verdicts)


def ladder_for(rule: Rule, width: int, noise: EchoNoise) -> Ladder:
    """The depths for this policy, on units of that width."""
    assert rule.distance is not None, "only the Clifford test does without"
    dimension = 2 ** min(rule.qubits or width, width, _WIDEST_BLOCK)
    return choose_ladder(rule.distance, rule.tolerance, dimension, width, noise)


def on_ladder(rule: Rule, ladder: Ladder, noises: Sequence[EchoNoise]) -> Rule:
    """The rule for the vote, with gains that hold under each of these noises."""
    least = min(map(ladder.least_signal, noises)) / least_squared_distance(ladder.distance, ladder.dimension)
    return replace(
        rule,
        least_gain=least,
        most_gain=max(map(ladder.most_gain, noises)),
        noise_floor=0.0 if rule.noise_floor == 0 else None,
        max_noise_floor=HIGHEST_FLOOR + _FLOOR_SLACK,
    )


def _worded(verdict: Verdict, ladder: Ladder, surveyed: Counter[int], unit: int) -> Verdict:
    if not is_sorted(verdict) or verdict.distance is None:
        return verdict
    reason = f"{verdict.reason} Echo depths: {', '.join(map(str, ladder.depths))}."
    if surveyed[unit]:
        reason += f" A further {surveyed[unit]:,} shots measured the noise."
    # Past the limit the rate stops growing, so the counts set no upper bound.
    distance = verdict.distance if verdict.outcome == "pass" else replace(verdict.distance, high=1.0)
    return replace(verdict, reason=reason, distance=distance)
