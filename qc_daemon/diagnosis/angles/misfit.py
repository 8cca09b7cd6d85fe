"""Signs that an explanation is not the whole story, or is not the only one."""

import math
from collections.abc import Sequence

import numpy as np

from qc_daemon.diagnosis.angles.catalogue import Catalogue, Reals
from qc_daemon.diagnosis.angles.contest import ContestResult
from qc_daemon.diagnosis.angles.experiment import AngleExperiment, Tally
from qc_daemon.diagnosis.angles.fitting import Fit
from qc_daemon.display import percent

_NOISE_MARGIN = 0.075
"""By this much the fitted noise floor may exceed the stated one, which need not be exact."""
_DRAWS, _DEVIATIONS = 24, 5.0
_SLACK, _SLACK_BY_NOISE = 0.004, 0.3
"""The deviance of a shot that is let pass: real noise does not scramble all outcomes alike."""
_LARGEST_SHIFT = 0.15
"""By this many radians the size of one fault may depend on which rival is taken for the other."""


def misfit(fit: Fit, experiment: AngleExperiment) -> str | None:
    """What is wrong with the model as a whole, if anything."""
    counts, stated = experiment.counts, experiment.inquiry.noise_floor
    if (floor := fit.noise / 2) > stated + _NOISE_MARGIN:
        return f"what is left looks like a noise floor of {percent(floor)}, not {percent(stated)}"
    # Many outcomes are rare, so the deviance of a right model is drawn and not taken from χ².
    shots = counts.sum(axis=1)
    drawn = [
        _deviance(experiment.inquiry.rng.multinomial(shots, fit.chances), fit.chances) for _ in range(_DRAWS)
    ]
    slack = shots.sum() * (_SLACK + _SLACK_BY_NOISE * min(fit.noise, 2 * stated))
    if _deviance(counts, fit.chances) > np.mean(drawn) + _DEVIATIONS * np.std(drawn) + slack:
        return "the best model does not match the counts"
    return None


def are_confounded(faults: Sequence[ContestResult], catalogue: Catalogue, risk: float) -> bool:
    """Whether another pair of faults, or one of a kind that is not sought, could pass for these two."""
    pair = [fault.leader for fault in faults]
    one, other = sorted((catalogue.changes[index] for index in pair), key=lambda change: change.after)
    if any(change.role == "added angle" and change.period < math.inf for change in (one, other)):
        return True
    # Two changes on one stretch of wire can imitate almost any single change there.
    between = catalogue.wires[one.after : max(other.after - 1, one.after)]
    shared = set(one.wires) & set(other.wires)
    if shared and not any(len(wires) > 1 and shared & set(wires) for wires in between):
        return True
    if not (one.has_size and other.has_size):
        return False
    estimates = faults[-1].tangent.estimates(pair)
    pull, precision = estimates.pull, estimates.precision
    for column, (kept, swapped) in enumerate((pair, pair[::-1])):
        # Each change in turn stands beside the one that is kept. A mere rival leaves that one's size alone.
        share = estimates.overlap[:, column] / precision[kept]
        left = np.maximum(precision - share**2 * precision[kept], 1e-9)
        sizes = (pull - share * pull[kept]) / left
        gains, shifts = left * sizes**2 / 2, share * sizes
        fits = gains > max(gains[swapped] + math.log(risk), gains[swapped] / 2)
        if (fits & (np.abs(shifts - shifts[swapped]) > _LARGEST_SHIFT)).any():
            return True
    return False


def _deviance(counts: Tally, chances: Reals) -> float:
    seen = counts > 0
    expected = chances * counts.sum(axis=1, keepdims=True)
    return float(2 * counts[seen] @ np.log(counts[seen] / expected[seen]))
