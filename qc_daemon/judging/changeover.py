"""A lot whose units all differ from another lot in the same way may be a new design, and not a faulty one."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from qc_daemon.judging.model import HoldCause, Verdict

_OUTVOTED = Verdict(
    "hold",
    "All of this lot's units in the batch are alike, and differ from another lot. "
    "The design may have changed.",
    HoldCause.LOT,
)


def hold_outvoted_lots(
    verdicts: Mapping[int, Verdict],
    lots: Mapping[int, str],
    judge_alone: Callable[[Sequence[int]], Sequence[Verdict]],
) -> dict[int, Verdict]:
    """The holds that take the place of fails. `judge_alone` has some units vote among themselves."""
    members: dict[str, list[int]] = defaultdict(list)
    for slot in verdicts:
        if slot in lots:
            members[lots[slot]].append(slot)
    holds: dict[int, Verdict] = {}
    for slots in members.values():
        failed = [slot for slot in slots if verdicts[slot].outcome == "fail"]
        if not failed or len(slots) < 2 or any(verdicts[slot].outcome == "pass" for slot in slots):
            continue
        # Scrapping cannot be undone, so the fails stand only if the units are shown to differ.
        if not any(own.outcome == "fail" or own.cause == HoldCause.NO_MAJORITY for own in judge_alone(slots)):
            holds |= dict.fromkeys(failed, _OUTVOTED)
    return holds
