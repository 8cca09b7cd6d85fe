"""The cycle test's verdicts. Each site is judged alone, by how fast repeating its design loses the signal."""

import math

from hardware_drivers.counts import Counts, Refusal
from qc_daemon.display import percent
from qc_daemon.judging.cycle.site import SiteTest, Steps
from qc_daemon.judging.holds import untestable
from qc_daemon.judging.model import Batch, HoldCause, Judgement, Rule, RunRound, Verdict, is_sorted

_WIDEST_RATIO = 0.6
"""Of the good infidelity to the faulty one. Beyond it, the margins of `decay_limits` eat most of the gap."""


def check_cycle_rule(rule: Rule) -> None:
    """Raise ValueError, with the reason, if sites cannot be judged by this rule."""
    if rule.good_infidelity > _WIDEST_RATIO * rule.infidelity:
        raise ValueError(
            f"fault.good_infidelity ({percent(rule.good_infidelity)}) is too close to fault.infidelity "
            f"({percent(rule.infidelity)}) to be told from it; use at most "
            f"{percent(_WIDEST_RATIO * rule.infidelity)}"
        )


def judge_cycle(batch: Batch, rule: Rule, run_round: RunRound, seed: int) -> Judgement:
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
    verdicts |= _run_together(running, run_round, rule.shot_budget)
    found = [verdicts[unit] for unit in range(len(batch.shapes))]
    controls = [v.outcome == "pass" for v in found if v.outcome == "pass" or v.cause is HoldCause.CONTROL]
    return Judgement(
        found,
        control_passed=all(controls) if controls else None,
        limit=math.sqrt(rule.infidelity),
        premise_held=any(map(is_sorted, found)),
    )


def _run_together(running: dict[int, Steps], run_round: RunRound, budget: int | None) -> dict[int, Verdict]:
    verdicts: dict[int, Verdict] = {}
    left = budget or math.inf
    asked = {unit: next(steps) for unit, steps in running.items()}
    while asked:
        for unit, requests in list(asked.items()):
            if (shots := sum(request.shots for request in requests)) <= left:
                left -= shots
            else:
                reason = f"The batch's budget of {budget:,} shots is too small to judge it."
                verdicts[unit] = Verdict("hold", reason, HoldCause.BUDGET)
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
