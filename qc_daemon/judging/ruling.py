"""A batch's verdicts: what its procedure finds, unless the product's past shows that this cannot be trusted.

Every such hold is made here, the shift rule included. Later steps only keep a verdict back, or drop it.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from hardware_drivers.counts import Counts, Refusal, Request, readdressed
from qc_daemon.judging.budget import Budget
from qc_daemon.judging.model import WITNESS, Batch, HoldCause, Judgement, Rule, RunRound, Verdict, is_sorted
from qc_daemon.judging.procedures import PROCEDURES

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
_OUTVOTED_LOT = Verdict(
    "hold",
    "All of this lot's units in the batch are alike, and differ from another lot. "
    "The design may have changed.",
    HoldCause.LOT,
)
WITNESSES_DIFFER = Verdict(
    "hold",
    "Two chips that passed earlier were not found equal, so the tray may have been changed. "
    "The batch has no good unit to compare with.",
    HoldCause.TOO_FEW,
)
_NEED_A_STANDARD = (HoldCause.TOO_FEW, HoldCause.NO_MAJORITY)

Found = Mapping[int, Verdict]
"""By slot."""


@dataclass(frozen=True, slots=True)
class History:
    """What earlier batches say about this one."""

    suspects: frozenset[int] = frozenset()
    """The units that are back for a retest after a `fail`, or after a shift that nobody accepted."""
    shift_open: bool = False
    """The last majority differed from the retained unit."""
    lots: Mapping[int, str] = field(default_factory=dict)
    """The lot of each unit that has one, if it is judged against another lot."""
    retained_slot: int | None = None
    """Set if the retained chip is itself among the units. It then cannot check them, so they must pass it."""
    no_standard: str | None = None
    """Why the product has no sound standard, if it needs one. The vote then only finds a design to offer."""


def can_vote(size: int, history: History, rule: Rule) -> bool:
    """Whether a batch of so many units has a majority that can be trusted."""
    return size >= max(rule.min_size, 2) and not _are_too_many(len(history.suspects), size)


def _are_too_many(suspects: int, size: int) -> bool:
    return suspects > _MOST_SUSPECTS * size


def judge(batch: Batch, rule: Rule, run_round: RunRound, seed: int) -> Judgement:
    """A batch with no past. The same seed and the same counts give the same requests and verdicts."""
    return judge_slots(
        range(len(batch.shapes)), batch, History(), rule, run_round, seed, Budget(rule.shot_budget)
    )


def judge_slots(
    slots: Sequence[int],
    batch: Batch,
    history: History,
    rule: Rule,
    run_round: RunRound,
    seed: int,
    budget: Budget,
) -> Judgement:
    """`slots` numbers the units of `batch` for `history`, `run_round` and the judgement's majority."""
    shapes, suspects = dict(zip(slots, batch.shapes, strict=True)), history.suspects.intersection(slots)
    seats, mounted = dict(zip(slots, batch.seats, strict=False)), set[frozenset[int]]()

    def judge_among(chosen: Sequence[int], batch: Batch, rule: Rule) -> Judgement:
        def in_slots(request: Request[int]) -> Request[int]:
            a, b = (chosen[unit] if unit >= 0 else unit for unit in (request.a, request.b))
            request = readdressed(request, a, b, request.shots)
            if not batch.is_mounted:
                return request
            again = (pair := frozenset((a, b))) in mounted
            mounted.add(pair)
            return replace(request, remount=again)

        def run_in_slots(requests: Sequence[Request[int]]) -> Sequence[Counts | Refusal]:
            return run_round(list(map(in_slots, requests)))

        own = replace(batch, shapes=[shapes[slot] for slot in chosen], seats=list(map(seats.get, chosen)))
        found = PROCEDURES[rule.test].judge(own, rule, run_in_slots, seed, budget)
        return (
            found
            if found.representative is None
            else replace(found, representative=chosen[found.representative])
        )

    found: dict[int, Verdict] = {}
    # Units that are retested together may share a fault, and must not vote each other good.
    if batch.reference is None and _are_too_many(len(suspects), len(slots)):
        if batch.retained is None:
            found = dict.fromkeys(suspects, _TOO_MANY_SUSPECTS)
        else:
            batch = replace(batch, may_vote=False)
    voters = [slot for slot in slots if slot not in found]
    judgement = judge_among(voters, batch, rule) if voters else Judgement((), noise_memory=batch.noise_memory)
    found |= zip(voters, judgement.verdicts, strict=True)
    judgement = replace(judgement, shift=judgement.shift or _retained_outvoted(found, history))
    if holds := _hold_whole_batch(found, judgement.shift, history):
        majority = [slot for slot, verdict in found.items() if verdict.outcome == "pass"]
        judgement = replace(judgement, held_majority=majority, premise_held=False)
    elif history.shift_open and not (batch.may_vote and len(voters) >= rule.min_size):
        holds = {slot: _MAYBE_SHIFTED for slot, verdict in found.items() if verdict.outcome == "fail"}
    elif batch.reference is None:
        # A few alike units cannot measure the floor, so they borrow that of the whole batch.
        floor = judgement.noise.estimate if judgement.noise else rule.noise_floor
        alone = replace(batch, retained=None), replace(rule, min_size=2, noise_floor=floor)
        lots = {slot: lot for slot, lot in history.lots.items() if slot not in suspects}
        holds = _hold_outvoted_lots(found, lots, lambda few: judge_among(few, *alone).verdicts)
    return replace(judgement, verdicts=[holds.get(slot) or found[slot] for slot in slots])


def _retained_outvoted(found: Found, history: History) -> str:
    passed = {slot for slot, verdict in found.items() if verdict.outcome == "pass"}
    is_outvoted = passed and history.retained_slot is not None and history.retained_slot not in passed
    return "The majority outvoted the retained good unit." if is_outvoted else ""


def _hold_whole_batch(found: Found, shift: str, history: History) -> Found:
    """No pass or fail stands unless the batch's standard bore it out."""
    if shift:
        return dict.fromkeys(
            found, Verdict("hold", f"{shift} Rebaseline if the change is meant.", HoldCause.SHIFT)
        )
    if history.no_standard:
        held = Verdict("hold", history.no_standard, HoldCause.STANDARD)
        return {slot: held for slot, v in found.items() if is_sorted(v) or v.cause in _NEED_A_STANDARD}
    if WITNESS in found and found[WITNESS].outcome != "pass":
        return {slot: WITNESSES_DIFFER for slot, verdict in found.items() if is_sorted(verdict)}
    return {}


def _hold_outvoted_lots(
    found: Found, lots: Mapping[int, str], judge_alone: Callable[[Sequence[int]], Sequence[Verdict]]
) -> Found:
    """A lot whose units all differ from another in the same way may be a new design, and not a faulty one."""
    members: dict[str, list[int]] = defaultdict(list)
    for slot in found:
        if slot in lots:
            members[lots[slot]].append(slot)
    holds: dict[int, Verdict] = {}
    for slots in members.values():
        failed = [slot for slot in slots if found[slot].outcome == "fail"]
        if not failed or len(slots) < 2 or any(found[slot].outcome == "pass" for slot in slots):
            continue
        # Scrapping cannot be undone, so the fails stand only if the units are shown to differ.
        if not any(own.outcome == "fail" or own.cause == HoldCause.NO_MAJORITY for own in judge_alone(slots)):
            holds |= dict.fromkeys(failed, _OUTVOTED_LOT)
    return holds
