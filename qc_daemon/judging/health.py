"""Checks of the station itself: that it fires when it must, and is quiet when it must be."""

import math
from collections.abc import Sequence

from hardware_drivers.counts import Response
from qc_daemon.display import percent
from qc_daemon.judging.binomial import exact_interval, fixed_test
from qc_daemon.judging.bounds import Rates, with_noise
from qc_daemon.judging.holds import Held, out_of_budget, stopped, untestable
from qc_daemon.judging.model import HoldCause, Interval
from qc_daemon.judging.risks import FALSE_HOLD
from qc_daemon.judging.rounds import Pair, Rounds, Task, Trial, sample
from qc_daemon.judging.sequential import Claim

CHEAP = 0.05
"""The share of a batch's least cost that a check may take beyond what the risks demand."""
LEAST_AUDIT = 31
"""Shots that are always kept for showing that the station can be quiet."""

_DOUBT = -math.log(FALSE_HOLD)


class Control:
    """The positive control. A station that answers it at its noise floor passes with probability ≤ `risk`."""

    def __init__(self, noise: Interval, response: Response, risk: float, affordable: float = 0.0) -> None:
        self._healthy = min(with_noise(noise.low, response.control), 0.5)
        if self._healthy <= noise.high:
            raise Held(
                HoldCause.CONTROL, "The station's positive control is too weak to show above its noise."
            )
        # Where shots are cheap, a station that has lost part of its response is caught too.
        for kept in (0.5, 0.25, 0.0):
            weak = noise.high + kept * (self._healthy - noise.high)
            self.shots, self._most_silent = fixed_test(Rates(weak, self._healthy), FALSE_HOLD, risk)
            if self.shots <= affordable:
                break

    def run(self, pairs: Sequence[Pair], rounds: Rounds) -> Task[None]:
        """Raise `Held` unless the first pair that the station accepts fires as it should."""
        for pair in pairs:
            trial = yield from sample(Trial(pair, control=True), self.shots)
            if trial.pairs:
                break
        if trial.stopped:
            raise stopped(trial, rounds)
        if trial.fires > self._most_silent:
            return
        if pair[0] != pair[1]:
            # The control's fault may have undone a unit's own. Then the pair fires without it.
            plain = yield from sample(Trial(pair), self.shots)
            if plain.fires > self._most_silent:
                return
        raise Held(
            HoldCause.CONTROL,
            f"The positive control fired in {trial.fires} of {trial.shots} shots, where a working station "
            f"fires in at least {percent(self._healthy)}.",
        )


def shows_quiet(trials: Sequence[Trial], rates: Rates, rounds: Rounds) -> Task[bool]:
    """Whether any trial fires at `rates.good` rather than `rates.faulty`. The first is tried alone first.

    It takes what is left of the budget, and a trial that is cut short counts as quiet unless it always fired.
    """
    quiet = Claim(rates.good, rates.faulty, 1e-3, _DOUBT, probe=False)
    for group in (trials[:1], trials[1:]):
        while not any(map(quiet.outcome, group)):
            if not (running := [trial for trial in group if quiet.outcome(trial) is None]):
                break
            if not (share := rounds.available // len(running)):
                return any(trial.fires < trial.shots for trial in running)
            yield [(trial, min(quiet.next_shots(trial), share)) for trial in running]
        else:
            return True
    return False


def require_quiet(pairs: Sequence[Pair], rates: Rates, floor: float, rounds: Rounds) -> Task[None]:
    """Raise `Held` unless one of the pairs, which should all be equal, is quiet."""
    trials = [Trial(pair) for pair in pairs]
    if not trials or (yield from shows_quiet(trials, rates, rounds)):
        return
    best = min(trials, key=lambda trial: (not trial.shots, trial.rate))
    if not best.shots:
        raise untestable(best.refusal) if best.refusal else out_of_budget(rounds)
    raise Held(
        HoldCause.NOISE,
        f"Pairs that should be equal fire at {percent(best.rate)} on this station, where the policy allows "
        f"for a noise floor of {percent(floor)}.",
        exact_interval(best.shots, best.fires, 0.025),
    )


def is_quieter(pairs: Sequence[Pair], floor: float, drop: float) -> Task[bool]:
    """Whether the first pair fires below `floor`, where a fault could hide. It looks for a fall by `drop`."""
    if not pairs or floor <= 0:
        return False
    return (yield from Claim(max(floor - drop, 0.0), floor, FALSE_HOLD, doubt=3.0).settle(Trial(pairs[0])))
