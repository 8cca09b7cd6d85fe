"""The sequential test, on fresh shots, that a locator's claim must pass."""

import math
from collections.abc import Callable
from typing import NamedTuple

from qc_daemon.diagnosis.result import Conclusion

_GIVE_UP = math.log(1e-3)
"""A right claim's evidence falls this low with a chance of at most 1e-3."""


class FreshShots(NamedTuple):
    """How to put a claim to the test."""

    weigh: Callable[[int], float]
    """Runs that many shots, and gives their log likelihood ratio of the claim to its being wrong."""
    pace: float
    """The evidence to expect of one shot, by which rounds are sized."""
    first_round: int
    """Rounds start small, because a wrong claim soon shows."""


class FaultClaim(NamedTuple):
    """A locator's favourite explanation."""

    test: FreshShots | None
    """None if the locator's own bound is the whole claim."""
    conclude: Callable[[], Conclusion | None]
    """Called once the test is passed. None withdraws the claim."""


def evidence_needed(risk: float, attempt: int) -> float:
    """A wrong claim's likelihood ratio reaches k(k + 1)/risk with a chance of at most risk/(k(k + 1)).

    Over the attempts k = 1, 2, … that adds up to the risk.
    """
    return math.log(attempt * (attempt + 1)) - math.log(risk)


def passes(test: FreshShots, goal: float, most_shots: int) -> bool:
    """Wald's test: run shots until the evidence reaches the goal, or is hopeless."""
    evidence, spent = 0.0, 0
    while _GIVE_UP < evidence < goal:
        needed = math.ceil((goal - evidence) / test.pace)
        if spent + needed > most_shots:
            return False
        shots = min(needed, max(test.first_round, 2 * spent))
        evidence += test.weigh(shots)
        spent += shots
    return evidence >= goal
