"""The votes without a ring: all pairs, and each unit against one that is trusted."""

from collections import Counter
from itertools import combinations

from qc_daemon.judging.binomial import fixed_test
from qc_daemon.judging.poll import Findings, Poll
from qc_daemon.judging.rounds import Task, Trial, together

MOST_ALL_PAIRS_UNITS = 1001
"""Half a million pairs: past this, one round no longer fits in memory comfortably."""


def all_pairs_test(poll: Poll) -> tuple[int, int]:
    """Shots a pair, and the most fires at which it agrees. A unit's risks are shared among its pairs."""
    partners = max(len(poll.units) - 1, 1)
    return fixed_test(poll.sure, poll.risks.escape / partners, poll.risks.overkill / partners)


def all_pairs_vote(poll: Poll) -> Task[Findings]:
    """The paper's rule: a unit passes if, counting itself, it agrees with more than half of the batch."""
    shots, most_fires = all_pairs_test(poll)
    pairs = list(combinations(sorted(poll.units), 2))
    trials = [Trial(pair) for pair in pairs]
    yield [(trial, shots) for trial in trials]
    findings = Findings()
    agreeing, untested = Counter(poll.units), Counter[int]()
    for pair, trial in zip(pairs, trials, strict=True):
        if trial.stopped:
            untested.update(pair)
            findings.trials.update(dict.fromkeys(pair, trial))
        elif trial.fires <= most_fires:
            agreeing.update(pair)
    for unit in poll.units:
        if 2 * agreeing[unit] > poll.size:
            findings.agrees[unit] = True
        elif 2 * (agreeing[unit] + untested[unit]) <= poll.size:
            findings.agrees[unit] = False
    passed = findings.passed
    if 2 * len(passed) <= poll.size:
        return Findings()
    findings.standard = sorted(passed, key=agreeing.__getitem__, reverse=True)[:3]
    return findings


def against_trusted(poll: Poll, trusted: int) -> Task[Findings]:
    findings = Findings(standard=[trusted])
    decision = poll.decision(poll.risks.escape, poll.risks.overkill)
    yield from together(findings.decide(unit, decision) for unit in poll.units)
    return findings
