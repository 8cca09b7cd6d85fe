"""Refutes "at least so many of these pairs would dissent" by testing a random sample of them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

import numpy as np

from qc_daemon.judging.binomial import divergence
from qc_daemon.judging.rounds import Pair, Task, Trial
from qc_daemon.judging.sequential import Claim

# A sampled pair gets a short test: a true dissenter slips through it this often.
SLIP = 0.15
_SAMPLE_SHARE = 0.8  # of the risk; the rest is for counting every pair
_QUICK_DOUBT = 2.5
_FUTILE = 7.0  # nats


@dataclass(frozen=True, slots=True)
class Census:
    """If `witnesses` of the `population` fire at `excluded` or beyond, it succeeds with probability ≤ `risk`."""

    population: int
    witnesses: int
    expected: float
    excluded: float
    risk: float

    def take(self, pairs: Iterator[Pair], trials: list[Trial], dissent_hint: float = 0.0) -> Task[bool]:
        """`pairs` is the population in a uniformly random order. The trials are left in `trials`."""
        slip, doubt = SLIP, _QUICK_DOUBT
        while True:
            claim = Claim(self.expected, self.excluded, slip, doubt, probe=slip != SLIP)
            outcomes = [claim.outcome(trial) for trial in trials]
            drawn, dissent = len(trials), outcomes.count(False)
            if self._proven(drawn, drawn - outcomes.count(True), slip):
                return True
            if any(trial.starved for trial in trials):
                return False
            # Near a tie, a good pair that is given up too soon would cost the whole batch.
            careful = math.log(50 * self.population)
            if doubt < careful and (4 * dissent > max(drawn, 8) or drawn == self.population):
                doubt = careful
                continue
            if self._futile(drawn, dissent):
                return False
            wanted = self._draws_wanted(drawn, dissent, dissent_hint)
            if wanted > drawn:
                trials += [Trial(pair) for pair in islice(pairs, wanted - drawn)]
                if self._sample_size(0) <= self.population:
                    continue
            if len(trials) == self.population and self._sample_size(dissent) > self.population:
                strict = _full_slip(self.witnesses, dissent, self.risk)
                if strict < slip or (strict > slip and not drawn):
                    slip = strict
                    continue
            yield [(trial, claim.next_shots(trial)) for trial in trials if claim.outcome(trial) is None]

    def _sample_size(self, dissent: int) -> int:
        return sample_size(self.population, self.witnesses, dissent, self.risk)

    def _proven(self, drawn: int, unconfirmed: int, slip: float) -> bool:
        if unconfirmed >= self.witnesses:
            return False
        if slip <= SLIP and drawn >= self._sample_size(unconfirmed):
            return True
        return drawn == self.population and slip <= _full_slip(self.witnesses, unconfirmed, self.risk)

    def _futile(self, drawn: int, dissent: int) -> bool:
        share = self.witnesses / self.population
        if dissent >= self.witnesses:
            return True
        return dissent > share * drawn and drawn * divergence(dissent / drawn, share) > _FUTILE

    def _draws_wanted(self, drawn: int, dissent: int, hint: float) -> int:
        """Enough for the dissent seen and that still to come, but at most doubling the sample."""
        wanted = self._sample_size(dissent)
        if wanted > drawn:
            rate = (dissent + 10 * hint) / (drawn + 10)
            wanted = self._sample_size(dissent + int(rate * (wanted - drawn)))
        return min(wanted, max(2 * drawn, self._sample_size(2)), self.population)


def _weight(dissent: int) -> float:
    """The share of the risk for the look that allows this much dissent. The shares add up to one."""
    return 4 / ((dissent + 4) * (dissent + 5))


@lru_cache(maxsize=4096)
def sample_size(population: int, witnesses: int, dissent: int, risk: float) -> int:
    """The fewest draws that prove the claim with this much dissent; above `population` if none do."""
    allowed = risk * _SAMPLE_SHARE * _weight(dissent)
    return _least(lambda draws: slip_chance(population, witnesses, draws, dissent) <= allowed, population)


def _least(enough: Callable[[int], bool], most: int) -> int:
    low, high = 0, min(16, most)
    while not enough(high):
        if high == most:
            return most + 1
        low, high = high, min(2 * high, most)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def slip_chance(population: int, witnesses: int, draws: int, dissent: int) -> float:
    """The chance of at most `dissent` dissenters, when only witnesses dissent and each slips at `SLIP`."""
    from scipy.special import bdtr, gammaln

    def log_choose(n: int, k: "np.ndarray | int") -> "np.ndarray":
        return np.asarray(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))

    others = population - witnesses
    drawn = np.arange(max(draws - others, 0), min(witnesses, draws) + 1)
    ways = log_choose(witnesses, drawn) + log_choose(others, draws - drawn) - log_choose(population, draws)
    return float(np.exp(ways) @ bdtr(np.minimum(dissent, drawn), drawn, 1 - SLIP))


@lru_cache(maxsize=4096)
def _full_slip(witnesses: int, dissent: int, risk: float) -> float:
    """How often a witness may slip when every pair is tested and `dissent` of them dissent."""
    from scipy.special import betaincinv

    allowed = risk * (1 - _SAMPLE_SHARE) * _weight(dissent)
    return float(betaincinv(witnesses - dissent, dissent + 1, allowed))
