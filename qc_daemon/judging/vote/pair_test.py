"""Tells whether a pair fires at the higher or the lower of two rates, in a way that outlasts bad mounts."""

import math
from collections import Counter
from collections.abc import Sequence

from qc_daemon.judging.stats.binomial import fixed_test
from qc_daemon.judging.stats.gauge import Rates
from qc_daemon.judging.vote import tuning
from qc_daemon.judging.vote.rounds import Ask, Pair, Rounds
from qc_daemon.judging.vote.tally import Observation


class PairTest:
    """One request decides. Where it may be badly mounted, shorter ones do, once one side has a lead."""

    def __init__(self, rates: Rates, false_quiet: float, false_loud: float, bad_share: float) -> None:
        self._quiet_lead = self._loud_lead = 1
        if bad_share:
            # As in the gambler's ruin, the wrong side ever leads by k with a chance of at most odds^k.
            wrong = bad_share * (1 + tuning.WRONG_BY_SHOTS)
            self._quiet_lead, self._loud_lead = (
                max(math.ceil(math.log(risk, wrong / (1 - wrong))), 2) for risk in (false_quiet, false_loud)
            )
            false_quiet = false_loud = wrong - bad_share
        self.shots, self._most_quiet = fixed_test(rates, false_quiet, false_loud)
        """Of one request."""
        self.mountings = max(self._quiet_lead, self._loud_lead)
        """The requests that a pair takes, at most, while none of them misleads."""

    def run(
        self, rounds: Rounds, pairs: Sequence[Pair], control: bool = False
    ) -> tuple[dict[Pair, bool], list[Observation]]:
        """Whether each pair is loud, and all the answers. A refusal or the budget may leave a pair out."""
        loud: dict[Pair, bool] = {}
        answers, leads = list[Observation](), Counter[Pair]()
        while pairs:
            repeats = [min(self._loud_lead - leads[pair], self._quiet_lead + leads[pair]) for pair in pairs]
            asks = [
                Ask(*pair, self.shots, baseline=True, control=control)
                for turn in range(max(repeats))
                for pair, count in zip(pairs, repeats, strict=True)
                if turn < count
            ]
            answers += (latest := rounds.run(asks))
            for answer in latest:
                pair = answer[:2]
                leads[pair] += 1 if answer.fires > self._most_quiet else -1
                if leads[pair] in (self._loud_lead, -self._quiet_lead):
                    loud[pair] = leads[pair] > 0
            # In a steady order. Each mounting moves a lead, so a pair between the rates is decided too.
            pairs = [pair for pair in dict.fromkeys(answer[:2] for answer in latest) if pair not in loud]
        return loud, answers
