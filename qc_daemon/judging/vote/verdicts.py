"""Judges one batch: chooses the standard, has it inspected, and words the verdicts."""

from collections import Counter
from dataclasses import replace

from hardware_drivers.counts import Response, Shape
from qc_daemon.display import percent
from qc_daemon.judging.budget import Budget
from qc_daemon.judging.holds import Held, untestable
from qc_daemon.judging.model import (
    REFERENCE,
    RETAINED,
    Batch,
    HoldCause,
    Judgement,
    Rule,
    RunRound,
    Verdict,
    is_sorted,
)
from qc_daemon.judging.stats.estimates import estimate_fidelity
from qc_daemon.judging.stats.gauge import Amplification, Gauge
from qc_daemon.judging.vote.inspection import Inspection
from qc_daemon.judging.vote.poll import Findings

_STANDARDS = {None: "the majority", REFERENCE: "the reference", RETAINED: "the retained good unit"}


def judge_pairs(
    batch: Batch,
    rule: Rule,
    run_round: RunRound,
    seed: int,
    budget: Budget,
    amplification: Amplification | None = None,
) -> Judgement:
    """What comparing pairs finds of each unit."""
    try:
        shape, trusted = standard_of(batch, rule)
    except Held as held:
        return Judgement([held.verdict] * len(batch.shapes), noise_memory=batch.noise_memory)
    gauge = Gauge(rule, shape, batch.responses.get(shape, Response()), amplification)
    inspection = Inspection(batch, gauge, run_round, seed, budget, trusted)
    try:
        findings = inspection.run()
    except Held as held:
        judgement = _judgement(inspection, [held.verdict] * len(batch.shapes))
        return replace(judgement, noise=held.noise or judgement.noise, spread=held.spread)
    representative = None if trusted == RETAINED else next(iter(findings.passed), None)
    verdicts = [
        _verdict(unit, findings, inspection, _STANDARDS[trusted])
        if own == shape
        else Verdict("fail", f"Has {own}, where {_STANDARDS[trusted]} has {shape}.")
        for unit, own in enumerate(batch.shapes)
    ]
    failed = sum(verdict.outcome == "fail" for verdict in verdicts)
    return replace(
        _judgement(inspection, verdicts),
        common_mode=trusted == REFERENCE and failed >= 2 and 2 * failed > len(verdicts) >= rule.min_size,
        shift=inspection.shift,
        representative=representative,
        spread=findings.spread,
        premise_held=any(map(is_sorted, verdicts)),
    )


def standard_of(batch: Batch, rule: Rule) -> tuple[Shape, int | None]:
    """The shape that a good unit has, and the trusted unit to judge against, if not the majority."""
    size, least = len(batch.shapes), max(rule.min_size, 2)
    if size and batch.reference is not None:
        return batch.reference, REFERENCE
    if rule.kind.needs_design:
        raise Held(HoldCause.UNTESTABLE, f"The {rule.test} test needs a reference, and there is none.")
    if size and batch.retained is not None and (size < least or not batch.may_vote):
        return batch.retained, RETAINED
    if size < least:
        reason = (
            f"A vote needs {least} units, the batch has {size}, and there is no good unit to compare with."
        )
        raise Held(HoldCause.TOO_FEW, reason)
    [(shape, count)] = Counter(batch.shapes).most_common(1)
    if 2 * count <= size:
        raise Held(HoldCause.NO_MAJORITY, "No strict majority of the batch's units have the same size.")
    return shape, None


def _judgement(inspection: Inspection, verdicts: list[Verdict]) -> Judgement:
    poll = inspection.poll
    judgement = Judgement(verdicts, inspection.noise, poll.memory.stored(), inspection.control_passed)
    return replace(judgement, limit=poll.gauge.limit, bad_mounts=poll.rounds.bad_mounts)


def _verdict(unit: int, findings: Findings, inspection: Inspection, standard: str) -> Verdict:
    rounds, floor = inspection.poll.rounds, findings.noise.estimate
    shots, fires = rounds.shots[unit], rounds.fires[unit]
    counts = f"{fires:,} of {shots:,} shots fired" + (
        f", at a noise floor of {percent(floor)}" if floor else ""
    )
    if (agrees := findings.agrees.get(unit)) is None:
        if refusal := rounds.refusal_of(unit):
            return untestable(refusal).verdict
        if rounds.starved:
            return rounds.budget.exhausted().verdict
        reason = f"Lies too near the limit to pass or fail within the shots of one unit: {counts}."
        return Verdict("hold", reason, HoldCause.BUDGET)
    reason = f"{'Agrees with' if agrees else 'Differs from'} {standard}: {counts}"
    if inspection.poll.rule.kind.needs_clifford:
        fidelity = estimate_fidelity(shots, fires, findings.noise, inspection.poll.gauge.response)
        reason += f". Fidelity {fidelity.estimate:.3f} (95%: {fidelity.low:.3f} to {fidelity.high:.3f})"
    return Verdict("pass" if agrees else "fail", f"{reason}.", distance=findings.distances[unit])
