"""Sequential tests. Their risks hold however the shots are cut into rounds (Ville's inequality)."""

import math

from qc_daemon.judging.binomial import divergence, fixed_test
from qc_daemon.judging.bounds import Rates
from qc_daemon.judging.rounds import Task, Trial

# These set only how many shots a round asks for, and so trade rounds against overshoot.
_PROBE = 0.35  # of a noiseless test, before the rest: a real fault usually shows by then
_PACE = 0.5  # of the shots still expected, where fires make the finish uncertain
_OVERSHOOT = 0.04  # nats more, times the square of the rounds so far: the few slow tests set the round count
_DECISION_OVERSHOOT = 2.0  # nats more in a solo test, of which a batch has few
_PATIENCE = 5  # times its expected length, after which a claim is given up

# The share of a decision's risks that pays for ending it at a fixed length.
_CUTOFF_SHARE = 0.1


class Evidence:
    """The log-likelihood ratio of the `expected` rate to the `excluded` one.

    If shots fire at `excluded`, or further from `expected`, it ever reaches h with probability ≤ e^−h.
    """

    def __init__(self, expected: float, excluded: float) -> None:
        self.expected = expected
        self._fire = _log_ratio(expected, excluded)
        self._silent = math.log1p(-expected) - math.log1p(-excluded)
        self.drift = divergence(expected, excluded)

    def of(self, trial: Trial) -> float:
        silent = (trial.shots - trial.fires) * self._silent
        return silent + trial.fires * self._fire if trial.fires else silent

    def drift_at(self, rate: float) -> float:
        return (1 - rate) * self._silent + (rate * self._fire if rate else 0.0)

    def step(self, trial: Trial, missing: float, rate: float, overshoot: float = 0.0) -> int:
        """Shots to ask for next, with `missing` nats to gain from a pair that fires at `rate`."""
        drift = self.drift_at(rate)
        if drift == math.inf:
            return math.ceil(2 / rate)
        luck = 1 - drift / max(self._fire, self._silent)
        nats = missing + luck * (overshoot + _OVERSHOOT * trial.rounds**2 - (1 - _PACE) * missing)
        return max(math.ceil(nats / drift), 1)


def _log_ratio(a: float, b: float) -> float:
    if a == 0 or b == 0:
        return math.inf if b == 0 else -math.inf
    return math.log(a / b)


class Claim:
    """A one-sided test. A false claim is confirmed with probability at most `risk`.

    It is given up once the evidence against it reaches `doubt` nats, which promises nothing.
    """

    def __init__(self, expected: float, excluded: float, risk: float, doubt: float, probe: bool = True):
        self._for = Evidence(expected, excluded)
        self._against = Evidence(excluded, expected)
        self._level = -math.log(risk)
        self._doubt = doubt
        self.expected_shots = self._level / self._for.drift
        self._most_shots = _PATIENCE * max(self._level, doubt) / self._for.drift
        self._first = self._for.step(Trial(), self._level, expected)
        if probe:
            self._first = min(self._first, math.ceil(self.expected_shots * _PROBE))

    def outcome(self, trial: Trial) -> bool | None:
        """True once confirmed, False once given up."""
        evidence = self._for.of(trial)
        if evidence >= self._level:
            return True
        if evidence <= -self._doubt or trial.stopped or trial.shots >= self._most_shots:
            return False
        return None

    def next_shots(self, trial: Trial) -> int:
        if not trial.shots:
            return self._first
        evidence = self._for.of(trial)
        if evidence >= -self._doubt / 3:
            return self._for.step(trial, self._level - evidence, self._for.expected)
        return self._against.step(trial, self._doubt + evidence, self._against.expected)

    def settle(self, trial: Trial) -> Task[bool]:
        while (outcome := self.outcome(trial)) is None:
            yield [(trial, self.next_shots(trial))]
        return outcome


class Decision:
    """A two-sided test, which always ends: "same" or "different", each at its own risk.

    The risks hold for the `sure` rates. The `likely` ones only make it quick.
    """

    def __init__(self, sure: Rates, likely: Rates, false_same: float, false_different: float) -> None:
        self._likely = likely
        # Betting on no fire at all would let one stray fire undo any amount of silence.
        self._same = Evidence(max(likely.good, min(sure.good, sure.faulty / 32)), sure.faulty)
        self._different = Evidence(likely.faulty, sure.good)
        # Where good pairs never fire, the first fire or the last needed silence comes before any cut-off.
        share = _CUTOFF_SHARE if sure.good else 0.0
        self._same_level = -math.log(false_same * (1 - share))
        self._different_level = -math.log(false_different * (1 - share))
        self.most_shots, self._most_fires = fixed_test(
            sure, false_same * (share or 1), false_different * (share or 1)
        )
        self.expected_shots = self._same_level / self._same.drift_at(likely.good)

    def outcome(self, trial: Trial) -> bool | None:
        """True for "same", False for "different"."""
        same = self._same.of(trial) >= self._same_level
        different = self._different.of(trial) >= self._different_level
        if same or different:
            return not different
        return trial.fires <= self._most_fires if trial.shots >= self.most_shots else None

    def settle(self, trial: Trial, suspected_rate: float = 0.0) -> Task[bool | None]:
        """The outcome, or None if the trial was refused or starved."""
        while (outcome := self.outcome(trial)) is None and not trial.stopped:
            yield [(trial, min(self._next_shots(trial, suspected_rate), self.most_shots - trial.shots))]
        return outcome

    def _next_shots(self, trial: Trial, suspected_rate: float) -> int:
        same = self._same.of(trial)
        to_same = self._same.step(trial, self._same_level - same, self._likely.good)
        if trial.shots == 0 and suspected_rate < self._likely.faulty / 2:
            return min(to_same, math.ceil(self.expected_shots * _PROBE))
        if trial.shots and same >= 0:
            return to_same
        rate = min(max(trial.rate if trial.shots else suspected_rate, self._likely.faulty), 0.99)
        missing = self._different_level - self._different.of(trial)
        return min(to_same, self._different.step(trial, missing, rate, _DECISION_OVERSHOOT))
