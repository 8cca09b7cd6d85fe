"""Sequential tests as fair bets. docs/sites.md has the argument.

Wealth whose mean cannot grow ever reaches 1/δ times its start with probability at most δ (Ville).
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

_STAKES = np.array([0.97, 0.75, 0.5, 0.25, 0.1, 0.04, 0.012, 0.004])
"""Shares of the largest stake that cannot lose everything."""
_FUNDS = np.log([0.45, 0.15, 0.12, 0.1, 0.08, 0.05, 0.03, 0.02])
"""The share of its wealth that a bet plays at each stake. A plainly good site wants the boldest."""


def winnings(gains: ArrayLike, most_lost: float) -> Floats:
    """For each stake and trial, nats against "the gains have mean 0 or less". None is below −`most_lost`."""
    nats: Floats = np.log1p(np.multiply.outer(_STAKES / most_lost, gains))
    return nats


def growth(two_results: Floats, chance: float, trials: int) -> Floats:
    """The mean and the variance of what a block wins, if each trial has the first result with that chance."""
    first, second = two_results.T
    mean, variance = second + chance * (first - second), chance * (1 - chance) * (first - second) ** 2
    return np.array([trials * mean, trials * variance])


class Bet:
    """Evidence against one hypothesis, which is wrongly refuted with probability at most `risk`."""

    def __init__(self, risk: float) -> None:
        self._needed, self._wealth = -math.log(risk), _FUNDS.copy()

    def add(self, nats: Floats) -> None:
        """What some more trials won at each stake."""
        self._wealth += nats

    @property
    def progress(self) -> float:
        """The share of the needed evidence that it has. From 1 on, the hypothesis is refuted."""
        return float(np.logaddexp.reduce(self._wealth)) / self._needed

    def blocks_to_win(self, growth: Floats, caution: float) -> float:
        """How many more it takes, even if they win so many standard deviations less than usual."""
        mean, luck = np.maximum(growth[0], 1e-12), caution * np.sqrt(growth[1])
        lacking = np.maximum(self._needed - self._wealth, 0)
        return float(((luck + np.sqrt(luck**2 + 4 * mean * lacking)) / (2 * mean)).min() ** 2)


class TwoBets:
    """The two bets on one quantity: that it is not faulty, and that it is not good."""

    def __init__(self, escape: float, overkill: float) -> None:
        self.to_pass, self.to_fail = Bet(escape), Bet(overkill)
        self.passed: bool | None = None

    def settle(self) -> None:
        """Decide, if either bet is won. A decision stands."""
        if self.passed is None and max(self.to_pass.progress, self.to_fail.progress) >= 1:
            self.passed = self.to_pass.progress > self.to_fail.progress

    def blocks_to_settle(self, to_pass: Floats, to_fail: Floats, caution: float) -> float:
        """How many more it takes, if the two bets have this `growth`."""
        return min(self.to_pass.blocks_to_win(to_pass, caution), self.to_fail.blocks_to_win(to_fail, caution))
