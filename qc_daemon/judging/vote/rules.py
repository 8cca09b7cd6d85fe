"""Refuses a policy that cannot keep its promise."""

import math
from dataclasses import replace

from hardware_drivers.counts import Shape
from qc_daemon.display import percent
from qc_daemon.judging.model import Rule
from qc_daemon.judging.stats.binomial import shots_to_pass
from qc_daemon.judging.stats.gauge import Amplification, Gauge
from qc_daemon.judging.vote.all_pairs import MOST_ALL_PAIRS_UNITS

_MOST_SHOTS_A_UNIT = 1e12
# Angles that are rounded in a file are read as the nearest Clifford, which must never hide a named fault.
_LEAST_CLIFFORD_DISTANCE = 0.01


def check_vote_rule(
    rule: Rule, batch_size: int | None, shape: Shape | None, amplification: Amplification | None = None
) -> None:
    """Raise ValueError, with the reason, if batches cannot be judged by this rule."""
    check_ranges(rule)
    if rule.noise_floor is not None and rule.noise_floor > rule.max_noise_floor:
        raise ValueError(
            f"noise_floor is {percent(rule.noise_floor)}, above max_noise_floor "
            f"({percent(rule.max_noise_floor)}): every batch would be held"
        )
    if rule.vote == "all-pairs" and (batch_size or 0) > MOST_ALL_PAIRS_UNITS:
        raise ValueError(
            f"vote: all-pairs takes batches of at most {MOST_ALL_PAIRS_UNITS}; use vote: adaptive"
        )
    gauge = Gauge(rule, shape, amplification=amplification)
    rates = gauge.noiseless
    if rule.tolerance and rates.gap <= 0:
        raise ValueError(
            f"fault.tolerance {rule.tolerance:g} cannot be told from the smallest fault: good units may fire "
            f"at {rates.good:.3g} and faulty ones at only {rates.faulty:.3g}. "
            f"Keep the tolerance well below {_widest_tolerance(gauge):.3g}, or raise fault.distance"
        )
    shots = shots_to_pass(gauge.rates(rule.noise_floor or 0.0), rule.escape)
    if shots > _MOST_SHOTS_A_UNIT:
        cost = f"{shots:.1e}" if math.isfinite(shots) else f"over {_MOST_SHOTS_A_UNIT:.0e}"
        raise ValueError(
            f"the smallest fault raises the fire rate by only {rates.gap:.2g}, which takes {cost} shots "
            "a unit to see. Raise fault.distance, or lower fault.qubits, fault.tolerance or the noise floor"
        )


def check_ranges(rule: Rule) -> None:
    """The part of that check which needs no rates."""
    if rule.distance is None and not rule.kind.needs_clifford:
        raise ValueError(f"the {rule.test} test needs a fault.distance")
    distance = 1.0 if rule.distance is None else rule.distance
    requirements = [
        (0 < distance <= 1, "fault.distance must be above 0 and at most 1"),
        (0 <= rule.tolerance < distance, "fault.tolerance must be at least 0 and below fault.distance"),
        (
            (rule.qubits is None or rule.qubits >= 1) and rule.modes >= 1,
            "fault.qubits and fault.modes must be at least 1",
        ),
        (0 < rule.escape < 0.5 and 0 < rule.overkill < 0.5, "each risk must be above 0 and below 0.5"),
        (0 <= (rule.noise_floor or 0) < 0.5, "noise_floor must be at least 0 and below 50%"),
        (0 < rule.max_noise_floor < 0.5, "max_noise_floor must be above 0 and below 50%"),
        (rule.shot_budget is None or rule.shot_budget >= 1, "the shot budget must be at least 1"),
        (
            not rule.kind.needs_clifford or distance >= _LEAST_CLIFFORD_DISTANCE,
            f"the clifford test needs a fault.distance of at least {_LEAST_CLIFFORD_DISTANCE}, "
            "because it reads rounded angles as exact; use test: inverse for smaller faults",
        ),
    ]
    for met, requirement in requirements:
        if not met:
            raise ValueError(requirement)


def _widest_tolerance(gauge: Gauge) -> float:
    from scipy.optimize import bisect

    def room(tolerance: float) -> float:
        return (
            1.0 if replace(gauge, rule=replace(gauge.rule, tolerance=tolerance)).noiseless.gap > 0 else -1.0
        )

    return float(bisect(room, 0.0, gauge.rule.tolerance)) if room(0.0) > 0 else 0.0
