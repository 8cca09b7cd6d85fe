"""Fits of the rates of the core's own pairs. Rates are in gaps, and distances in limits.

Two units at positions y and z fire (y − z)² above the floor: y² and z² go with each unit, like its own
noise, and only the term −2yz belongs to the pair. So that term measures the spread whatever the floor is.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qc_daemon.judging.vote.credit import PairTerms
from qc_daemon.judging.vote.tally import Floats, Mask, Tally

_ROUND_WITH_DRIFT = 20
"""The requests from which a round's drift is fitted."""
_UNIT_STEPS = 5
_AXIS_STEPS, _FURTHER_STEPS = 20, 6
_FIT_DAMPING = 0.6  # both units of a pair move at once
_FIT_STEP = 0.3  # the variance that one step may give to a position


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
    freedom: float = 1.0
    terms: PairTerms = field(default_factory=PairTerms)
    """The rest once more, with each pair's requests taken together."""


def squared_spread(pair_variance: float) -> float:
    """The variance of positions along one direction that gives −2yz this variance."""
    return math.sqrt(max(pair_variance, 0.0)) / 2


def measure_scatter(tally: Tally, entries: Mask, gap: float) -> Scatter:
    """A two-way analysis of variance: rate = round + drift within it + unit + unit + rest."""
    a, b, rounds = tally.a[entries], tally.b[entries], tally.round[entries]
    shots, fires = tally.shots[entries], tally.fires[entries]
    if not fires.any():
        return Scatter(0.0, 0.0, 0.0, 0.0)
    by_round, drifts = np.maximum(np.bincount(rounds, shots), 1), np.bincount(rounds) >= _ROUND_WITH_DRIFT
    by_unit = np.bincount(a, shots, tally.slots) + np.bincount(b, shots, tally.slots)
    units, fitted = int(np.count_nonzero(by_unit)), len(np.unique(rounds)) + int(drifts.sum()) - 1
    freedom = len(shots) - fitted - units
    if units < 4 or freedom < 1:
        return Scatter()
    time = (np.cumsum(tally.shots) - tally.shots / 2)[entries]
    time = (time - (np.bincount(rounds, shots * time) / by_round)[rounds]) * drifts[rounds]
    by_time, by_unit = np.maximum(np.bincount(rounds, shots * time**2), 1), np.maximum(by_unit, 1)

    def levelled(rates: Floats) -> Floats:
        level, slope = (
            np.bincount(rounds, shots * rates) / by_round,
            np.bincount(rounds, shots * time * rates) / by_time,
        )
        flat: Floats = rates - level[rounds] - slope[rounds] * time
        return flat

    rest = levelled(fires / shots)
    total = float(shots @ rest**2)
    for _ in range(_UNIT_STEPS):
        pull = shots * rest
        effect = (np.bincount(a, pull, tally.slots) + np.bincount(b, pull, tally.slots)) / by_unit
        step = levelled(effect[a] + effect[b])
        rest -= step * (pull @ step) / max(shots @ step**2, 1e-300)
    rate = float(fires.sum() / shots.sum())
    shot_noise, left = max(rate * (1 - rate), 1e-12), float(shots @ rest**2) / freedom
    explained = (total - left * freedom) / (units - 1)
    of_a_pair = float(shots.mean()) * gap**2
    of_a_unit = of_a_pair * 2 * len(shots) * (units - 2) / (units * (units - 1))

    by_pair = np.bincount(tally.pair[entries], shots)
    pairs = int(np.count_nonzero(by_pair))
    squares = float(np.bincount(tally.pair[entries], shots * rest) ** 2 @ (1 / np.maximum(by_pair, 1)))
    # A round's level and drift take freedom from the pairs as far as those were run in that round alone.
    alone = np.bincount(rounds, shots**2 / by_pair[tally.pair[entries]]) / by_round
    between = pairs - units + 1 - float(alone @ (1 + drifts))
    # A pair that was run again shows how much of its term belongs to the moment.
    noise = shot_noise
    if (within := freedom - between) >= 1:
        noise = max(noise, (left * freedom - squares) / within / (1 + 2 * math.sqrt(2 / within)))
    terms = PairTerms(between, squares / noise, between * float(shots.sum()) / pairs * gap**2 / noise)
    return Scatter(
        (explained - max(left, shot_noise)) / of_a_unit,
        math.sqrt(2 / (units - 1)) * max(explained, left, shot_noise) / of_a_unit,
        (left - shot_noise) / of_a_pair,
        math.sqrt(2 / freedom) * shot_noise / of_a_pair,
        shot_noise / of_a_pair,
        2 * len(shots) / units,
        freedom,
        terms if between >= 1 and fires.sum() >= pairs else PairTerms(),
    )


class AxisFit(NamedTuple):
    """The direction in which the core varies most."""

    positions: Floats
    left: float
    """The variance between pairs that it does not explain."""
    variances: Floats
    """Of each position, without the request that tells most about it."""
    pulls: Floats
    """The most that one request has moved each position."""
    requests: Floats
    """How many each position rests on, counted by what they tell about it."""


def main_axis(tally: Tally, core: Mask, gap: float, start: Floats | None = None) -> AxisFit:
    """Fits rate = round + unit + unit − 2yz by damped least squares, with the core's centre at 0.
    `start` holds the positions of the round before, if there were any.
    """
    entries = ~tally.twin & (core[tally.a] | core[tally.b])
    a, b, rounds, shots = tally.a[entries], tally.b[entries], tally.round[entries], tally.shots[entries]
    rates, inner = tally.fires[entries] / shots / gap, shots * (core[a] & core[b])
    if not inner.any():
        return AxisFit(np.zeros(tally.slots), 0.0, np.ones(tally.slots), *np.zeros((2, tally.slots)))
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
    for _ in range(_AXIS_STEPS if start is None else _FURTHER_STEPS):
        left, middle = np.concatenate([rest()] * 2), mean(position[partner])
        apart = position[partner] - middle[unit]
        caution = shot_noise / (4 * _FIT_STEP) / by_unit + scale / 50
        step = -mean(left * apart) / 2 / (mean(apart**2) + caution)
        effect += _FIT_DAMPING * (mean(left) + 2 * step * middle)
        position += _FIT_DAMPING * step
        centre = position[core].mean()
        position -= centre
        effect -= 2 * centre * position
    pairs = int(np.count_nonzero(inner))
    freedom = max(pairs - len(np.unique(rounds[inner > 0])) - 2 * int(core.sum()) + 3, 1)
    unexplained = (float(inner @ rest() ** 2) / freedom - shot_noise) * pairs / float(inner.sum())
    apart = position[partner] - mean(position[partner])[unit]
    lever = 2 * apart * weights / (shot_noise + max(unexplained, 0) * weights + 1e-12)
    told, (most, pull) = 2 * apart * lever, np.zeros((2, tally.slots))
    np.maximum.at(most, unit, told)
    np.maximum.at(pull, unit, np.abs(lever * np.tile(rest(), 2)))
    total = np.bincount(unit, told, tally.slots)
    variances = 1 / np.maximum(total - most, 1e-9)
    requests = total**2 / np.maximum(np.bincount(unit, told**2, tally.slots), 1e-300)
    return AxisFit(position, unexplained, variances, pull * variances, requests)
