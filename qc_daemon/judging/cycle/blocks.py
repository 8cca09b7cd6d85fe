"""The circuits that a site is asked for, a block at a time, and the signals that their counts give."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hardware_drivers.counts import Counts, Request
from qc_daemon.judging.cycle.bets import Floats
from qc_daemon.judging.cycle.decay import DecayLimits, decay_limits
from qc_daemon.judging.model import REFERENCE, Rule

DEEP = 12
"""The deep circuits of a block."""
TARGETS = 4
"""Its circuits of depth 0, where they end at a bit string: each string equally often."""
CONTROLS = 4
"""Its positive controls, where they do not. A random target is a control in itself."""


@dataclass(frozen=True)
class CycleTerms:
    """What all the sites of a batch have in common."""

    rule: Rule
    width: int
    returns: bool
    """Circuits end at a bit string. Otherwise each measures one parity."""
    shots: int
    """Of every circuit."""

    @cached_property
    def limits(self) -> DecayLimits:
        """Those of the policy."""
        return decay_limits(self.rule.infidelity, self.rule.good_infidelity, self.width, self.returns)

    @property
    def lowest(self) -> float:
        """The signal of a shot that fires. That of a silent one is 1, so a scrambled state has mean 0."""
        return -1 / (2**self.width - 1) if self.returns else -1.0

    @property
    def shallow_trials(self) -> int:
        """The independent results of depth 0 in a block."""
        return TARGETS * self.shots if self.returns else DEEP

    def shallow(self, unit: int, rng: np.random.Generator) -> list[Request[int]]:
        """A block's requests of depth 0."""
        if not self.returns:
            return [Request(REFERENCE, unit, self.shots, at >= DEEP, (0,)) for at in range(DEEP + CONTROLS)]
        return self._aimed(unit, 0, (rng.permutation(TARGETS) % 2**self.width).tolist())

    def deep(self, unit: int, depth: int, count: int, rng: np.random.Generator) -> list[Request[int]]:
        """So many requests of one depth."""
        if not self.returns:
            return [Request(REFERENCE, unit, self.shots, depths=(depth,))] * count
        return self._aimed(unit, depth, rng.integers(2**self.width, size=count).tolist())

    def signals(self, answers: Sequence[Counts]) -> Floats:
        """One for each circuit, however many shots it had: under a coherent error they may all agree."""
        return np.array([1 - (1 - self.lowest) * counts.fires / counts.shots for counts in answers])

    def shallow_signals(self, answers: Sequence[Counts]) -> Floats:
        """With a target, a circuit of depth 0 has no random gates for its shots to share, so each counts."""
        if not self.returns:
            return self.signals(answers)
        shots, fires = sum(counts.shots for counts in answers), sum(counts.fires for counts in answers)
        return np.repeat([1.0, self.lowest], [shots - fires, fires])

    def _aimed(self, unit: int, depth: int, targets: list[int]) -> list[Request[int]]:
        return [Request(REFERENCE, unit, self.shots, depths=(depth,), target=target) for target in targets]
