"""The cycle test's verdicts. Each site is judged alone, by how fast repeating its design loses the signal."""

import math
from collections.abc import Sequence
from statistics import fmean

import numpy as np

from hardware_drivers.counts import Counts, Refusal, Request, Shape
from hardware_drivers.kinds import scrambled_infidelity
from hardware_drivers.tariff import Tariff
from qc_daemon.display import percent
from qc_daemon.judging.budget import Budget
from qc_daemon.judging.cycle.site import SiteTest, Steps
from qc_daemon.judging.holds import untestable
from qc_daemon.judging.model import Batch, HoldCause, Judgement, Rule, RunRound, Verdict, is_sorted
from qc_daemon.judging.vote.forecast import Forecast, ModelLine, Offer

_FORECAST_SITES = 100
_WIDEST_RATIO = 0.6
"""Of the good infidelity to the faulty one. Beyond it, the margins of `decay_limits` eat most of the gap."""


def check_cycle_rule(rule: Rule, batch_size: int | None, shape: Shape | None) -> None:
    """Raise ValueError, with the reason, if sites cannot be judged by this rule."""
    if rule.good_infidelity > _WIDEST_RATIO * rule.infidelity:
        raise ValueError(
            f"fault.good_infidelity ({percent(rule.good_infidelity)}) is too close to fault.infidelity "
            f"({percent(rule.infidelity)}) to be told from it; use at most "
            f"{percent(_WIDEST_RATIO * rule.infidelity)}"
        )


def cycle_limit(rule: Rule, shape: Shape) -> float:
    """For a unitary fault, the infidelity is D²."""
    return math.sqrt(rule.infidelity)


def judge_cycle(batch: Batch, rule: Rule, run_round: RunRound, seed: int, budget: Budget) -> Judgement:
    """Give each site its verdict. The sites' circuits share rounds, and nothing else."""
    if batch.reference is None:
        reason = "The cycle test needs a reference, and there is none."
        return Judgement([Verdict("hold", reason, HoldCause.UNTESTABLE)] * len(batch.shapes))
    verdicts: dict[int, Verdict] = {}
    running: dict[int, Steps] = {}
    for unit, shape in enumerate(batch.shapes):
        if shape == batch.reference:
            running[unit] = SiteTest(unit, rule, shape.width).steps()
        else:
            verdicts[unit] = Verdict("fail", f"Has {shape}, where the reference has {batch.reference}.")
    verdicts |= _run_together(running, run_round, budget, batch.tariffs.get(batch.reference, Tariff()))
    found = [verdicts[unit] for unit in range(len(batch.shapes))]
    controls = [v.outcome == "pass" for v in found if v.outcome == "pass" or v.cause is HoldCause.CONTROL]
    return Judgement(
        found,
        control_passed=all(controls) if controls else None,
        limit=cycle_limit(rule, batch.reference),
        premise_held=any(map(is_sorted, found)),
    )


def _run_together(
    running: dict[int, Steps], run_round: RunRound, budget: Budget, tariff: Tariff
) -> dict[int, Verdict]:
    verdicts: dict[int, Verdict] = {}
    asked = {unit: next(steps) for unit, steps in running.items()}
    while asked:
        for unit, requests in list(asked.items()):
            if not budget.take(sum(tariff.most_shots_bought(request.shots) for request in requests)):
                verdicts[unit] = budget.exhausted().verdict
                del asked[unit]
        answers = iter(run_round([request for requests in asked.values() for request in requests]))
        for unit, requests in list(asked.items()):
            del asked[unit]
            own = [next(answers) for _ in requests]
            if refusal := next((answer for answer in own if isinstance(answer, Refusal)), None):
                verdicts[unit] = untestable(refusal.reason).verdict
                continue
            try:
                asked[unit] = running[unit].send([answer for answer in own if isinstance(answer, Counts)])
            except StopIteration as finished:
                verdicts[unit] = finished.value
    return verdicts


def cycle_offer(rule: Rule, line: ModelLine) -> Offer:
    """Good sites at half the good limit, and faulty ones on theirs."""
    rng, sites = np.random.default_rng(0), _FORECAST_SITES
    errors = np.where(np.arange(sites) < line.incoming * sites, rule.infidelity, rule.good_infidelity / 2)
    kept = 1 - errors / scrambled_infidelity(line.shape.width)
    rounds: list[Sequence[Request[int]]] = []

    def run_round(requests: Sequence[Request[int]]) -> list[Counts]:
        rounds.append(requests)
        signals = (
            rule.kind.contrast(line.floor) * kept[r.b] ** r.depths[0] * (-1) ** r.control for r in requests
        )
        shots = [request.shots for request in requests]
        return list(map(Counts, shots, rng.binomial(shots, [(1 - s) / 2 for s in signals]).tolist()))

    budget = rule.shot_budget and rule.shot_budget * sites // line.size
    batch = Batch([line.shape] * sites, reference=line.shape)
    verdicts = judge_cycle(batch, rule, run_round, 0, Budget(budget)).verdicts
    sent = [request for requests in rounds for request in requests]
    shots = sum(r.shots for r in sent if not r.control) / sites
    cost = Forecast(
        shots_per_unit=shots,
        least_shots_per_unit=shots,
        control_shots_per_unit=sum(r.shots for r in sent if r.control) / sites,
        pairs_per_unit=0.0,
        requests_per_unit=len(sent) / sites,
        rounds_per_batch=len(rounds),
        held_fraction=fmean(verdict.outcome == "hold" for verdict in verdicts),
        circuits_per_unit=len(sent) / sites,
        price_per_unit=sum(line.tariff.price(r.shots) for r in sent) / sites,
    )
    depths = (0, max((r.depths[0] for r in sent), default=0))
    return Offer(rule.test, cost, sum(r.shots * r.depths[0] for r in sent) / sites, depths)
