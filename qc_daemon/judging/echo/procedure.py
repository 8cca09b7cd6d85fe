"""The echo test's verdicts: measure how noise grows with depth, choose the depths, and let the vote judge.

Each shot draws its depth anew, so a pair fires at one rate, and the vote needs to know only how large it is.
"""

import random
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

from hardware_drivers.counts import Counts, Refusal, Request, Shape
from qc_daemon.judging.budget import Budget
from qc_daemon.judging.echo.ladder import HIGHEST_FLOOR, EchoNoise, Ladder, choose_ladder
from qc_daemon.judging.echo.survey import NoiseSurvey, usual_survey
from qc_daemon.judging.holds import Held
from qc_daemon.judging.model import Batch, Judgement, Rule, RunRound, Verdict, is_sorted
from qc_daemon.judging.stats.gauge import Amplification, least_squared_distance
from qc_daemon.judging.vote.forecast import ModelLine, Offer, forecast
from qc_daemon.judging.vote.rules import check_ranges, check_vote_rule
from qc_daemon.judging.vote.verdicts import judge_pairs, standard_of

_NOISE_FROM_USES = 0.4
"""The share of the floor at depth 1 that a forecast assumes to come again with every repetition."""
_WIDEST_BLOCK = 64
"""Of a fault, in qubits. No budget could find the smallest one of a wider block."""
_FLOOR_SLACK = 0.1
"""By this much the vote may find the floor above the highest at which a ladder is chosen."""


def check_echo_rule(rule: Rule, batch_size: int | None, shape: Shape | None) -> None:
    """Raise ValueError, with the reason, if batches cannot be judged by this rule."""
    if rule.qubits is None or rule.compare != "unitary":
        raise ValueError("the echo test compares unitaries, and needs a number in fault.qubits")
    # The rule's ranges first, since choosing a ladder relies on them.
    check_ranges(rule)
    ladder = ladder_for(rule, shape.width if shape else rule.qubits, EchoNoise())
    check_vote_rule(rule, batch_size, shape, _amplification(ladder, [EchoNoise()]))


def judge_echo(batch: Batch, rule: Rule, run_round: RunRound, seed: int, budget: Budget) -> Judgement:
    """A stated floor other than 0 cannot hold for every depth, so it is measured too."""
    try:
        shape, trusted = standard_of(batch, rule)
        survey = NoiseSurvey(batch, rule, shape, run_round, budget)
        noises = [EchoNoise()] if rule.noise_floor == 0 else survey.run(trusted, random.Random(seed))
    except Held as held:
        return Judgement([held.verdict] * len(batch.shapes), held.noise, batch.noise_memory)
    ladder = ladder_for(rule, shape.width, noises[0])

    def run_deep(requests: Sequence[Request[int]]) -> Sequence[Counts | Refusal]:
        return run_round([replace(request, depths=ladder.depths) for request in requests])

    memory = {**batch.noise_memory, "floor": ladder.floor(noises[0], shape.width)}
    judgement = judge_pairs(
        replace(batch, noise_memory=memory), rule, run_deep, seed, budget, _amplification(ladder, noises)
    )
    verdicts = [
        _worded(verdict, ladder, survey.shots, unit) for unit, verdict in enumerate(judgement.verdicts)
    ]
    single_floor = replace(ladder, depths=(1,)).floor(noises[0], shape.width)
    return replace(judgement, verdicts=verdicts, single_floor=single_floor)


def echo_offer(rule: Rule, line: ModelLine) -> Offer:
    """The line's floor is that at depth 1."""
    width = line.shape.width
    left = rule.kind.contrast(line.floor, width)
    noise = EchoNoise(left ** (1 - _NOISE_FROM_USES), left**_NOISE_FROM_USES)
    ladder = ladder_for(rule, width, noise)
    cost = forecast(rule, replace(line, floor=ladder.floor(noise, width)), _amplification(ladder, [noise]))
    survey = [] if rule.noise_floor == 0 else usual_survey(line.twins)
    cost = replace(
        cost,
        shots_per_unit=cost.shots_per_unit + sum(survey) / line.size,
        requests_per_unit=cost.requests_per_unit + len(survey) / line.size,
        price_per_unit=cost.price_per_unit + sum(map(line.tariff.price, survey)) / line.size,
    )
    return Offer(rule.test, cost, 2 * fmean(ladder.depths) * cost.shots_per_unit, ladder.depths)


def ladder_for(rule: Rule, width: int, noise: EchoNoise) -> Ladder:
    """The depths for this policy, on units of that width."""
    assert rule.distance is not None, "only the Clifford test does without"
    dimension = 2 ** min(rule.qubits or width, width, _WIDEST_BLOCK)
    return choose_ladder(rule.distance, rule.tolerance, dimension, width, noise)


def _amplification(ladder: Ladder, noises: Sequence[EchoNoise]) -> Amplification:
    """Gains that hold under each of these noises."""
    least = min(map(ladder.least_signal, noises)) / least_squared_distance(ladder.distance, ladder.dimension)
    return Amplification(least, max(map(ladder.most_gain, noises)), HIGHEST_FLOOR + _FLOOR_SLACK)


def _worded(verdict: Verdict, ladder: Ladder, surveyed: Counter[int], unit: int) -> Verdict:
    if not is_sorted(verdict) or verdict.distance is None:
        return verdict
    reason = f"{verdict.reason} Echo depths: {', '.join(map(str, ladder.depths))}."
    if surveyed[unit]:
        reason += f" A further {surveyed[unit]:,} shots measured the noise."
    # Past the limit the rate stops growing, so the counts set no upper bound.
    distance = verdict.distance if verdict.outcome == "pass" else replace(verdict.distance, high=1.0)
    return replace(verdict, reason=reason, distance=distance)
