"""Measuring how an echo's floor grows with its depth, before the depths are chosen."""

import random
from collections import Counter

import numpy as np

from hardware_drivers.counts import Counts, Refusal, Request, Shape
from hardware_drivers.tariff import Tariff
from qc_daemon.display import percent
from qc_daemon.judging.budget import Budget
from qc_daemon.judging.echo.ladder import EchoNoise, deepest_useful
from qc_daemon.judging.holds import Held, untestable
from qc_daemon.judging.model import Batch, HoldCause, Interval, Rule, RunRound
from qc_daemon.judging.stats.binomial import exact_interval

_SHOTS = 480
"""At each depth."""
_TWINS, _PAIRS = 3, 5
"""Pairs that share those shots: enough that a refused unit, or a faulty one, spoils nothing."""
_DEEPER = 4
_NEARLY_ALL = 0.7
"""While this share of the signal at depth 1 is left, a deeper echo tells its loss better."""
_DOUBT = 1e-4
"""The chance that a rate lies beyond one end of its interval. The ladder's gain hardly changes there."""


def usual_survey(twins: bool) -> list[int]:
    """The shots of each request in a survey of three depths."""
    pairs = _TWINS if twins else _PAIRS
    return [_SHOTS // pairs] * pairs * 3


class NoiseSurvey:
    """Runs pairs that should be equal, at depths 1, 4, 16 and so on."""

    def __init__(self, batch: Batch, rule: Rule, shape: Shape, run_round: RunRound, budget: Budget) -> None:
        self._batch, self._rule, self._shape, self._run_round = batch, rule, shape, run_round
        self.shots = Counter[int]()
        """That each unit took part in."""
        self._budget = budget

    def run(self, trusted: int | None, rng: random.Random) -> list[EchoNoise]:
        """The likeliest noise, then others that span what the counts allow. May raise `Held`."""
        if not (pairs := self._pairs(trusted, rng)):
            return [EchoNoise()]
        if self._batch.is_mounted:
            pairs = (pairs * _PAIRS)[
                :_PAIRS
            ]  # so that a bad mount is among the louder ones, which are dropped
        deepest = deepest_useful(self._rule.distance or 1.0)
        depth = min(_DEEPER, deepest)
        first, last = self._rates(pairs, [1, depth])
        if first.low > self._rule.max_noise_floor:
            reason = (
                f"Pairs that should be equal fire at {percent(first.estimate)} in an echo of depth 1, where "
                f"the policy allows for a noise floor of {percent(self._rule.max_noise_floor)}."
            )
            raise Held(HoldCause.NOISE, reason, first)
        while 2 * depth <= deepest and self._left(last.estimate) > _NEARLY_ALL * self._left(first.estimate):
            depth = min(depth * _DEEPER, deepest)
            [last] = self._rates(pairs, [depth])

        def kept(shallow: float, deep: float) -> float:
            return float(min(self._left(deep) / self._left(shallow), 1.0) ** (1 / (depth - 1)))

        likeliest = kept(first.estimate, last.estimate)
        allowed = np.linspace(kept(first.low, last.high), kept(first.high, last.low), 5).tolist()
        return [EchoNoise(min(self._left(first.estimate) / k, 1.0), k) for k in (likeliest, *allowed)]

    def _left(self, rate: float) -> float:
        """The share of shots that noise left undisturbed. Less than one shot's worth cannot be seen."""
        return max(self._rule.kind.contrast(rate, self._shape.width), 1 / _SHOTS)

    def _pairs(self, trusted: int | None, rng: random.Random) -> list[tuple[int, int]]:
        units = [unit for unit, shape in enumerate(self._batch.shapes) if shape == self._shape]
        rng.shuffle(units)
        if self._batch.twins:
            return [(unit, unit) for unit in units[:_TWINS]]
        if trusted is not None:
            return [(trusted, unit) for unit in units[:_PAIRS]]
        return list(zip(units[::2], units[1::2], strict=False))[:_PAIRS]

    def _rates(self, pairs: list[tuple[int, int]], depths: list[int]) -> list[Interval]:
        shots = _SHOTS // len(pairs)
        requests = [Request(a, b, shots, depths=(depth,)) for depth in depths for a, b in pairs]
        cost = self._batch.tariffs.get(self._shape, Tariff()).most_shots_bought(shots)
        if not self._budget.take(len(requests) * cost, keeping=1):
            raise self._budget.exhausted()
        found: dict[int, list[Counts]] = {depth: [] for depth in depths}
        refusal = ""
        for request, answer in zip(requests, self._run_round(requests), strict=True):
            if isinstance(answer, Refusal):
                refusal = answer.reason
            else:
                found[request.depths[0]].append(answer)
                self.shots.update(dict.fromkeys((request.a, request.b), answer.shots))
        if not all(found.values()):
            raise untestable(refusal)
        return [self._pooled(answers) for answers in found.values()]

    def _pooled(self, answers: list[Counts]) -> Interval:
        if not self._batch.twins:
            # The louder pairs may hold a faulty unit.
            answers = sorted(answers, key=lambda counts: counts.fires)[: (len(answers) + 1) // 2]
        return exact_interval(sum(c.shots for c in answers), sum(c.fires for c in answers), _DOUBT)
