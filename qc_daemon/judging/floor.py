"""Measures the noise floor on the batch's own units. See docs/noise.md."""

import math
import random
from dataclasses import dataclass

from qc_daemon.display import percent
from qc_daemon.judging import risks
from qc_daemon.judging.binomial import divergence, exact_interval
from qc_daemon.judging.bounds import Rates, noisy_rates
from qc_daemon.judging.census import Census
from qc_daemon.judging.holds import Held, out_of_budget, stopped
from qc_daemon.judging.memory import Memory
from qc_daemon.judging.model import HoldCause, Interval, Rule
from qc_daemon.judging.pairs import Pairing
from qc_daemon.judging.rounds import Pair, Rounds, Task, Trial, sample, together
from qc_daemon.judging.sequential import Claim

_CANDIDATES = {True: 9, False: 16}  # with and without twins
# How many times more shots a census of the floor takes than one pair that is known to be equal.
_CENSUS_COST = {True: 6, False: 14}
_SLIP, _DOUBT, _MOST_DISSENT = 0.25, 4.5, 16
_SURVEY_ERRORS = 4  # standard errors in a gap
_PRECISION = 8  # standard errors in a margin
_WIDEST_MARGIN = 0.33  # of the gap, on each side
_NARROWEST_GAP = 0.1  # of the gap at a known floor


@dataclass(frozen=True, slots=True)
class FloorMeter:
    rule: Rule
    signal: Rates
    pairing: Pairing
    size: int
    memory: Memory
    rounds: Rounds
    rng: random.Random
    outsider: int | None
    """The reference or the retained unit, if the units can be paired with it."""

    @property
    def _known_equal(self) -> bool:
        return self.pairing.twins and self.pairing.trusted is not None

    @property
    def rests_on_majority(self) -> bool:
        """The lower end is proven by a census, which holds if most of the units are equal."""
        units = len(self.pairing.units)
        enough = self.pairing.pairwise and units >= max(self.rule.min_size, 3) and 2 * units > self.size
        return not self._known_equal and (self.pairing.twins or enough)

    def measure(self) -> Task[Interval]:
        """An interval that leaves good and faulty pairs apart. Raises `Held` if there is none."""
        for attempt, share in enumerate(risks.FLOOR_TRIES):
            escape, overkill = (share * risks.FLOOR * risk for risk in (self.rule.escape, self.rule.overkill))
            pilot = yield from self._pilot(attempt)
            guess = self.memory.floor if self.memory.shots else (pilot.fires + 1) / (pilot.shots + 2)
            seen = exact_interval(pilot.shots, pilot.fires, risks.FALSE_HOLD)
            if seen.low > self.rule.max_noise_floor or self._room(seen.low) <= 0:
                continue
            trial = yield from sample(Trial(*pilot.pairs), self._shots(guess, escape, overkill))
            if trial.stopped:
                raise stopped(trial, self.rounds)
            seen = exact_interval(trial.shots, trial.fires, risks.FALSE_HOLD)
            if not seen.low <= self.memory.floor <= seen.high:
                self.memory.forget_floor()
            self.memory.learn(trial.shots, trial.fires)
            noise = yield from self._interval(trial, escape, overkill)
            if noise is not None:
                return noise
            if not self._known_equal:
                self.memory.forget_floor()
        raise self._too_noisy(seen)

    def _pilot(self, attempt: int) -> Task[Trial]:
        """The first counts of a pair that seems to be equal. They only plan the measurement."""
        pairs = self.pairing.likely_equal(count=_CANDIDATES[self.pairing.twins])
        if self.memory.shots and self._known_equal:
            return Trial(*pairs)
        if self.memory.shots:
            floor = self.memory.floor
            as_before = Claim(floor, floor + self._gap(floor), 0.02, doubt=3.0)
            outcomes = yield from together(as_before.settle(Trial(pair)) for pair in pairs[:3])
            if any(outcomes):
                return Trial(pairs[outcomes.index(True)])
            self.memory.forget_floor()
        if self.outsider is not None and self.rests_on_majority and not self.pairing.twins:
            # Units that all have faults of their own are nearer to a good unit than to each other.
            pairs += [(self.outsider, unit) for unit in self.pairing.units[:3]]
        # A faulty twin may be quieter or noisier than a good one, but two units that differ are noisier.
        return (yield from self._survey(pairs, 0.5 if self.pairing.twins and not attempt else 0.0))

    def _survey(self, pairs: list[Pair], quantile: float) -> Task[Trial]:
        """The pair at this quantile of the rates, told apart from those that are a fault away."""
        trials = [Trial(pair) for pair in pairs]
        shots = math.ceil(max(4 / self.signal.gap, 40))
        for _ in range(2):
            yield from together(sample(trial, shots) for trial in trials)
            if not (ranked := sorted((t for t in trials if not t.stopped), key=lambda t: t.rate)):
                raise stopped(trials[0], self.rounds)
            chosen = ranked[int(quantile * len(ranked))]
            error = math.sqrt((chosen.fires + 4) / shots**2)
            if chosen.rate - 3 * error > self.rule.max_noise_floor:
                return chosen
            trials = [trial for trial in ranked if trial.rate <= chosen.rate + 4 * error]
            typical = min(trials[len(trials) // 2].rate + 1 / shots, self.rule.max_noise_floor)
            shots = max(shots, math.ceil(_SURVEY_ERRORS**2 * typical / self._gap(typical) ** 2))
        if len(pairs) == 1 or typical < self.signal.gap / 3:
            return chosen
        # The chosen pair's own counts flatter it.
        return (yield from sample(Trial(*chosen.pairs), 2 * shots))

    def _gap(self, floor: float) -> float:
        return (1 - 2 * min(floor, self.rule.max_noise_floor)) * self.signal.gap

    def _room(self, floor: float) -> float:
        """The gap that the interval's two margins eat into."""
        if self._known_equal or self.rests_on_majority:
            return self._gap(floor)
        # Nothing proves a floor above zero, so all of it counts against the gap.
        return self.signal.gap - floor

    def _margin(self, floor: float, escape: float) -> float:
        """The width below the estimate at which measuring and voting together cost least."""
        units = len(self.pairing.units)
        voting = -math.log(self.rule.escape) * (units**2 if self.rule.vote == "all-pairs" else units + 4)
        measuring = -math.log(escape) * (_CENSUS_COST[self.pairing.twins] if self.rests_on_majority else 1)
        odds: float = (measuring / voting) ** (1 / 3)
        return min(odds / (1 + odds), _WIDEST_MARGIN) * max(
            self._room(floor), self.signal.gap * _NARROWEST_GAP
        )

    def _shots(self, floor: float, escape: float, overkill: float) -> int:
        margin = self._margin(floor, escape)
        floor = min(max(floor, margin / 8), self.rule.max_noise_floor)
        above = max(margin, _WIDEST_MARGIN * self._room(floor))
        shots = -math.log(overkill) / divergence(floor, floor + above)
        if self._known_equal and floor > margin:
            shots = max(shots, -math.log(escape) / divergence(floor, floor - margin))
        if self.rests_on_majority and floor > margin:
            # The census drags on unless the estimate is good to a small part of the margin.
            shots = max(shots, _PRECISION**2 * floor / margin**2 - self.memory.shots)
        return math.ceil(shots)

    def _interval(self, trial: Trial, escape: float, overkill: float) -> Task[Interval | None]:
        high = exact_interval(trial.shots, trial.fires, overkill).high
        estimate = min(self.memory.floor, high)
        proven = exact_interval(trial.shots, trial.fires, escape).low if self._known_equal else 0.0
        claimed = max(estimate - self._margin(estimate, escape), 0.0) if self.rests_on_majority else proven
        # Two good units fire above the floor by as much as the tolerance lets them.
        low = claimed if self.pairing.twins else max(claimed - self.signal.good, 0.0)
        noise = Interval(max(estimate, low), low, high)
        gap = noisy_rates(self.rule.test, self.signal, noise).gap
        if estimate > self.rule.max_noise_floor or gap < _NARROWEST_GAP * self._gap(estimate):
            return None
        if low and self.rests_on_majority:
            population, witnesses = self.pairing.population(self.size // 2 + 1)
            # Much dissent means that the estimate is too high, and measuring again is cheaper than going on.
            census = Census(population, witnesses, estimate, claimed, escape, _SLIP, _DOUBT, _MOST_DISSENT)
            if not (yield from census.take(self.pairing.in_random_order(self.rng), [], dissent_hint=0.03)):
                if self.rounds.starved:
                    raise out_of_budget(self.rounds)
                return None
        return noise

    def _too_noisy(self, seen: Interval) -> Held:
        rate = percent(seen.estimate)
        if seen.estimate > self.rule.max_noise_floor:
            limit = percent(self.rule.max_noise_floor)
            reason = f"Pairs that should be equal fire at {rate}, above the policy's limit of {limit}."
        elif self._known_equal or self.rests_on_majority:
            reason = f"The noise floor, about {rate}, is too uneven among the units to be measured."
        else:
            reason = (
                f"The test fires at {rate}, and no pair here is known to be equal, so noise cannot be told "
                "from a fault. State the noise floor, or retest in a larger batch."
            )
        return Held(HoldCause.NOISE, reason, seen)
