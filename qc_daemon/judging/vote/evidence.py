"""Sequential tests of a unit's excess over its baseline. They hold on any floor: see docs/voting.md."""

from collections.abc import Sequence

import numpy as np

from qc_daemon.judging.vote.tally import Comparison, Floats

_NEARLY_ALL = 1 - 1e-9


def evidence(
    seen: Comparison,
    rate: float,
    excluded: float,
    alternatives: Sequence[tuple[float, float]],
    scatter: Floats | float = 0.0,
    handicap: Floats | float = 0.0,
    boldness: float = 1.0,
) -> Floats:
    """Each unit's evidence, in nats, against an excess of `excluded` or any further from the alternatives.

    If that is its excess, the evidence ever reaches h with probability at most e^−h. `alternatives` are
    excesses, all on one side of `excluded`, with weights that sum to 1. They, `rate` (a guess of the
    baseline's) and `boldness` only set how fast evidence grows. `scatter` is the variance that the draw of
    partners gives to a unit's mean rate, and `handicap` by how much they are known to move it towards the
    alternatives.
    """
    excess, weights = np.array(alternatives).T[:, :, None, None]
    ratio = seen.shots / seen.base_shots
    # The pair of rates that differ by `excluded` and are hardest to tell from the alternative.
    base = np.clip(rate + (excess - excluded) * ratio / (1 + ratio), 0, 1 - excluded)
    own = np.clip(base + excluded, 1e-300, _NEARLY_ALL)
    stake = boldness * (own - np.minimum(rate + excess, _NEARLY_ALL)) / (own * (1 - own))
    # No factor may turn negative.
    with np.errstate(divide="ignore", over="ignore"):
        stake = np.minimum(stake, _NEARLY_ALL / np.maximum(1 - own, ratio * base))
        stake = np.maximum(stake, -_NEARLY_ALL / np.maximum(own, ratio * (1 - base)))
    stake = np.where(excess < excluded, np.maximum(stake, 0), np.minimum(stake, 0))
    hedge = stake * ratio
    nats = (
        seen.fires * np.log1p(-stake * (1 - own))
        + (seen.shots - seen.fires) * np.log1p(stake * own)
        + seen.base_fires * np.log1p(hedge * (1 - base))
        + (seen.base_shots - seen.base_fires) * np.log1p(-hedge * base)
    ).sum(axis=2)
    staked = np.abs(stake * seen.shots).sum(axis=2)
    nats -= staked * (handicap + staked * scatter / 2)
    mixed: Floats = np.logaddexp.reduce(nats + np.log(weights[:, :, 0]), axis=0)
    return mixed
