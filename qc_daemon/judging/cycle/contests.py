"""What a site must show: a slow decay, and qubits that can be read. Each says how many blocks it lacks."""

import math

import numpy as np

from qc_daemon.judging.cycle.bets import Floats, TwoBets, growth, winnings
from qc_daemon.judging.cycle.blocks import DEEP, CycleTerms
from qc_daemon.judging.cycle.decay import mean_and_error
from qc_daemon.judging.model import Interval
from qc_daemon.judging.stats.binomial import exact_interval

USUAL_SIGNAL = 0.85
"""At depth 0, until a site has shown its own. It only sets how fast evidence grows."""
GOOD_READOUT = 0.5
"""Of `Rule.readout_error`: a qubit this good does not fail."""
_LUCK = 0.6
"""Of a round's caution, for the luck of its trials. The hardest site can win either bet, so less will do."""
_ERRORS = np.linspace(-1, 1, 13)


class DecayContest(TwoBets):
    """On the ratio of the deep signal to that at depth 0."""

    def __init__(self, terms: CycleTerms, overkill: float) -> None:
        super().__init__(terms.rule.escape, overkill)
        self._terms = terms
        self._bets = (self.to_pass, terms.limits.faulty, 1), (self.to_fail, terms.limits.good, -1)

    def add_block(self, shallow: Floats, deep: Floats, guess: float) -> None:
        """`guess` is of the signal at depth 0, and must not come from this block."""
        for bet, ratio, side in self._bets:
            on_deep, on_shallow = self._winnings(ratio, side, guess, shallow, deep)
            bet.add(on_deep.sum(axis=1) + on_shallow.sum(axis=1))

    def blocks_for(self, start: float, end: float, scatter: float, caution: float = 0.0) -> float:
        """If the signals have these means, and the deep ones this standard deviation."""
        lowest = self._terms.lowest
        start, end = np.clip([start, end], lowest + 1e-6, 1 - 1e-6).tolist()
        silent, variance = (start - lowest) / (1 - lowest), scatter**2 + 1e-12
        # Two values in the signal's range stand for all the deep ones.
        down = min(variance / min(math.sqrt(variance), 1 - end), end - lowest)
        up = min(variance / down, 1 - end)
        shallow, deep = np.array([1, lowest]), np.array([end + up, end - down])
        both = []
        for _, ratio, side in self._bets:
            on_deep, on_shallow = self._winnings(ratio, side, start, shallow, deep)
            both.append(
                growth(on_deep, down / (up + down), DEEP)
                + growth(on_shallow, silent, self._terms.shallow_trials)
            )
        return self.blocks_to_settle(both[0], both[1], _LUCK * caution)

    def blocks_lacking(self, shallow: Floats, deep: Floats, caution: float) -> float:
        """For the hardest site within `caution` standard errors of what was seen."""
        (start, start_error), (end, end_error) = mean_and_error(shallow), mean_and_error(deep)
        reach = caution * math.hypot(end_error, self._terms.limits.good * start_error)
        scatter = float(deep.std()) * (1 + caution / math.sqrt(2 * len(deep)))
        return max(self.blocks_for(start, end + errors * reach, scatter, caution) for errors in _ERRORS)

    def _winnings(
        self, ratio: float, side: int, guess: float, shallow: Floats, deep: Floats
    ) -> tuple[Floats, Floats]:
        """A bet on the deep signals, and its hedge on those of depth 0. Their sum is fair at any readout."""
        lowest, guess = self._terms.lowest, min(max(guess, 0.05), 0.99)
        hedge = ratio * DEEP / self._terms.shallow_trials
        worst, best = (lowest, 1) if side > 0 else (1, lowest)
        most_lost = max(abs(worst - ratio * guess), hedge * abs(best - guess))
        gains = side * (deep - ratio * guess), side * hedge * (guess - shallow)
        return winnings(gains[0], most_lost), winnings(gains[1], most_lost)


class ReadoutContest(TwoBets):
    """On the share of one qubit's bits that are wrong at depth 0. Without a `limit` it only measures."""

    def __init__(self, terms: CycleTerms, overkill: float) -> None:
        super().__init__(terms.rule.escape, overkill)
        self._limit, self._block = terms.rule.readout_error, terms.shallow_trials
        self._shots = self._wrong = 0
        self.passed = None if self._limit else True

    def add_block(self, wrong: int) -> None:
        """So many of a block's bits were wrong."""
        self._shots, self._wrong = self._shots + self._block, self._wrong + wrong
        if self._limit:
            for bet, nats in zip((self.to_pass, self.to_fail), _on_bits(self._limit), strict=True):
                bet.add(nats @ [wrong, self._block - wrong])

    @property
    def error(self) -> Interval:
        """With a 95% interval."""
        return exact_interval(self._shots, self._wrong, 0.025)

    def blocks_lacking(self, caution: float) -> float:
        """For the hardest qubit within `caution` standard errors of what was seen, or else a usual one."""
        if self._limit is None or self.passed is not None:
            return 0
        rates = np.array([self._limit / 8])
        if self._shots:
            rates = (self._wrong + _ERRORS * caution * math.sqrt(self._wrong + 1)) / self._shots
        to_pass, to_fail = _on_bits(self._limit)
        return max(
            self.blocks_to_settle(
                growth(to_pass, rate, self._block), growth(to_fail, rate, self._block), _LUCK * caution
            )
            for rate in np.clip(rates, 0, 1)
        )


def _on_bits(limit: float) -> tuple[Floats, Floats]:
    """What a wrong bit and a right one win, for each of the two bets."""
    good = GOOD_READOUT * limit
    return winnings([limit - 1, limit], 1 - limit), winnings([1 - good, -good], good)
