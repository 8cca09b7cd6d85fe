"""Sequential tests of a unit's excess over its baseline. They hold on any floor: see docs/voting.md."""

from typing import NamedTuple

import numpy as np

from qc_daemon.judging.vote import tuning
from qc_daemon.judging.vote.tally import Comparison, Floats

_NEARLY_ALL = 1 - 1e-9


class Stakes(NamedTuple):
    """What a test bets on. This only sets how fast evidence grows."""

    alternatives: Floats
    """A row of excesses, one for each case, for each of the weights."""
    weights: tuple[float, ...]
    """They sum to 1."""
    boldness: float = 1.0


def evidence(
    seen: Comparison,
    rate: float,
    excluded: Floats,
    stakes: Stakes,
    scatter: Floats | float = 0.0,
    handicap: Floats | float = 0.0,
    bad_share: float = 0.0,
) -> Floats:
    """Nats against each `excluded` excess, or any further from the alternatives, by cases and units.

    If that is a unit's excess, the evidence ever reaches h with probability at most e^−h. `rate`, a guess of
    the baseline's, only sets how fast it grows. `scatter` is the variance that the draw of partners gives to
    a unit's mean rate, and `handicap` by how much they are known to move it towards the alternatives.
    """
    alternatives, weights, boldness = stakes
    # The axes are alternatives, cases, units and rounds.
    excess, excluded = alternatives[:, :, None, None], excluded[:, None, None]
    ratio = seen.shots / seen.base_shots
    # The pair of rates that differ by `excluded` and are hardest to tell from the alternative.
    base = np.clip(rate + (excess - excluded) * ratio / (1 + ratio), 0, 1 - excluded)
    own = np.clip(base + excluded, 1e-300, _NEARLY_ALL)
    stake = boldness * (own - np.clip(rate + excess, 0, _NEARLY_ALL)) / (own * (1 - own))
    # No factor may turn negative.
    with np.errstate(divide="ignore", over="ignore"):
        stake = np.minimum(stake, _NEARLY_ALL / np.maximum(1 - own, ratio * base))
        stake = np.maximum(stake, -_NEARLY_ALL / np.maximum(own, ratio * (1 - base)))
    stake = np.where(np.sign(stake) == np.sign(excluded - excess), stake, 0)
    hedge, fired, silent = stake * ratio, np.log1p(-stake * (1 - own)), np.log1p(stake * own)
    hedged = seen.base_fires * np.log1p(hedge * (1 - base))
    hedged += (seen.base_shots - seen.base_fires) * np.log1p(-hedge * base)
    nats = (seen.fires * fired + (seen.shots - seen.fires) * silent + hedged).sum(axis=3)
    if bad_share:
        bet = base, stake, fired, silent, hedged / np.maximum(seen.shots, 1e-9)
        nats -= _toll(seen, rate, excess[..., 0], bet, bad_share)
    staked = np.abs(stake * seen.shots).sum(axis=3)
    nats -= staked * (handicap + staked * scatter / 2)
    mixed: Floats = np.logaddexp.reduce(nats + np.log(weights)[:, None, None], axis=0)
    return mixed


def _toll(seen: Comparison, rate: float, excess: Floats, bet: tuple[Floats, ...], share: float) -> Floats:
    """What each unit's requests must give up, so that the bound holds with that share of bad mounts.

    No request may gain more than a cap, and each is divided by the mean that a bad mount could add.
    """
    unit, turn, shots, fires = seen.requests
    base, stake, fired, silent, hedged = (values[:, :, unit, turn] for values in bet)
    step, expected = fired - silent, np.clip(rate + excess, 0, 1)
    # A request's nats include its share of those of the hedge on the baseline.
    gained = shots * (silent + hedged) + fires * step
    usual = shots * (silent + stake * (rate - base))
    scatter = np.abs(step) * np.sqrt(shots * expected * (1 - expected))
    cap = np.clip(usual + shots * expected * step + tuning.CAP_ERRORS * scatter, 0, -np.log(share))
    # A bad mount fires at any rate from the floor up.
    blind = np.where(stake < 0, np.inf, usual + shots * np.log1p(rate * np.expm1(step)))
    tolls = np.maximum(gained - cap, 0) + np.log1p(share * np.expm1(np.clip(blind, 0, cap)))
    total = np.zeros((len(seen.shots), *tolls.shape[:2]))
    np.add.at(total, unit, np.moveaxis(tolls, 2, 0))
    return np.moveaxis(total, 0, 2)
