"""What the cycle test costs, from running it on modelled sites."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from hardware_drivers.counts import Counts, Request, Seat, by_circuit
from hardware_drivers.kinds import scrambled_infidelity
from qc_daemon.judging.budget import Budget
from qc_daemon.judging.cycle.procedure import judge_cycle
from qc_daemon.judging.model import Batch, Rule, Verdict
from qc_daemon.judging.vote.forecast import Forecast, ModelLine, Offer

_SITES = 100
"""That are modelled, where the chip is not known."""
_NEAR_THE_LIMIT = 0.8
"""Of `max_noise_floor`: the floor of a site that is hard to judge."""


@dataclass(frozen=True, slots=True)
class ChipCost:
    """That of one screening."""

    sites: int
    jobs: int
    circuits: int
    shots: int
    price: float


class _ModelChip:
    """A site with no published error is at half the good limit, or on the faulty one."""

    def __init__(self, rule: Rule, line: ModelLine, seats: Sequence[Seat | None]) -> None:
        self._rng, self._line, self._contrast = np.random.default_rng(0), line, rule.kind.contrast(line.floor)
        is_faulty = self._rng.permutation(len(seats)) < line.incoming * len(seats)
        errors = np.where(is_faulty, rule.infidelity, rule.good_infidelity / 2)
        errors = np.array([(seat and seat.published) or e for seat, e in zip(seats, errors, strict=True)])
        self._kept = np.maximum(1 - errors / scrambled_infidelity(line.shape.width), 0)
        self.rounds: list[list[Request[int]]] = []
        """One request for each circuit."""
        self.uses = 0
        self.verdicts, self.batches = list[Verdict](), math.ceil(len(seats) / line.size)
        for first in range(0, len(seats), line.size):
            self._first, own = first, seats[first : first + line.size]
            shapes, tariffs = [line.shape] * len(own), {line.shape: line.tariff}
            batch = Batch(shapes, reference=line.shape, tariffs=tariffs, seats=own, returns=line.returns)
            self.verdicts += judge_cycle(batch, rule, self._run, first, Budget(rule.shot_budget)).verdicts

    def _run(self, requests: Sequence[Request[int]]) -> list[Counts]:
        self.rounds.append([shared[0] for shared in by_circuit(requests)])
        self.uses += sum(request.shots * request.depths[0] for request in requests)
        return list(map(self._answer, requests))

    def _answer(self, request: Request[int]) -> Counts:
        shots, target = request.shots, request.target
        signal = (
            self._contrast
            * self._kept[self._first + request.b] ** request.depths[0]
            * (-1) ** request.control
        )
        if target is None:
            return Counts(shots, int(self._rng.binomial(shots, (1 - signal) / 2)))
        strings = 2**self._line.shape.width
        outcomes = self._rng.multinomial(shots, (1 - signal) / strings + signal * np.eye(strings)[target])
        return Counts(shots, shots - int(outcomes[target]), outcomes=tuple(outcomes.tolist()))

    def cost(self) -> ChipCost:
        tariff, rounds = self._line.tariff, [[request.shots for request in sent] for sent in self.rounds]
        return ChipCost(
            sites=len(self.verdicts),
            jobs=sum(map(tariff.jobs, rounds)),
            circuits=sum(map(len, rounds)),
            shots=sum(map(sum, rounds)),
            price=sum(map(tariff.round_price, rounds)),
        )


def chip_costs(rule: Rule, line: ModelLine) -> tuple[ChipCost, ChipCost]:
    """Those of screening all of `line.seats`: as they are expected to be, and if all are hard to judge."""
    midway = math.sqrt(rule.infidelity * max(rule.good_infidelity, rule.infidelity / 16))
    hardest = [replace(seat, published=midway) for seat in line.seats]
    dim = replace(line, floor=max(line.floor, _NEAR_THE_LIMIT * rule.max_noise_floor))
    return _ModelChip(rule, line, line.seats).cost(), _ModelChip(rule, dim, hardest).cost()


def cycle_offer(rule: Rule, line: ModelLine) -> Offer:
    """A site's share of its chip's cost, or the cost of a site alone if the chip is not known."""
    chip = _ModelChip(rule, line, line.seats or [None] * _SITES)
    total, sent = chip.cost(), [request for requests in chip.rounds for request in requests]
    controls = sum(request.shots for request in sent if request.control)
    cost = Forecast(
        shots_per_unit=(total.shots - controls) / total.sites,
        least_shots_per_unit=(total.shots - controls) / total.sites,
        control_shots_per_unit=controls / total.sites,
        pairs_per_unit=0.0,
        requests_per_unit=total.circuits / total.sites,
        rounds_per_batch=len(chip.rounds) / chip.batches,
        held_fraction=fmean(verdict.outcome == "hold" for verdict in chip.verdicts),
        circuits_per_unit=total.circuits / total.sites,
        price_per_unit=total.price / total.sites,
    )
    depths = (0, max((request.depths[0] for request in sent), default=0))
    return Offer(rule.test, cost, chip.uses / total.sites, depths)
