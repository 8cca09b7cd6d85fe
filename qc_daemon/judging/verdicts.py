"""Judges one batch: chooses the standard, has it inspected, and words the verdicts."""

import random
from collections import Counter
from dataclasses import replace

from hardware_drivers.counts import Shape
from qc_daemon.display import percent
from qc_daemon.judging.audit import FloorOverstated
from qc_daemon.judging.bounds import needs_reference
from qc_daemon.judging.estimates import estimate_fidelity
from qc_daemon.judging.holds import Held, stopped
from qc_daemon.judging.inspection import Inspection
from qc_daemon.judging.model import REFERENCE, RETAINED, Batch, HoldCause, Judgement, Rule, RunRound, Verdict
from qc_daemon.judging.poll import Findings

_STANDARDS = {None: "the majority", REFERENCE: "the reference", RETAINED: "the retained good unit"}


def judge(batch: Batch, rule: Rule, run_round: RunRound, seed: int) -> Judgement:
    """Give each unit its verdict. The same seed and the same counts give the same requests and verdicts."""
    try:
        shape, trusted = _standard(batch, rule)
    except Held as held:
        return Judgement([held.verdict] * len(batch.shapes), noise_memory=batch.noise_memory)
    rng = random.Random(seed)
    inspection = Inspection(batch, rule, run_round, rng, shape, trusted)
    try:
        try:
            findings = inspection.run()
        except FloorOverstated:
            spent, measured = inspection.rounds.spent, replace(rule, noise_floor=None)
            inspection = Inspection(replace(batch, noise_memory={}), measured, run_round, rng, shape, trusted)
            inspection.rounds.spent = spent
            findings = inspection.run()
    except FloorOverstated:
        reason = "Some pairs are quieter than the noise floor that was measured, so it cannot be trusted."
        return _judgement(inspection, [Verdict("hold", reason, HoldCause.NOISE)] * len(batch.shapes))
    except Held as held:
        judgement = _judgement(inspection, [held.verdict] * len(batch.shapes))
        return replace(judgement, noise=held.noise or judgement.noise)

    representative = next((unit for unit in [*findings.standard, *findings.passed] if unit >= 0), None)
    if inspection.shift:
        shift = Verdict("hold", f"{inspection.shift} Rebaseline if the change is meant.", HoldCause.SHIFT)
        return replace(
            _judgement(inspection, [shift] * len(batch.shapes)), shifted=True, representative=representative
        )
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
        representative=None if trusted == RETAINED else representative,
    )


def _standard(batch: Batch, rule: Rule) -> tuple[Shape, int | None]:
    """The shape that a good unit has, and the trusted unit to judge against, if not the majority."""
    size, least = len(batch.shapes), max(rule.min_size, 2)
    if size and batch.reference is not None:
        return batch.reference, REFERENCE
    if needs_reference(rule.test):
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
    return Judgement(verdicts, inspection.noise, inspection.memory.stored(), inspection.control_passed)


def _verdict(unit: int, findings: Findings, inspection: Inspection, standard: str) -> Verdict:
    agrees, trial = findings.agrees.get(unit), findings.trials.get(unit)
    if agrees is None:
        assert trial is not None, "a unit is left undecided only by a test that was stopped"
        return stopped(trial, inspection.rounds).verdict
    reason = f"Agrees with {standard}" if agrees else f"Differs from {standard}"
    if trial is not None and trial.shots:
        floor = inspection.noise.estimate if inspection.noise else 0.0
        reason += f": {trial.fires:,} of {trial.shots:,} shots fired"
        reason += f", at a noise floor of {percent(floor)}" if floor else ""
        if inspection.rule.test == "clifford":
            fidelity = estimate_fidelity(trial.shots, trial.fires, inspection.noise, inspection.response)
            reason += f". Fidelity {fidelity.estimate:.3f} (95%: {fidelity.low:.3f} to {fidelity.high:.3f})"
    return Verdict("pass" if agrees else "fail", f"{reason}.")
