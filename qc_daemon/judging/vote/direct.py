"""Tests each unit against one that is trusted: the reference, or the retained good unit."""

import math
from dataclasses import replace

import numpy as np

from qc_daemon.display import percent
from qc_daemon.judging.holds import Held, too_noisy
from qc_daemon.judging.model import RETAINED, HoldCause, Interval
from qc_daemon.judging.stats.binomial import exceeds, rate_bounds
from qc_daemon.judging.stats.gauge import exactly
from qc_daemon.judging.vote import tuning
from qc_daemon.judging.vote.band import Band, baseline_of
from qc_daemon.judging.vote.core import choose_core
from qc_daemon.judging.vote.direct_schedule import Baseline, DirectSchedule
from qc_daemon.judging.vote.health import audit_floor
from qc_daemon.judging.vote.mounts import remount_suspects
from qc_daemon.judging.vote.poll import Findings, Poll
from qc_daemon.judging.vote.pooling import learn_spread
from qc_daemon.judging.vote.premise import check_floor, measured_floor
from qc_daemon.judging.vote.sequential import Cases, Draw, Standings, Thresholds
from qc_daemon.judging.vote.spread import twin_jitter
from qc_daemon.judging.vote.tally import Comparison, Mask, Tally, damping_for


def is_lone_exact_clifford(poll: Poll) -> bool:
    """One fire is then proof, and the whole test takes a known number of shots."""
    rule = poll.rule
    return len(poll.units) == 1 and rule.distance is None and rule.noise_floor == 0 and rule.tolerance == 0


def _advantage(band: Band, seen: Comparison) -> float:
    """By how many gaps a faulty unit's excess may fall short, where pairs of the core are the baseline."""
    # Those pairs carry the spread and noise of two units. The typical unit's excess shows as much.
    typical = -float(np.median(seen.excess[band.core])) / band.limits.gap
    # Units that all differ from each other, and from the trusted one, show only half of it that way.
    unseen = 2 * (typical - band.spread.shown)
    return max(2 * band.advantage, typical + tuning.QUIETER, unseen)


class DirectTest:
    """One run of the test."""

    def __init__(self, poll: Poll, trusted: int) -> None:
        self._poll, self._trusted = poll, trusted
        self._tally = Tally(poll.size)
        self._standings = Standings(poll)
        self._units = poll.mask(poll.units)
        self._schedule = DirectSchedule(poll, trusted)
        self._baseline = self._schedule.baseline
        self._band: Band | None = None
        self._damping = 0.0

    def run(self) -> Findings:
        """Raise `Held` if the floor cannot be shown, or `FloorOverstated` if it must be measured."""
        poll, tally, standings, undecided = self._poll, self._tally, self._standings, self._units
        limits = self._limits(poll.expected_floor if self._baseline is not Baseline.NONE else 0.0)
        for _ in range(tuning.MOST_DIRECT_ROUNDS):
            self._play(undecided, limits)
            if not (self._units.any() and len(tally.shots)):
                raise poll.rounds.unanswered()
            seen, limits = self._compare()
            if limits.faulty - limits.good >= tuning.NARROWEST_BAND * limits.gap / 2:
                standings.update(seen, limits, Draw())
            else:
                standings.clear()
                if tally.rounds > 2 * tuning.SETTLED:
                    raise self._floor_unknown()
            undecided = self._units & ~standings.passed & ~standings.failed
            undecided &= seen.shots.sum(axis=1) < tuning.DIRECT_PATIENCE * self._schedule.mean_length(limits)
            if not undecided.any() or poll.rounds.starved:
                break
        return self._findings(seen, limits)

    def _limits(self, rate: float, advantage: float = 0.0) -> Thresholds:
        """`advantage` is by how many gaps a faulty unit may be quieter than the baseline suggests."""
        poll = self._poll
        gap, tolerated = poll.gap(rate), poll.gauge.tolerated(rate)
        # The retained unit has errors of its own, and they add to what a quiet faulty unit takes off.
        wide = tuning.RETAINED_SPREADS * math.sqrt(poll.memory.squared_spread())
        offset = max(tuning.RETAINED_ERRORS, wide) if self._trusted == RETAINED else 0.0
        noisy = min(rate / gap * 2, 1)
        share = max(1 - offset, 0) ** 2 - max(advantage, tuning.QUIETER * noisy)
        if self._baseline is Baseline.NONE or poll.rule.tolerance:
            share = min(1 - advantage, max(share, 2 * tolerated / gap))
        if poll.rule.distance is None and poll.gauge.stated_floor == 0:
            good = 0.0 if is_lone_exact_clifford(poll) else tuning.STRAY_AMONG_CLIFFORDS * gap
        else:
            good = max(tuning.GOOD_SHARE * share, offset**2 + tuning.OWN_NOISE * noisy) * gap
        return Thresholds(rate, gap, Cases.only(share), Cases.only(max(good, tolerated) / gap))

    def _play(self, undecided: Mask, limits: Thresholds) -> None:
        poll, band, needed = self._poll, self._band, self._standings.needed
        pool = band.core if band and band.core.sum() >= max(poll.majority, 3) else self._units
        asks = self._schedule.next_round(
            undecided, needed, limits, pool, pool is not self._units, self._damping
        )
        self._tally.add(poll.rounds.run(asks))
        remount_suspects(poll.rounds, self._tally)
        for unit in poll.members(undecided):
            self._units[unit] = (self._trusted, unit) not in poll.rounds.refusals

    def _compare(self) -> tuple[Comparison, Thresholds]:
        poll, tally, stated = self._poll, self._tally, self._poll.gauge.stated_floor
        trusted = poll.mask([self._trusted])
        if self._baseline is Baseline.CORE:
            band = self._band = choose_core(poll, tally, self._units, self._band)
            if tally.rounds >= tuning.SETTLED:
                check_floor(poll, band)
            self._damping = band.damping
            seen = tally.compare(trusted, baseline_of(tally, band.core), None, self._damping)
            enough = band.core.sum() >= poll.majority
            return seen, self._limits(band.limits.rate, _advantage(band, seen) if enough else 1.0)
        seen = tally.compare(trusted, tally.baseline, stated or 0.0)
        if self._baseline is Baseline.STATED:
            return seen, self._limits(stated or 0.0)
        if self._baseline is Baseline.NONE:
            limits = self._limits(0.0)
            good = min(limits.good / 2 + self._floor().high, tuning.HIGHEST_UNSHOWN * limits.faulty)
            return seen, replace(limits, if_good=Cases.only(good / limits.gap))
        shots, fires = tally.total(tally.twin)
        if not shots:
            raise poll.rounds.unanswered()
        loudest = (
            poll.gauge.highest_floor if stated is None else stated + tuning.UNEXPLAINED * poll.gap(stated) / 2
        )
        if exceeds(shots, fires, loudest, tuning.FALSE_HOLD):
            raise too_noisy(rate_bounds(shots, fires, 0.025), stated, loudest)
        limits = self._limits(fires / shots)
        self._damping = damping_for(twin_jitter(tally, limits.gap), limits.rate, limits.gap)
        return tally.compare(trusted, tally.baseline, stated or 0.0, self._damping), limits

    def _counts_of_passed(self) -> tuple[int, int]:
        tally = self._tally
        return tally.total((tally.a == self._trusted % tally.slots) & self._standings.passed[tally.b])

    def _floor(self) -> Interval:
        poll, stated = self._poll, self._poll.gauge.stated_floor
        if self._band:
            return measured_floor(poll, self._band)
        if self._baseline is Baseline.NONE:
            # No pair is quieter than the floor.
            return replace(
                rate_bounds(*self._counts_of_passed(), tuning.BOUND_SHARE * poll.rule.overkill), low=0.0
            )
        seen = rate_bounds(*self._tally.total(self._tally.twin), tuning.FALSE_HOLD)
        return exactly(stated) if stated is not None and stated <= seen.high else seen

    def _floor_unknown(self) -> Held:
        shots, fires = self._tally.total(~self._tally.twin)
        cause = "too few of the units agree" if self._band else "no pair here is known to be equal"
        # No stated floor holds at every depth of an echo.
        remedy = "Retest" if self._poll.gauge.amplification else "State the noise floor, or retest"
        reason = (
            f"The test fires at {percent(fires / shots)}, and {cause}, so noise cannot be told from a fault. "
            f"{remedy} with more units that are known to be good."
        )
        return Held(HoldCause.NOISE, reason, rate_bounds(shots, fires, 0.025))

    def _findings(self, seen: Comparison, limits: Thresholds) -> Findings:
        poll, standings, noise = self._poll, self._standings, self._floor()
        if self._band:
            check_floor(poll, self._band, final=True)
        if self._baseline is Baseline.NONE and noise.high > limits.good:
            if not standings.passed.any():
                raise poll.rounds.unanswered() if poll.rounds.starved else self._floor_unknown()
            if standings.failed.any():
                raise self._floor_unknown()
        findings, rises = Findings(noise), seen.rises(0.0)
        for unit in sorted(poll.units, key=lambda unit: rises[unit].estimate):
            if standings.passed[unit] or standings.failed[unit]:
                findings.agrees[unit] = bool(standings.passed[unit])
                findings.distances[unit] = poll.gauge.distance(rises[unit], noise.estimate)
        passed = self._counts_of_passed()
        if self._band:
            findings.spread = learn_spread(poll, self._tally, self._band)
        elif findings.passed:
            findings.spread = poll.spread_above(rate_bounds(*passed, 0.025), noise, per_unit=1.0)
        if self._baseline is Baseline.STATED:
            audit_floor(poll, findings, passed, self._trusted)
        return findings
