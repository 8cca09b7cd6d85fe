"""Scoring two faults at once. There are too many pairs to try, so each side is cut to a short list."""

from functools import cache

import numpy as np

from qc_daemon.diagnosis.clifford.candidates import NO_FAULT
from qc_daemon.diagnosis.clifford.survey import (
    PARTICLES,
    Belief,
    Lead,
    Survey,
    draw,
    likely_ones,
    log_total,
    top,
)
from qc_daemon.diagnosis.clifford.wires import Indices

_COLUMNS = 4000
_MOST_CELLS = 1 << 23
"""Columns × shots. It bounds the memory of a long search on a noisy station."""
_ROWS = 600
_LEADS = 200
_PARTNERS = 400
_SHOTS_A_CUT = 24


def two_faults(survey: Survey, earlier: Belief) -> Belief:
    """The posterior over pairs of: the `earlier` draws, the partners of one, and the best on their own."""
    log_prior = survey.candidates.log_prior
    kept = min(_COLUMNS, _MOST_CELLS // len(survey.signs) + 1)
    drawn = np.concatenate([earlier.first, earlier.second])
    anchor = survey.rng.choice(np.append(drawn[drawn != NO_FAULT], np.repeat(survey.shared.argmax(), 64)))
    ranked = np.concatenate([[anchor], drawn, _partners(survey, anchor), top(survey.shared, 3 * kept)])
    ranked = ranked[np.sort(np.unique(ranked, return_index=True)[1])]
    groups, effects = survey.group(ranked[ranked != NO_FAULT])
    groups = [np.array([NO_FAULT]), *groups[:kept]]
    effects = np.vstack([np.ones_like(survey.signs), effects[:kept]])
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

    def lead(pair: int) -> Lead:
        row, column = divmod(pair, len(groups))
        return Lead(groups[column], groups[row], float(likelihoods[row, column]), float(scores[row, column]))

    likely = likely_ones(scores.ravel())
    contenders = scores.ravel()[likely]
    first, second = np.divmod(likely[draw(contenders, PARTICLES, survey.rng)], len(groups))
    leads = cache(lambda: [lead(pair) for pair in likely[top(contenders, _LEADS)]])
    return Belief(members(first), members(second), leads, log_total(contenders))


def _partners(survey: Survey, anchor: int) -> Indices:
    """Of all candidates, those that best explain what `anchor` leaves over. The field thins as it goes."""
    candidates = survey.candidates
    leftover = survey.signs * candidates.effects(np.array([anchor]), survey.frames)[0]
    shots = survey.rng.permutation(np.flatnonzero(leftover))
    running, scores = np.arange(len(candidates)), candidates.log_prior.copy()
    likelihoods = {s: np.log1p(candidates.table * (s * survey.contrast)).astype(np.float32) for s in (-1, 1)}
    for start in range(0, len(shots), _SHOTS_A_CUT):
        some = shots[start : start + _SHOTS_A_CUT]
        for sign, entries in zip(
            leftover[some], candidates.entries(survey.frames[:, some], running), strict=True
        ):
            scores += likelihoods[sign].take(entries)
        if len(running) > 20 * _PARTNERS:
            ahead = scores >= np.quantile(scores[::7], 0.6)
            running, scores = running[ahead], scores[ahead]
    return running[top(scores, _PARTNERS)]
