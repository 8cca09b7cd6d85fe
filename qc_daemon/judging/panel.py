"""Finds a few units that provably belong to the majority."""

from collections.abc import Sequence

from qc_daemon.judging import risks
from qc_daemon.judging.census import Census
from qc_daemon.judging.poll import Poll
from qc_daemon.judging.rounds import Task, Trial, together
from qc_daemon.judging.sequential import Claim

_UNITS_A_DEPUTY = 6
# These trade shots against holds and slight faults in the panel. No risk rests on them.
_CENSUS_SLIP, _CENSUS_DOUBT = 0.25, 3.0
_DEPUTY_DOUBT = 6.0
_SLIGHT_FAULT_SLIP, _SLIGHT_FAULT_DOUBT = 0.05, 2.5


def find_panel(poll: Poll, candidates: Sequence[int], dissent_hint: float) -> Task[list[int]]:
    """An anchor and up to two deputies, or nobody. `candidates` come most promising first."""
    # If the anchor's kind is not a strict majority of the batch, at least this many units differ from it.
    witnesses = len(poll.units) - poll.size // 2
    good, faulty = poll.likely.good, poll.sure.faulty
    for attempt, share in enumerate(risks.ANCHORS, start=1):
        if 4 * len(candidates) <= poll.size:
            break
        anchor, risk = candidates[0], share * poll.risks.panel
        deputies = candidates[1 : 1 + min(len(poll.units) // _UNITS_A_DEPUTY, 2)]
        others = [(anchor, unit) for unit in poll.units if unit != anchor]
        poll.rng.shuffle(others)
        census = Census(
            len(others), witnesses, good, faulty, risks.CENSUS * risk, _CENSUS_SLIP, _CENSUS_DOUBT
        )
        asked: list[Trial] = []
        vettings = (_vet(poll, Trial((anchor, deputy)), risks.DEPUTY * risk) for deputy in deputies)
        elected, *vetted = yield from together([census.take(iter(others), asked, dissent_hint), *vettings])
        # An anchor that both deputies reject may have a slight fault, which would tell against good units.
        if elected and (vetted != [False, False] or attempt == len(risks.ANCHORS)):
            return [anchor, *(deputy for deputy, agrees in zip(deputies, vetted, strict=True) if agrees)]
        if any(trial.starved for trial in asked):
            break
        alike = {anchor}
        if not elected:
            quiet = min((good + faulty) / 2, 2 * good)
            alike.update(t.pairs[0][1] for t in asked if t.shots and t.pairs and t.rate <= quiet)
        candidates = [unit for unit in candidates if unit not in alike]
        if not elected:
            # Whoever was seen to differ from a rejected anchor is the better bet.
            differing = {trial.pairs[0][1] for trial in asked if trial.shots and trial.pairs}
            candidates.sort(key=lambda unit: unit not in differing)
    return []


def _vet(poll: Poll, trial: Trial, risk: float) -> Task[bool]:
    """Whether the pair agrees, and does not look even half as far apart as a fault."""
    if not (yield from poll.agreement(risk, _DEPUTY_DOUBT).settle(trial)):
        return False
    halfway = poll.likely.good + poll.likely.gap / 2
    return (
        yield from Claim(poll.likely.good, halfway, _SLIGHT_FAULT_SLIP, _SLIGHT_FAULT_DOUBT).settle(trial)
    )
