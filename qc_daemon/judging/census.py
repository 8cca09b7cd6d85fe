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

_SAMPLE_SHARE = 0.8  # of the risk; the rest is for counting every pair
_NEAR_TIE = 0.9
_FUTILE = 7.0  # nats


@dataclass(frozen=True, slots=True)
class Census:
    """Succeeds with probability ≤ `risk` if `witnesses` of the `population` fire at `excluded` or beyond."""

    population: int
    witnesses: int
    expected: float
    excluded: float
    risk: float
    slip: float
    """A sampled pair gets a short test, which a witness slips through this often."""
    doubt: float
    """The evidence at which a pair counts as dissenting."""
    most_dissent: int | None = None
    """No more pairs are drawn than would allow for this much."""

    def take(self, pairs: Iterator[Pair], trials: list[Trial], dissent_hint: float) -> Task[bool]:
        """`pairs` is the population in a uniformly random order. The trials are left in `trials`."""
        trials += map(Trial, islice(pairs, self._draws_wanted(0, 0, dissent_hint)))
        slip, doubt = self._slip(len(trials), 0), self.doubt
        careful = math.log(50 * self.population)
        while not any(trial.starved for trial in trials):
            claim = Claim(self.expected, self.excluded, slip, doubt, probe=slip < self.slip)
            outcomes = [claim.outcome(trial) for trial in trials]
            drawn, dissent = len(trials), outcomes.count(False)
            if self._proven(drawn, drawn - outcomes.count(True), slip):
                return True
            if doubt < careful and dissent and dissent >= _NEAR_TIE * self.witnesses - 1:
                # Now one good pair that was given up too soon could cost the whole batch.
                doubt = careful
            elif self._futile(drawn, dissent):
                return False
            elif (wanted := self._draws_wanted(drawn, dissent, dissent_hint)) > drawn:
                trials += map(Trial, islice(pairs, wanted - drawn))
            elif (stricter := self._slip(drawn, dissent)) < slip:
                slip = stricter
            elif open_trials := [t for t, outcome in zip(trials, outcomes, strict=True) if outcome is None]:
                yield [(trial, claim.next_shots(trial)) for trial in open_trials]
            else:
                return False
        return False

    def _sample_size(self, dissent: int) -> int:
        return sample_size(self.population, self.witnesses, dissent, self.slip, self.risk)

    def _slip(self, drawn: int, dissent: int) -> float:
        """Where no sample can do, every pair is tested, as strictly as the dissent demands."""
        if drawn == self.population < self._sample_size(dissent):
            return full_count_slip(self.witnesses, dissent, self.risk)
        return self.slip

    def _proven(self, drawn: int, unconfirmed: int, slip: float) -> bool:
        if unconfirmed >= self.witnesses:
            return False
        if slip <= self.slip and drawn >= self._sample_size(unconfirmed):
            return True
        return drawn == self.population and slip <= full_count_slip(self.witnesses, unconfirmed, self.risk)

    def _futile(self, drawn: int, dissent: int) -> bool:
        share = self.witnesses / self.population
        if dissent >= self.witnesses:
            return True
        return dissent > share * drawn and drawn * divergence(dissent / drawn, share) > _FUTILE

    def _draws_wanted(self, drawn: int, dissent: int, hint: float) -> int:
        """Enough for the dissent seen, and for most of that which the further draws will bring."""
        wanted = self._sample_size(dissent)
        rate = (dissent + 10 * hint) / (drawn + 10)
        for _ in range(3 if wanted > drawn else 0):
            wanted = self._sample_size(dissent + int(rate * (min(wanted, self.population) - drawn)))
        most = wanted if self.most_dissent is None else self._sample_size(self.most_dissent)
        return min(wanted, most, self.population)


def _weight(dissent: int) -> float:
    """The share of the risk for the look that allows this much dissent. The shares add up to one."""
    return 4 / ((dissent + 4) * (dissent + 5))


@lru_cache(maxsize=4096)
def sample_size(population: int, witnesses: int, dissent: int, slip: float, risk: float) -> int:
    """The fewest draws that prove the claim with this much dissent; above `population` if none do."""
    allowed = risk * _SAMPLE_SHARE * _weight(dissent)
    return _least(
        lambda draws: slip_chance(population, witnesses, draws, dissent, slip) <= allowed, population
    )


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


def slip_chance(population: int, witnesses: int, draws: int, dissent: int, slip: float) -> float:
    """The chance of at most `dissent` dissenters, when only witnesses dissent, and each may slip."""
    from scipy.special import bdtr, gammaln

    def log_choose(n: int, k: "np.ndarray | int") -> "np.ndarray":
        return np.asarray(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))

    others = population - witnesses
    drawn = np.arange(max(draws - others, 0), min(witnesses, draws) + 1)
    ways = log_choose(witnesses, drawn) + log_choose(others, draws - drawn) - log_choose(population, draws)
    return float(np.exp(ways) @ bdtr(np.minimum(dissent, drawn), drawn, 1 - slip))


@lru_cache(maxsize=4096)
def full_count_slip(witnesses: int, dissent: int, risk: float) -> float:
    """How often a witness may slip when every pair is tested and `dissent` of them dissent."""
    from scipy.special import betaincinv

    allowed = risk * (1 - _SAMPLE_SHARE) * _weight(dissent)
    return float(betaincinv(witnesses - dissent, dissent + 1, allowed))
