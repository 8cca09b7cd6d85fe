"""What every vote works from, and what it finds."""

import random
from collections.abc import Sequence
from dataclasses import dataclass, field

from qc_daemon.judging.bounds import Rates
from qc_daemon.judging.risks import Risks
from qc_daemon.judging.rounds import Task, Trial
from qc_daemon.judging.sequential import Claim, Decision

# A solo test forgives good pairs that fire at this fraction of the faulty rate, so that neither a stray
# fire nor a partner with a slight fault can scrap a unit.
FORGIVEN = 1 / 32
# One Clifford against another fires so often that the same fraction would also forgive an extra T gate.
FORGIVEN_AMONG_CLIFFORDS = 1 / 1024


@dataclass(frozen=True, slots=True)
class Poll:
    units: Sequence[int]
    """Those that have the right shape, in a random order."""
    size: int
    """All the batch's units, of which a majority is counted."""
    sure: Rates
    """The rates on which the risks rest."""
    likely: Rates
    """The rates at the best estimate of the floor."""
    risks: Risks
    rng: random.Random
    forgiven: float = FORGIVEN

    def agreement(self, risk: float, doubt: float, probe: bool = True) -> Claim:
        """A test that a good and a faulty unit pass together with probability at most `risk`."""
        return Claim(self.likely.good, self.sure.faulty, risk, doubt, probe)

    def decision(self, false_same: float, false_different: float) -> Decision:
        good = max(self.sure.good, self.forgiven * self.sure.faulty)
        return Decision(Rates(good, self.sure.faulty), self.likely, false_same, false_different)


@dataclass(slots=True)
class Findings:
    agrees: dict[int, bool] = field(default_factory=dict)
    """For each unit that was decided, whether it agrees with the standard."""
    trials: dict[int, Trial] = field(default_factory=dict)
    """The last test of each unit that had one of its own, or that could not be tested."""
    standard: Sequence[int] = ()
    """The units that stand for the good ones, best first. Empty if there is no majority."""

    @property
    def passed(self) -> list[int]:
        return [unit for unit, agrees in self.agrees.items() if agrees]

    @property
    def failed(self) -> list[int]:
        return [unit for unit, agrees in self.agrees.items() if not agrees]

    def decide(self, unit: int, decision: Decision, suspected_rate: float = 0.0) -> Task[None]:
        """Test one unit against the standard."""
        trial = self.trials[unit] = Trial(*((member, unit) for member in self.standard))
        agrees = yield from decision.settle(trial, suspected_rate)
        if agrees is not None:
            self.agrees[unit] = agrees
