"""Fits of the rates of the core's own pairs. Rates are in gaps, and distances in limits.

Two units at positions y and z fire (y − z)² above the floor: y² and z² go with each unit, like its own
noise, and only the term −2yz belongs to the pair. So that term measures the spread whatever the floor is.
"""

import math
from dataclasses import dataclass

import numpy as np

from qc_daemon.judging.vote import tuning
from qc_daemon.judging.vote.tally import Floats, Mask, Tally


@dataclass(frozen=True, slots=True)
class Scatter:
    """How the rates of the core's pairs vary beyond shot noise: two variances, and their errors."""

    units: float = 0.0
    """Of what each unit adds to all of its pairs."""
    units_error: float = 1.0
    pairs: float = 0.0
    """Of the rest. Drift within a round adds to it."""
    pairs_error: float = 1.0
    shot_noise: float = 0.0
    """The variance of one request's rate from its shots alone."""
    partners: float = 1.0
    """The requests that a unit has had, on average."""


def squared_spread(pair_variance: float) -> float:
    """The variance of positions along one direction that gives −2yz this variance."""
    return math.sqrt(max(pair_variance, 0.0)) / 2


def measure_scatter(tally: Tally, core: Mask, gap: float) -> Scatter:
    """A two-way analysis of variance: rate = round + unit + unit + rest."""
    entries = tally.among(core)
    a, b, rounds = tally.a[entries], tally.b[entries], tally.round[entries]
    shots, fires = tally.shots[entries], tally.fires[entries]
    if not fires.any():
        return Scatter(0.0, 0.0, 0.0, 0.0)
    by_round = np.bincount(rounds, shots)
    by_unit = np.bincount(a, shots, tally.slots) + np.bincount(b, shots, tally.slots)
    units = int(np.count_nonzero(by_unit))
    freedom = len(shots) - int(np.count_nonzero(by_round)) - (units - 1)
    if units < 4 or freedom < 1:
        return Scatter()
    by_round, by_unit = np.maximum(by_round, 1), np.maximum(by_unit, 1)
    rest = fires / shots - (np.bincount(rounds, fires) / by_round)[rounds]
    total = float(shots @ rest**2)
    for _ in range(tuning.UNIT_STEPS):
        pull = shots * rest
        effect = (np.bincount(a, pull, tally.slots) + np.bincount(b, pull, tally.slots)) / by_unit
        step = effect[a] + effect[b]
        step -= (np.bincount(rounds, shots * step) / by_round)[rounds]
        rest -= step * (pull @ step) / max(shots @ step**2, 1e-300)
    rate = float(fires.sum() / shots.sum())
    shot_noise, left = rate * (1 - rate), float(shots @ rest**2) / freedom
    explained = (total - left * freedom) / (units - 1)
    of_a_pair = float(shots.mean()) * gap**2
    of_a_unit = of_a_pair * 2 * len(shots) * (units - 2) / (units * (units - 1))
    return Scatter(
        (explained - max(left, shot_noise)) / of_a_unit,
        math.sqrt(2 / (units - 1)) * max(explained, left, shot_noise) / of_a_unit,
        (left - shot_noise) / of_a_pair,
        math.sqrt(2 / freedom) * shot_noise / of_a_pair,
        shot_noise / of_a_pair,
        2 * len(shots) / units,
    )


def main_axis(tally: Tally, core: Mask, gap: float, start: Floats | None = None) -> tuple[Floats, float]:
    """Each unit's position along the direction in which the core varies most, and the pair variance left.

    It fits rate = round + unit + unit − 2yz by damped least squares, with the core's centre at 0.
    `start` holds the positions of the round before, if there were any.
    """
    entries = ~tally.twin & (core[tally.a] | core[tally.b])
    a, b, rounds, shots = tally.a[entries], tally.b[entries], tally.round[entries], tally.shots[entries]
    rates, inner = tally.fires[entries] / shots / gap, shots * (core[a] & core[b])
    if not inner.any():
        return np.zeros(tally.slots), 0.0
    by_round = np.maximum(np.bincount(rounds, inner), 1)
    rate = float(inner @ rates / inner.sum()) * gap
    shot_noise = rate * (1 - rate) / gap**2
    unit, partner = np.concatenate([a, b]), np.concatenate([b, a])
    weights = np.tile(shots, 2) * core[partner]
    by_unit = np.maximum(np.bincount(unit, weights, tally.slots), 1)

    def mean(values: Floats) -> Floats:
        return np.bincount(unit, weights * values, tally.slots) / by_unit

    def rest() -> Floats:
        left = rates - effect[a] - effect[b] + 2 * position[a] * position[b]
        centred: Floats = left - (np.bincount(rounds, inner * left) / by_round)[rounds]
        return centred

    # Any start without a pattern will do, if it is as wide as the spread.
    position: Floats = np.cos(np.arange(tally.slots) * 2.4) * math.sqrt(rate / gap) / 10
    position = position if start is None else start.copy()
    effect: Floats = position**2
    scale = max(float(inner @ rest() ** 2 / inner.sum()) ** 0.5, 1.0)
    for _ in range(tuning.AXIS_STEPS if start is None else tuning.FURTHER_STEPS):
        left, middle = np.concatenate([rest()] * 2), mean(position[partner])
        apart = position[partner] - middle[unit]
        caution = shot_noise / (4 * tuning.FIT_STEP) / by_unit + scale / 50
        step = -mean(left * apart) / 2 / (mean(apart**2) + caution)
        effect += tuning.FIT_DAMPING * (mean(left) + 2 * step * middle)
        position += tuning.FIT_DAMPING * step
        centre = position[core].mean()
        position -= centre
        effect -= 2 * centre * position
    pairs = int(np.count_nonzero(inner))
    freedom = max(pairs - len(np.unique(rounds[inner > 0])) - 2 * int(core.sum()) + 3, 1)
    return position, (float(inner @ rest() ** 2) / freedom - shot_noise) * pairs / float(inner.sum())
