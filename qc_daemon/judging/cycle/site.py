"""The cycle test of one site, from its first circuit to its verdict.

A request is one random circuit, and its signal is the share of silent shots less the share that fired.
"""

import math
from collections import defaultdict
from collections.abc import Generator

import numpy as np

from hardware_drivers.counts import Counts, Request
from qc_daemon.display import percent
from qc_daemon.judging.cycle.decay import decay_limits, estimate_infidelity, evidence, mean_and_error
from qc_daemon.judging.model import REFERENCE, HoldCause, Interval, Rule, Verdict

Steps = Generator[list[Request[int]], list[Counts], Verdict]
"""Yields one site's requests for a round, and is sent their counts."""

SHALLOW_SHOTS, DEEP_SHOTS = 3, 8
"""Of each circuit. More would save few circuits, since the test allows that a circuit's shots all agree."""
_FIRST_STEPS, _FEWEST_STEPS = 32, 8
"""Of a round. A step is one circuit at depth 0 and one deep one."""
_READOUT_STEPS = 160
"""After these, a floor that is still above the limit counts as too high."""
_PLAINLY = 3.0
"""Standard errors by which a signal stands out, or a floor exceeds the limit so as to hold a site sooner."""
_SHORTER, _ESTIMATE_CIRCUITS = 5, 20
"""A lost signal tells no infidelity, so such a site is measured again at this fraction of the depth."""
_MOST_CONTROL_ROUNDS = 8


def _stands_out(signals: list[float]) -> bool:
    signal, error = mean_and_error(np.array(signals))
    return signal > _PLAINLY * error


class SiteTest:
    """Runs circuits until they show that the site is not faulty, or else that it is not good."""

    def __init__(self, unit: int, rule: Rule, width: int) -> None:
        self._unit, self._rule, self._width = unit, rule, width
        self._limits = decay_limits(rule.infidelity, rule.good_infidelity, width)
        self._signals: dict[int, list[float]] = defaultdict(list)
        self._shots = 0

    def steps(self) -> Steps:
        """The rounds of the test."""
        rule, limits, more = self._rule, self._limits, _FIRST_STEPS
        while True:
            # In turns, so that a drift of the readout meets both depths alike.
            yield from self._measure([0, limits.depth] * more)
            start, end = np.array(self._signals[0]), np.array(self._signals[limits.depth])
            signal, error = mean_and_error(start)
            excess = rule.kind.contrast(rule.max_noise_floor) - signal
            if excess > (_PLAINLY * error if len(start) < _READOUT_STEPS else 0):
                return self._unreadable(signal)
            to_pass = evidence(end - limits.faulty * start, 1 + limits.faulty) / -math.log(rule.escape)
            to_fail = evidence(limits.good * start - end, 1 + limits.good) / -math.log(rule.overkill)
            progress = max(to_pass, to_fail)
            if progress >= 1 and excess <= 0:
                return (yield from self._fail() if to_fail >= to_pass else self._pass(signal))
            if len(start) >= self._most_steps():
                reason = f"{self._shots:,} shots did not tell whether the site is good."
                return Verdict("hold", reason, HoldCause.NOISE)
            more = max(_FEWEST_STEPS, math.ceil(len(start) * (1 / max(progress, 0.5) - 1) * 0.8))

    def _most_steps(self) -> float:
        """Four times what a site midway between the limits needs, at the highest floor and variance."""
        rule, limits = self._rule, self._limits
        gain = rule.kind.contrast(rule.max_noise_floor) * (limits.good - limits.faulty) / 2
        return 4 * -math.log(min(rule.escape, rule.overkill)) * max(1 / gain**2, 4 / gain)

    def _measure(self, depths: list[int]) -> Generator[list[Request[int]], list[Counts], None]:
        answers = yield [self._request(depth, DEEP_SHOTS if depth else SHALLOW_SHOTS) for depth in depths]
        for depth, counts in zip(depths, answers, strict=True):
            self._signals[depth].append(1 - 2 * counts.fires / counts.shots)
            self._shots += counts.shots

    def _request(self, depth: int, shots: int, control: bool = False) -> Request[int]:
        return Request(REFERENCE, self._unit, shots, control, (depth,))

    def _pass(self, signal: float) -> Steps:
        """The control inverts the signal. A site that cannot fire leaves it positive."""
        signals: list[float] = []
        needed = -math.log(self._rule.escape)
        circuits = math.ceil(1.3 * needed / math.log1p(signal))
        for _ in range(_MOST_CONTROL_ROUNDS):
            answers = yield [self._request(0, SHALLOW_SHOTS, control=True)] * circuits
            signals += [1 - 2 * counts.fires / counts.shots for counts in answers]
            if evidence(-np.array(signals), 1) >= needed:
                return self._sorted(self._limits.depth, passed=True)
            if sum(signals) >= 0:
                break
            circuits = max(_FEWEST_STEPS, len(signals) // 3)
        reason = (
            f"The positive control fired in {percent((1 - float(np.mean(signals))) / 2)} of its shots, "
            f"where this site should fire in {percent((1 + signal) / 2)}."
        )
        return Verdict("hold", reason, HoldCause.CONTROL)

    def _fail(self) -> Steps:
        depth = self._limits.depth
        while depth > 1 and not _stands_out(self._signals[depth]):
            depth = max(depth // _SHORTER, 1)
            yield from self._measure([depth] * _ESTIMATE_CIRCUITS)
        return self._sorted(depth, passed=False)

    def _sorted(self, depth: int, *, passed: bool) -> Verdict:
        start, end = np.array(self._signals[0]), np.array(self._signals[depth])
        found = estimate_infidelity(start, end, depth, self._width)
        rule = self._rule
        side = f"below {percent(rule.infidelity)}" if passed else f"above {percent(rule.good_infidelity)}"
        reason = (
            f"Process infidelity is {side}: {percent(found.estimate)} (95%: {percent(found.low)} to "
            f"{percent(found.high)}) from {self._shots:,} shots, at a noise floor of "
            f"{percent((1 - float(start.mean())) / 2)}."
        )
        distance = Interval(*map(math.sqrt, (found.estimate, found.low, found.high)))
        return Verdict("pass" if passed else "fail", reason, distance=distance)

    def _unreadable(self, signal: float) -> Verdict:
        reason = (
            f"The site's readout is too poor to tell: {percent((1 - signal) / 2)} of shots fired without the "
            f"design being run, and max_noise_floor is {percent(self._rule.max_noise_floor)}."
        )
        return Verdict("hold", reason, HoldCause.NOISE)
