"""What a policy costs, from running the vote itself on a model of the line."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from hardware_drivers.counts import Counts, Request, Shape
from qc_daemon.judging.binomial import shots_to_pass
from qc_daemon.judging.bounds import exactly, needs_reference, noisy_rates, signal, with_noise
from qc_daemon.judging.model import Batch, Rule
from qc_daemon.judging.verdicts import judge

_UNITS = 4000
_MOST_BATCHES = 400
_MOST_PAIRS = 50_000
# The cost of a unit hardly changes beyond this size.
_LARGEST_BATCH = 4001


@dataclass(frozen=True, slots=True)
class Forecast:
    shots_per_unit: float
    least_shots_per_unit: float
    """What a perfect vote would take: half of the shots that a good unit must take part in."""
    control_shots_per_unit: float
    pairs_per_unit: float
    rounds_per_batch: float
    held_fraction: float


@dataclass(slots=True)
class _Line:
    """A line on which each faulty unit has a fault of its own, just large enough to count."""

    rng: np.random.Generator
    floor: float
    fault_rate: float
    faulty: set[int] = field(default_factory=set)
    pairs: set[frozenset[int]] = field(default_factory=set)
    shots: int = 0
    control_shots: int = 0
    rounds: int = 0

    def __call__(self, requests: Sequence[Request[int]]) -> list[Counts]:
        self.rounds += 1
        self.pairs.update(frozenset((r.a, r.b)) for r in requests)
        self.shots += sum(r.shots for r in requests if not r.control)
        self.control_shots += sum(r.shots for r in requests if r.control)
        shots = [r.shots for r in requests]
        return list(map(Counts, shots, self.rng.binomial(shots, [*map(self._rate, requests)]).tolist()))

    def _rate(self, request: Request[int]) -> float:
        if request.control:
            return 0.5
        differ = request.a != request.b and not self.faulty.isdisjoint((request.a, request.b))
        return with_noise(self.floor, self.fault_rate if differ else 0.0)


def forecast(
    rule: Rule, size: int, incoming: float, shape: Shape, floor: float, reference: bool, twins: bool = True
) -> Forecast:
    """The steady cost on a station whose floor is `floor`. Seeded, so the same call gives the same answer."""
    reference = reference or needs_reference(rule.test)
    size = min(size, _LARGEST_BATCH)
    batches = min(math.ceil(_UNITS / size), _MOST_BATCHES)
    if rule.vote == "all-pairs" and not reference:
        batches = min(batches, math.ceil(_MOST_PAIRS / size**2))
    rates = signal(rule, shape)
    line = _Line(np.random.default_rng(0), floor, rates.faulty)
    memory: Mapping[str, float] = {}
    pairs = held = 0
    for seed in range(batches):
        line.faulty, line.pairs = set(np.flatnonzero(line.rng.random(size) < incoming).tolist()), set()
        retained = shape if seed and not reference else None
        batch = Batch([shape] * size, {}, shape if reference else None, retained, twins, memory)
        judgement = judge(batch, rule, line, seed)
        memory = judgement.noise_memory
        pairs += len(line.pairs)
        held += sum(verdict.outcome == "hold" for verdict in judgement.verdicts)
    units = size * batches
    least = shots_to_pass(noisy_rates(rule.test, rates, exactly(floor)), rule.escape)
    return Forecast(
        line.shots / units,
        least if needs_reference(rule.test) else least / 2,
        line.control_shots / units,
        pairs / units,
        line.rounds / batches,
        held / units,
    )
