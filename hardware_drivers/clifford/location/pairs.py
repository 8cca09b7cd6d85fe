"""Scoring two faults at once. There are too many pairs to try, so each side is cut to a short list."""

from collections.abc import Iterator

import numpy as np

from hardware_drivers.clifford.location.candidates import NO_FAULT
from hardware_drivers.clifford.location.survey import PARTICLES, Belief, Lead, Survey, draw, log_total, top
from hardware_drivers.clifford.location.wires import Indices

_SHORTLIST = 20_000
_COLUMNS = 6000
_ROWS = 600
_LEADS = 200


def two_faults(survey: Survey, earlier: Belief) -> Belief:
    """The posterior over pairs of the best candidates, and of those that the `earlier` belief drew."""
    log_prior = survey.candidates.log_prior
    ranked = np.concatenate([earlier.first, earlier.second, top(survey.shared, _SHORTLIST)])
    ranked = ranked[np.sort(np.unique(ranked, return_index=True)[1])]
    groups, effects = survey.group(ranked[ranked != NO_FAULT])
    groups = [np.array([NO_FAULT]), *groups[:_COLUMNS]]
    effects = np.vstack([np.ones_like(survey.signs), effects[:_COLUMNS]])
    starts = np.cumsum([0, *map(len, groups[:-1])])
    priors = np.logaddexp.reduceat(log_prior[np.concatenate(groups)], starts)

    # A pair's effect is the product of its two, and log(1 + c·v) = odd·v + even·|v| for v in −1, 0, 1.
    odd, even = np.arctanh(survey.contrast), np.log1p(-(survey.contrast**2)) / 2
    columns = np.hstack([effects, np.abs(effects)]).astype(np.float32)
    weights = np.concatenate([odd * survey.signs, np.full(len(survey.signs), even)]).astype(np.float32)
    likelihoods = (columns[:_ROWS] * weights) @ columns.T
    scores = likelihoods + priors[:_ROWS, None] + priors
    scores[np.tril_indices(len(scores), -1)] = -np.inf

    def member(group: int) -> int:
        return int(groups[group][draw(log_prior[groups[group]], 1, survey.rng)[0]])

    def members(chosen: Indices) -> Indices:
        return np.array([member(group) for group in chosen])

    def leads() -> Iterator[Lead]:
        for row, column in zip(*np.unravel_index(top(scores.ravel(), _LEADS), scores.shape), strict=True):
            yield Lead(
                groups[column], groups[row], float(likelihoods[row, column]), float(scores[row, column])
            )

    first, second = np.unravel_index(draw(scores.ravel(), PARTICLES, survey.rng), scores.shape)
    return Belief(members(first), members(second), list(leads()), log_total(scores.ravel()))
