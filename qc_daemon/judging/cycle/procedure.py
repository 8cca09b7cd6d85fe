"""The cycle test's verdicts. Each site is judged by how fast repeating its design loses the signal."""

import math
from bisect import bisect_right
from collections import defaultdict
from dataclasses import replace

import numpy as np

from hardware_drivers.counts import WIDEST_RETURN, Counts, Refusal, Request, Seat, Shape
from hardware_drivers.tariff import Tariff
from qc_daemon.display import percent
from qc_daemon.judging.budget import Budget
from qc_daemon.judging.cycle.blocks import CycleTerms
from qc_daemon.judging.cycle.sharing import Seating, Slot
from qc_daemon.judging.cycle.site import SiteTest
from qc_daemon.judging.holds import untestable
from qc_daemon.judging.model import Batch, HoldCause, Judgement, Rule, RunRound, Verdict, is_sorted

_PARITY_SHOTS, _SHOTS, _SHARED_SHOTS = 5, 8, 24
"""Of each circuit. It counts once, so more shots save few circuits, but shared ones are cheap."""
_FAR_BETTER = 0.5
"""Of the published infidelity: a site that is clearly below this gets a warning."""
_WIDEST_RATIO = 0.6
"""Of the good infidelity to the faulty one. Beyond it, the margins of `decay_limits` eat most of the gap."""


def check_cycle_rule(rule: Rule, batch_size: int | None, shape: Shape | None) -> None:
    """Raise ValueError, with the reason, if sites cannot be judged by this rule."""
    if rule.good_infidelity > _WIDEST_RATIO * rule.infidelity:
        raise ValueError(
            f"fault.good_infidelity ({percent(rule.good_infidelity)}) is too close to fault.infidelity "
            f"({percent(rule.infidelity)}) to be told from it; use at most "
            f"{percent(_WIDEST_RATIO * rule.infidelity)}"
        )


def cycle_limit(rule: Rule, shape: Shape) -> float:
    """For a unitary fault, the infidelity is D²."""
    return math.sqrt(rule.infidelity)


def judge_cycle(batch: Batch, rule: Rule, run_round: RunRound, seed: int, budget: Budget) -> Judgement:
    """Give each site its verdict. Sites share rounds and circuits, and no evidence."""
    design, seats = batch.reference, batch.seats or [None] * len(batch.shapes)
    if design is None:
        return _all_held(batch, "The cycle test needs a reference, and there is none.")
    returns = batch.returns and design.width <= WIDEST_RETURN
    if rule.readout_error and not returns:
        reason = (
            "fault.readout_error needs a design of one or two qubits, and a station that reports each bit."
        )
        return _all_held(batch, reason)
    tariff, seating = batch.tariffs.get(design, Tariff()), Seating(seats)
    shots = max(
        _SHARED_SHOTS if seating.is_shared else _SHOTS if returns else _PARITY_SHOTS, tariff.least_shots
    )
    terms = CycleTerms(rule, design.width, returns, min(shots, tariff.most_shots or shots))
    rng = np.random.default_rng([seed, 1])  # the station draws its gates from the same seed
    sites = {
        unit: SiteTest(unit, seat.wires if seat else range(design.width), terms, rng)
        for unit, (shape, seat) in enumerate(zip(batch.shapes, seats, strict=True))
        if shape == design
    }
    unfinished = _run_rounds(sites, seating, run_round, budget, tariff.most_shots_bought(terms.shots))
    found = [
        _in_context(sites[unit].verdict(unfinished.get(unit)), seats[unit])
        if unit in sites
        else Verdict("fail", f"Has {shape}, where the reference has {design}.")
        for unit, shape in enumerate(batch.shapes)
    ]
    controls = [v.outcome == "pass" for v in found if v.outcome == "pass" or v.cause is HoldCause.CONTROL]
    return Judgement(
        found,
        control_passed=all(controls) if controls else None,
        limit=cycle_limit(rule, design),
        premise_held=any(map(is_sorted, found)),
    )


def _all_held(batch: Batch, reason: str) -> Judgement:
    return Judgement([Verdict("hold", reason, HoldCause.UNTESTABLE)] * len(batch.shapes))


def _run_rounds(
    sites: dict[int, SiteTest], seating: Seating, run_round: RunRound, budget: Budget, circuit_cost: int
) -> dict[int, Verdict]:
    """Returns the holds of the sites that did not get all that they asked for."""
    unfinished: dict[int, Verdict] = {}
    running = list(sites)
    while asked := {unit: requests for unit in running if (requests := sites[unit].next_round())}:
        running, circuits = _affordable(asked, seating, budget.left // circuit_cost)
        budget.take(len(circuits) * circuit_cost)
        unfinished |= dict.fromkeys(asked.keys() - running, budget.exhausted().verdict)
        sent = [
            replace(asked[unit][at], circuit=number) if len(circuit) > 1 else asked[unit][at]
            for number, circuit in enumerate(circuits)
            for unit, at in circuit
        ]
        slots, counts = (
            (slot for circuit in circuits for slot in circuit),
            defaultdict[int, dict[int, Counts]](dict),
        )
        for (unit, at), answer in zip(slots, run_round(sent) if sent else (), strict=True):
            if isinstance(answer, Refusal):
                unfinished[unit] = untestable(answer.reason).verdict
            else:
                counts[unit][at] = answer
        running = [unit for unit in running if unit not in unfinished]
        for unit in running:
            sites[unit].add([answer for _, answer in sorted(counts[unit].items())])
    return unfinished


def _affordable(
    asked: dict[int, list[Request[int]]], seating: Seating, most: int
) -> tuple[list[int], list[list[Slot]]]:
    """As many sites as `most` circuits can serve, the cheapest first, and those circuits."""
    units = sorted(asked, key=lambda unit: (len(asked[unit]), seating.colour(unit)))

    def circuits(count: int) -> list[list[Slot]]:
        return seating.circuits({unit: asked[unit] for unit in units[:count]})

    if len(whole := circuits(len(units))) <= most:
        return units, whole
    count = bisect_right(range(len(units)), most, key=lambda count: len(circuits(count))) - 1
    return units[:count], circuits(count)


def _in_context(verdict: Verdict, seat: Seat | None) -> Verdict:
    """With what the station says of the site, wherever that bears on the measured infidelity."""
    if not (seat and verdict.infidelity):
        return verdict
    warning = ""
    # A compiler that drops gates makes every site look perfect, and not every device shows what it ran.
    if seat.published and verdict.infidelity.high < _FAR_BETTER * seat.published:
        warning = (
            f"Far better than the {percent(seat.published)} that the device publishes: either its "
            "calibration is out of date, or something shortened the circuits."
        )
    return replace(
        verdict, reason=" ".join(filter(None, (verdict.reason, seat.remark, warning))), warning=warning
    )
