"""The paper's rule: every pair gets the same shots, and a unit passes if it agrees with most of the batch."""

import math
from collections import Counter
from dataclasses import replace
from itertools import combinations

from qc_daemon.judging.holds import Held
from qc_daemon.judging.model import RETAINED, HoldCause, Interval
from qc_daemon.judging.stats.binomial import rate_bounds
from qc_daemon.judging.stats.gauge import Gauge, Rates
from qc_daemon.judging.vote import tuning
from qc_daemon.judging.vote.adaptive import Vote
from qc_daemon.judging.vote.health import audit_floor, first_answer, likely_equal, require_quiet
from qc_daemon.judging.vote.mounts import remount_suspects
from qc_daemon.judging.vote.pair_test import PairTest
from qc_daemon.judging.vote.poll import Findings, Poll
from qc_daemon.judging.vote.rounds import Ask
from qc_daemon.judging.vote.tally import Tally

MOST_ALL_PAIRS_UNITS = 1001
"""Half a million pairs: past this, one round no longer fits in memory comfortably."""


def measure_floor(poll: Poll, exact: Gauge) -> Interval:
    """The floor, from fresh shots on a pair that the adaptive vote finds good. `exact` has no tolerance."""
    found = Vote(replace(poll, gauge=exact), retained=False).run()
    floor, risk = found.noise.estimate, tuning.BOUND_SHARE * min(poll.rule.escape, poll.rule.overkill) / 2
    margin = tuning.FLOOR_MARGIN * (poll.gauge.gap(floor) - poll.gauge.tolerated(floor))
    shots = math.ceil(-2 * math.log(risk) * (floor + margin) / max(margin, 1e-15) ** 2)
    pairs = likely_equal(poll, None, found.passed, tuning.DELEGATES)
    rounds, tally = poll.rounds, Tally(poll.size)
    mountings = tuning.FLOOR_MOUNTINGS if rounds.bad_share else 1
    first = first_answer(rounds, [Ask(*pair, math.ceil(shots / mountings)) for pair in pairs])
    tally.add([first, *rounds.run([Ask(*first[:3])] * (mountings - 1))])
    remount_suspects(rounds, tally)
    seen = rate_bounds(int(tally.shots.sum()), int(tally.fires.sum()), risk)
    return seen if poll.twins else replace(seen, low=max(seen.low - poll.gauge.tolerated(floor), 0.0))


def all_pairs_vote(poll: Poll, noise: Interval, retained: bool) -> Findings:
    """Judge the units on a floor that lies within `noise`. Raises `Held` unless most of them pass."""
    gauge, rounds, units = poll.gauge, poll.rounds, poll.units
    good = noise.high + gauge.tolerated(noise.low)
    rates = Rates(good, noise.low + gauge.gap(noise.low))
    if rates.gap <= 0:
        raise Held(HoldCause.NOISE, "The noise floor is too uncertain for this fault.tolerance.", noise)
    # A unit's risks are shared among its pairs.
    escape, overkill = (risk / max(len(units) - 1, 1) for risk in poll.risks)
    test = PairTest(rates, escape, overkill, rounds.bad_share)
    cost = rounds.cost(test.shots) * test.mountings * math.comb(len(units), 2)
    if len(units) > MOST_ALL_PAIRS_UNITS or cost > rounds.available:
        raise rounds.budget.exhausted()
    loud, answers = test.run(rounds, list(combinations(sorted(units), 2)))
    agreeing, differing = Counter(units), Counter[int]()
    for pair, is_loud in loud.items():
        (differing if is_loud else agreeing).update(pair)
    findings = Findings(noise)
    for unit in sorted(units, key=lambda unit: (-agreeing[unit], rounds.fires[unit])):
        if agreeing[unit] >= poll.majority or len(units) - differing[unit] < poll.majority:
            findings.agrees[unit] = agreeing[unit] >= poll.majority
    if len(findings.passed) < poll.majority:
        raise _no_majority(poll, noise)
    tally, passed = Tally(poll.size), poll.mask(findings.passed)
    tally.add(answers)
    remount_suspects(rounds, tally)
    counts = tally.total(tally.within(passed))
    audit_floor(poll, findings, counts)
    rises = tally.compare(passed, tally.within(passed), noise.estimate).rises(0.0)
    findings.distances = {unit: gauge.distance(rises[unit], noise.estimate) for unit in findings.agrees}
    findings.spread = poll.spread_above(rate_bounds(*counts, 0.025), noise, per_unit=0.5)
    if retained:
        _compare_retained(poll, findings, rates)
    return findings


def _compare_retained(poll: Poll, findings: Findings, rates: Rates) -> None:
    # A shift holds the whole batch, so a retained unit with a slight fault must not cause one.
    test = PairTest(Rates(rates.good + rates.gap / 4, rates.faulty), *poll.risks, poll.rounds.bad_share)
    loud, _ = test.run(poll.rounds, [(RETAINED, unit) for unit in findings.passed[: tuning.DELEGATES]])
    if loud:
        findings.agrees[RETAINED] = 2 * sum(loud.values()) < len(loud)


def _no_majority(poll: Poll, noise: Interval) -> Held:
    rounds = poll.rounds
    if poll.twins:
        require_quiet(poll, [(unit, unit) for unit in poll.units[: tuning.DELEGATES]], noise.high)
    if rounds.refusals:
        return rounds.unanswered()
    if rounds.fires == rounds.shots:
        return Held(HoldCause.NOISE, "Every shot fired, as on a station that is stuck.")
    doubt = "" if poll.twins else " A station noisier than its floor would look the same."
    return Held(HoldCause.NO_MAJORITY, f"No strict majority of the batch's units agree.{doubt}")
