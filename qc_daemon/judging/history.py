"""Where earlier batches show that a majority cannot be trusted: retests, and a shift that is still open."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from hardware_drivers.counts import Counts, Refusal, Request
from qc_daemon.judging.model import Batch, HoldCause, Judgement, Rule, RunRound, Verdict
from qc_daemon.judging.verdicts import judge

# Above this share of a batch, units that differed before put its good majority in doubt.
_MOST_SUSPECTS = 0.25
_TOO_MANY_SUSPECTS = Verdict(
    "hold",
    "Too many units of this batch differed before for a vote; retest fewer at once, or give a reference.",
    HoldCause.NO_MAJORITY,
)
_UNCHECKED = Verdict(
    "hold", "A shift is still open, and the station no longer has the retained unit.", HoldCause.SHIFT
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


def judge_with_history(
    slots: Sequence[int], batch: Batch, history: History, rule: Rule, run_round: RunRound, seed: int
) -> tuple[dict[int, Verdict], Judgement | None]:
    """The verdict of each slot, and the vote's judgement if there was one.

    `slots` numbers the units of `batch` for `history`, `run_round` and the judgement's representative.
    """
    shapes, suspects = dict(zip(slots, batch.shapes, strict=True)), history.suspects.intersection(slots)
    if history.shift_open and batch.retained is None:
        return dict.fromkeys(slots, _UNCHECKED), None
    verdicts: dict[int, Verdict] = {}
    # Units that are retested together may share a fault, and must not vote each other good.
    if batch.reference is None and len(suspects) > _MOST_SUSPECTS * len(slots):
        if batch.retained is None:
            verdicts = dict.fromkeys(suspects, _TOO_MANY_SUSPECTS)
        else:
            batch = replace(batch, may_vote=False)
    if not (voters := [slot for slot in slots if slot not in verdicts]):
        return verdicts, None

    def slot_of(unit: int) -> int:
        return voters[unit] if unit >= 0 else unit

    def run_in_slots(requests: Sequence[Request[int]]) -> Sequence[Counts | Refusal]:
        return run_round([replace(r, a=slot_of(r.a), b=slot_of(r.b)) for r in requests])

    judgement = judge(replace(batch, shapes=[shapes[slot] for slot in voters]), rule, run_in_slots, seed)
    in_doubt = history.shift_open and not (batch.may_vote and len(voters) >= rule.min_size)
    for slot, verdict in zip(voters, judgement.verdicts, strict=True):
        verdicts[slot] = _MAYBE_SHIFTED if in_doubt and verdict.outcome == "fail" else verdict
    if judgement.representative is not None:
        judgement = replace(judgement, representative=voters[judgement.representative])
    return verdicts, judgement
