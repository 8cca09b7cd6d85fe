"""Finds a few units that provably belong to the majority."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

from qc_daemon.judging import risks
from qc_daemon.judging.census import Census
from qc_daemon.judging.poll import Poll
from qc_daemon.judging.rounds import Task, Trial, together
from qc_daemon.judging.sequential import Claim, Evidence

_UNITS_A_DEPUTY = 6
# These trade shots against holds and slight faults in the panel. No risk rests on them.
_CENSUS_SLIP, _CENSUS_DOUBT = 0.25, 3.0
_FIRM_DOUBT = 6.0
_SLIGHT_FAULT_SLIP, _SLIGHT_FAULT_DOUBT = 0.05, 2.5


class Panel(NamedTuple):
    members: list[int]
    """An anchor and up to two deputies."""
    dissenters: set[int]
    """Units that were seen to differ from the anchor on the way."""


def find_panel(poll: Poll, candidates: Sequence[int], dissent_hint: float) -> Task[Panel | None]:
    """`candidates` come most promising first. `dissent_hint` is the share of units expected to be faulty."""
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
            members = [anchor, *compress(deputies, vetted)]
            likeness = Evidence(good, faulty)
            return Panel(members, {t.pairs[0][1] for t in asked if t.pairs and likeness.of(t) < -_FIRM_DOUBT})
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
    return None


def _vet(poll: Poll, trial: Trial, risk: float) -> Task[bool]:
    """Whether the pair agrees, and does not look even half as far apart as a fault."""
    if not (yield from poll.agreement(risk, _FIRM_DOUBT).settle(trial)):
        return False
    halfway = poll.likely.good + poll.likely.gap / 2
    return (
        yield from Claim(poll.likely.good, halfway, _SLIGHT_FAULT_SLIP, _SLIGHT_FAULT_DOUBT).settle(trial)
    )
