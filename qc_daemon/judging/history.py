"""Where earlier batches show that a majority cannot be trusted: retests, and a shift that is still open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from hardware_drivers.counts import Counts, Refusal, Request
from qc_daemon.judging.amplified import judge_for
from qc_daemon.judging.changeover import hold_outvoted_lots
from qc_daemon.judging.model import Batch, HoldCause, Judgement, Rule, RunRound, Verdict

# Above this share of a batch, units that differed before put its good majority in doubt.
_MOST_SUSPECTS = 0.25
_TOO_MANY_SUSPECTS = Verdict(
    "hold",
    "Too many units of this batch differed before for a vote; retest fewer at once, or give a reference.",
    HoldCause.NO_MAJORITY,
)
_MAYBE_SHIFTED = Verdict(
    "hold", "Differs from the retained good unit, while a shift is still open.", HoldCause.SHIFT
)


@dataclass(frozen=True, slots=True)
class History:
    """What earlier batches say about this one."""

    suspects: frozenset[int] = frozenset()
    """The units that are back for a retest after a `fail`, or after a shift that nobody accepted."""
    shift_open: bool = False
    """The last majority differed from the retained unit."""
    lots: Mapping[int, str] = field(default_factory=dict)
    """The lot of each unit that has one, if it is judged against another lot."""


def can_vote(size: int, history: History, rule: Rule) -> bool:
    """Whether a batch of so many units has a majority that can be trusted."""
    return size >= max(rule.min_size, 2) and len(history.suspects) <= _MOST_SUSPECTS * size


def judge_with_history(
    slots: Sequence[int], batch: Batch, history: History, rule: Rule, run_round: RunRound, seed: int
) -> tuple[dict[int, Verdict], Judgement | None]:
    """The verdict of each slot, and the vote's judgement if there was one.

    `slots` numbers the units of `batch` for `history`, `run_round` and the judgement's representative.
    """
    shapes, suspects = dict(zip(slots, batch.shapes, strict=True)), history.suspects.intersection(slots)
    verdicts: dict[int, Verdict] = {}
    # Units that are retested together may share a fault, and must not vote each other good.
    if batch.reference is None and len(suspects) > _MOST_SUSPECTS * len(slots):
        if batch.retained is None:
            verdicts = dict.fromkeys(suspects, _TOO_MANY_SUSPECTS)
        else:
            batch = replace(batch, may_vote=False)
    if not (voters := [slot for slot in slots if slot not in verdicts]):
        return verdicts, None

    def judge_among(chosen: Sequence[int], batch: Batch, rule: Rule) -> Judgement:
        def slot_of(unit: int) -> int:
            return chosen[unit] if unit >= 0 else unit

        def run_in_slots(requests: Sequence[Request[int]]) -> Sequence[Counts | Refusal]:
            return run_round(
                [Request(slot_of(r.a), slot_of(r.b), r.shots, r.control, r.depths) for r in requests]
            )

        judge = judge_for(rule.test)
        return judge(replace(batch, shapes=[shapes[slot] for slot in chosen]), rule, run_in_slots, seed)

    judgement = judge_among(voters, batch, rule)
    voted = batch.may_vote and len(voters) >= rule.min_size
    for slot, verdict in zip(voters, judgement.verdicts, strict=True):
        in_doubt = history.shift_open and not voted and verdict.outcome == "fail"
        verdicts[slot] = _MAYBE_SHIFTED if in_doubt else verdict
    if batch.reference is None:
        # A few alike units cannot measure the floor, so they borrow that of the whole batch.
        floor = judgement.noise.estimate if judgement.noise else rule.noise_floor
        alone = replace(batch, retained=None), replace(rule, min_size=2, noise_floor=floor)
        lots = {slot: lot for slot, lot in history.lots.items() if slot not in suspects}
        verdicts |= hold_outvoted_lots(verdicts, lots, lambda few: judge_among(few, *alone).verdicts)
    if judgement.representative is not None:
        majority = [voters[unit] for unit in judgement.majority]
        judgement = replace(judgement, representative=voters[judgement.representative], majority=majority)
    return verdicts, judgement
