"""What each test would cost for one policy, the amplified ones included."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from hardware_drivers.counts import Counts, Request
from hardware_drivers.kinds import Test
from hardware_drivers.tariff import Tariff
from qc_daemon.judging.amplified import check_any_rule
from qc_daemon.judging.cycle.procedure import judge_cycle
from qc_daemon.judging.echo.ladder import EchoNoise, scrambled
from qc_daemon.judging.echo.procedure import ladder_for, on_ladder
from qc_daemon.judging.echo.survey import usual_survey
from qc_daemon.judging.model import Batch, Rule
from qc_daemon.judging.planning.forecast import Forecast, ModelLine, forecast

NOISE_FROM_USES = 0.4
"""The share of an echo's floor at depth 1 that is assumed to come again with every repetition."""
_SITES = 100
_FEW_UNITS = 200
"""To simulate for a test that is only compared. Tests differ by far more than its scatter."""


@dataclass(frozen=True, slots=True)
class Offer:
    """One test's cost for a policy."""

    test: Test
    cost: Forecast
    uses_per_unit: float
    depths: tuple[int, ...] = (1,)


def offer(rule: Rule, line: ModelLine) -> Offer:
    """The cost of the rule's own test. For an echo, the line's floor is that at depth 1."""
    if rule.test == "echo":
        return _echo_offer(rule, line)
    if rule.test == "cycle":
        return _cycle_offer(rule, line)
    cost = forecast(rule, line)
    return Offer(rule.test, cost, cost.shots_per_unit * (1 if rule.test == "clifford" else 2))


def other_offers(rule: Rule, line: ModelLine, tariffs: Mapping[Test, Tariff]) -> list[Offer]:
    """Those of these tests that can keep the rule's promise. A cycle promises something else."""
    offers = []
    for test in tariffs:
        if test == rule.test or "cycle" in (test, rule.test):
            continue
        other = replace(rule, test=test)
        try:
            check_any_rule(other, line.size, line.shape)
        except ValueError:
            continue
        offers.append(offer(other, replace(line, tariff=tariffs[test], units=_FEW_UNITS)))
    return offers


def cheapest(offers: Sequence[Offer]) -> Offer:
    """By price if the station states one, or else by shots. One that holds most units comes last."""
    return min(
        offers, key=lambda o: (o.cost.held_fraction > 0.5, o.cost.price_per_unit, o.cost.shots_per_unit)
    )


def _echo_offer(rule: Rule, line: ModelLine) -> Offer:
    width = line.shape.width
    left = 1 - line.floor / scrambled(width)
    noise = EchoNoise(left ** (1 - NOISE_FROM_USES), left**NOISE_FROM_USES)
    ladder = ladder_for(rule, width, noise)
    cost = forecast(on_ladder(rule, ladder, [noise]), replace(line, floor=ladder.floor(noise, width)))
    survey = [] if rule.noise_floor == 0 else usual_survey(line.twins)
    cost = replace(
        cost,
        shots_per_unit=cost.shots_per_unit + sum(survey) / line.size,
        requests_per_unit=cost.requests_per_unit + len(survey) / line.size,
        price_per_unit=cost.price_per_unit + sum(map(line.tariff.price, survey)) / line.size,
    )
    return Offer("echo", cost, 2 * fmean(ladder.depths) * cost.shots_per_unit, ladder.depths)


def _cycle_offer(rule: Rule, line: ModelLine) -> Offer:
    """Good sites at half the good limit, and faulty ones on theirs."""
    rng, sites = np.random.default_rng(0), _SITES
    errors = np.where(np.arange(sites) < line.incoming * sites, rule.infidelity, rule.good_infidelity / 2)
    kept = 1 - errors / scrambled(line.shape.width)
    rounds: list[Sequence[Request[int]]] = []

    def run_round(requests: Sequence[Request[int]]) -> list[Counts]:
        rounds.append(requests)
        signals = ((1 - 2 * line.floor) * kept[r.b] ** r.depths[0] * (-1) ** r.control for r in requests)
        shots = [request.shots for request in requests]
        return list(map(Counts, shots, rng.binomial(shots, [(1 - s) / 2 for s in signals]).tolist()))

    budget = rule.shot_budget and rule.shot_budget * sites // line.size
    batch = Batch([line.shape] * sites, reference=line.shape)
    verdicts = judge_cycle(batch, replace(rule, shot_budget=budget), run_round, 0).verdicts
    sent = [request for requests in rounds for request in requests]
    shots = sum(r.shots for r in sent if not r.control) / sites
    cost = Forecast(
        shots_per_unit=shots,
        least_shots_per_unit=shots,
        control_shots_per_unit=sum(r.shots for r in sent if r.control) / sites,
        pairs_per_unit=0.0,
        requests_per_unit=len(sent) / sites,
        rounds_per_batch=len(rounds),
        held_fraction=fmean(verdict.outcome == "hold" for verdict in verdicts),
        circuits_per_unit=len(sent) / sites,
        price_per_unit=sum(line.tariff.price(r.shots) for r in sent) / sites,
    )
    depths = (0, max((r.depths[0] for r in sent), default=0))
    return Offer("cycle", cost, sum(r.shots * r.depths[0] for r in sent) / sites, depths)
