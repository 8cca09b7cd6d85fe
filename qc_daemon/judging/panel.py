"""Finds a few units that provably belong to the majority."""

from collections import Counter
from collections.abc import Sequence

from qc_daemon.judging import risks
from qc_daemon.judging.census import Census
from qc_daemon.judging.poll import Poll
from qc_daemon.judging.rounds import Task, Trial, together

_UNITS_A_DEPUTY = 6
_DEPUTY_DOUBT = 6.0


def find_panel(poll: Poll, segments: Sequence[Sequence[int]]) -> Task[list[int]]:
    """An anchor and up to two deputies, or nobody. `segments` are runs of units that seem to agree."""
    ranked = _most_promising_first(segments)
    # If the anchor's kind is not a strict majority of the batch, at least this many units differ from it.
    witnesses = len(poll.units) - poll.size // 2
    hint = min(len(segments) / len(poll.units) / 2, 0.5)
    discredited: Counter[int] = Counter()
    for share in risks.ANCHORS:
        candidates = [unit for unit in ranked if not discredited[unit]]
        if 4 * len(candidates) <= poll.size:
            break
        anchor, risk = candidates[0], share * poll.risks.panel
        others = [unit for unit in poll.units if unit != anchor]
        poll.rng.shuffle(others)
        census = Census(len(others), witnesses, poll.likely.good, poll.sure.faulty, risks.CENSUS * risk)
        asked: list[Trial] = []
        deputies = candidates[1 : 1 + min(len(poll.units) // _UNITS_A_DEPUTY, 2)]
        vetting = poll.agreement(risks.DEPUTY * risk, _DEPUTY_DOUBT)
        elected, *vetted = yield from together(
            [
                census.take(((anchor, unit) for unit in others), asked, hint),
                *(vetting.settle(Trial((anchor, deputy))) for deputy in deputies),
            ]
        )
        # An anchor that both deputies reject may have a slight fault, which would tell against good units.
        if elected and (vetted != [False, False] or share is risks.ANCHORS[-1]):
            return [anchor, *(deputy for deputy, agrees in zip(deputies, vetted, strict=True) if agrees)]
        if any(trial.starved for trial in asked):
            break
        discredited[anchor] += 1
        if not elected:
            middle = (poll.likely.good + poll.sure.faulty) / 2
            alike = (t for t in asked if t.shots and t.pairs and t.rate <= min(middle, 2 * poll.likely.good))
            discredited.update(trial.pairs[0][1] for trial in alike)
            ranked.sort(key=next(set(run) for run in segments if anchor in run).__contains__)
    return []


def _most_promising_first(segments: Sequence[Sequence[int]]) -> list[int]:
    """Faulty units that slipped into a segment sit at its ends, and long segments are rarely faulty."""
    depth = {
        unit: (min(position, len(segment) - 1 - position), len(segment))
        for segment in segments
        for position, unit in enumerate(segment)
    }
    return sorted(depth, key=depth.__getitem__, reverse=True)
