"""What a policy costs, from running the vote itself on a model of the line."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from hardware_drivers.counts import Counts, Request, Seat, Shape
from hardware_drivers.kinds import Test
from hardware_drivers.tariff import Tariff
from qc_daemon.judging.budget import Budget
from qc_daemon.judging.model import Batch, Rule
from qc_daemon.judging.stats.binomial import shots_to_pass
from qc_daemon.judging.stats.gauge import Amplification, Gauge
from qc_daemon.judging.vote.verdicts import judge_pairs

USUAL_SPREAD = 1 / 8
"""Of the limit: the process spread that a plan with `noise_floor: auto` assumes, unless it is told."""

_UNITS = 3000
_MOST_BATCHES = 50
_MOST_PAIRS = 50_000
# The cost of a unit hardly changes beyond this size.
_LARGEST_BATCH = 3001
_DIRECTIONS = 3  # in which good units vary


@dataclass(frozen=True, slots=True)
class ModelLine:
    """The line and station that a forecast assumes."""

    shape: Shape
    size: int
    incoming: float
    """The chance that a unit is faulty."""
    floor: float
    spread: float = 0.0
    """The root mean square distance D of good units from the design."""
    reference: bool = False
    twins: bool = True
    tariff: Tariff = field(default_factory=Tariff)
    units: int = _UNITS
    """How many are simulated."""
    seats: Sequence[Seat] = ()
    """The sites of the chip, where the units are sites and the chip is known."""
    returns: bool = False
    """See `Capabilities.returns`."""


@dataclass(frozen=True, slots=True)
class Forecast:
    """The steady cost of a policy."""

    shots_per_unit: float
    least_shots_per_unit: float
    """What a perfect vote would take: half of the shots that a good unit must take part in."""
    control_shots_per_unit: float
    pairs_per_unit: float
    requests_per_unit: float
    rounds_per_batch: float
    held_fraction: float
    circuits_per_unit: float
    price_per_unit: float


@dataclass(frozen=True, slots=True)
class Offer:
    """One test's cost for a policy."""

    test: Test
    cost: Forecast
    uses_per_unit: float
    depths: tuple[int, ...] = (1,)


class _Station:
    """Good units scatter about the design, and each faulty one has a fault of its own, just large enough."""

    def __init__(self, line: ModelLine, gauge: Gauge) -> None:
        self._line, self._gauge = line, gauge
        self._rng = np.random.default_rng(0)
        self.totals = Counter[str]()
        self.price = 0.0
        self.next_batch(0)

    def next_batch(self, size: int) -> None:
        # The two further slots hold the design itself, as the reference and as the retained unit.
        made = np.arange(size + 2) < size
        sigma = self._line.spread / self._gauge.limit / math.sqrt(_DIRECTIONS)
        self._positions = self._rng.normal(0, sigma, (size + 2, _DIRECTIONS)) * made[:, None]
        self._faulty = (self._rng.random(size + 2) < self._line.incoming) & made
        self._pairs: set[frozenset[int]] = set()

    def __call__(self, requests: Sequence[Request[int]]) -> list[Counts]:
        a, b, shots, control = np.array([(r.a, r.b, r.shots, r.control) for r in requests]).T
        floor, tariff, known = self._line.floor, self._line.tariff, len(self._pairs)
        apart = ((self._positions[a] - self._positions[b]) ** 2).sum(axis=1)
        rises = self._gauge.gap(floor) * (apart + ((self._faulty[a] | self._faulty[b]) & (a != b)))
        rates = np.where(control, self._gauge.control_rate(floor), np.minimum(floor + rises, 1))
        self._pairs.update(frozenset((r.a, r.b)) for r in requests)
        self.totals.update(
            shots=int(shots @ (1 - control)),
            control_shots=int(shots @ control),
            pairs=len(self._pairs) - known,
            requests=len(requests),
            rounds=1,
            circuits=sum(tariff.circuits(r.shots) for r in requests),
        )
        self.price += tariff.round_price(shots.tolist())
        return list(map(Counts, shots.tolist(), self._rng.binomial(shots, rates).tolist()))


def vote_offer(rule: Rule, line: ModelLine) -> Offer:
    """The cost of a test that runs each unit once in a shot."""
    cost = forecast(rule, line)
    return Offer(rule.test, cost, cost.shots_per_unit * rule.kind.uses_a_shot)


def forecast(rule: Rule, line: ModelLine, amplification: Amplification | None = None) -> Forecast:
    """The steady cost on this line. Seeded, so the same call gives the same answer."""
    shape, floor, size = line.shape, line.floor, min(line.size, _LARGEST_BATCH)
    reference = shape if line.reference or rule.kind.needs_design else None
    batches = min(math.ceil(line.units / size), _MOST_BATCHES)
    if rule.vote == "all-pairs" and not reference:
        batches = min(batches, math.ceil(_MOST_PAIRS / size**2))
    gauge = Gauge(rule, shape, amplification=amplification)
    station, held = _Station(line, gauge), 0
    memory: Mapping[str, float] = {}
    for seed in range(batches):
        station.next_batch(size)
        retained = shape if seed and not reference else None
        batch = Batch(
            [shape] * size, {}, reference, retained, line.twins, memory, tariffs={shape: line.tariff}
        )
        judgement = judge_pairs(batch, rule, station, seed, Budget(rule.shot_budget), amplification)
        memory = judgement.noise_memory
        held += sum(bool(judgement.shift) or verdict.outcome == "hold" for verdict in judgement.verdicts)
    units, totals = size * batches, station.totals
    least = shots_to_pass(gauge.rates(floor), rule.escape)
    return Forecast(
        totals["shots"] / units,
        least if rule.kind.needs_design else least / 2,
        totals["control_shots"] / units,
        totals["pairs"] / units,
        totals["requests"] / units,
        totals["rounds"] / batches,
        held / units,
        totals["circuits"] / units,
        station.price / units,
    )
