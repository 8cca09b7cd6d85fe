"""Finds the bad mounts among the counts so far, and mounts those pairs again."""

from collections import Counter

import numpy as np

from qc_daemon.display import percent
from qc_daemon.judging.holds import Held
from qc_daemon.judging.model import HoldCause
from qc_daemon.judging.stats.binomial import differ, exceeds
from qc_daemon.judging.vote import tuning
from qc_daemon.judging.vote.rounds import Ask, Rounds
from qc_daemon.judging.vote.tally import Floats, Indices, Tally

_ENOUGH_TO_COMPARE = 9
"""Answers, from which a round shows its own level and scatter."""
_ENOUGH_OF_A_PAIR = 3
_MEDIAN_ERROR = 0.6745  # standard errors, within which half of a normal variable lies


def remount_suspects(rounds: Rounds, tally: Tally) -> None:
    """Put a new mounting in the place of each answer that new mountings refute.

    Earlier rounds are searched too: a unit's first few answers may all be bad. An answer that is not refuted
    stands, and its repeats are dropped, so a faulty unit gets no second chance. Raises `Held` if there are
    clearly more bad mounts than the promise allows.
    """
    if not (rounds.bad_share and len(tally.shots)):
        return
    expected, scale = _expectation(tally)
    leeway = tuning.SUSPECT_ERRORS * scale / (2 * np.sqrt(tally.shots))
    far = np.flatnonzero(np.abs(_angle(tally.shots, tally.fires) - expected) > leeway).tolist()
    suspects = {entry: tally.answer(entry) for entry in far if entry not in tally.remounted}
    tally.remounted.update(suspects)
    refuted, confirmed = Counter[int](), Counter[int]()
    while suspects and (repeats := rounds.run([Ask(*first[:3]) for first in suspects.values()])):
        waiting = list(suspects)
        for repeat in repeats:
            waiting.remove(entry := next(entry for entry in waiting if suspects[entry][:3] == repeat[:3]))
            is_usual = abs(_angle(repeat.shots, repeat.fires) - expected[entry]) <= leeway[entry]
            refutes = is_usual and differ(repeat.shots, repeat.fires, suspects[entry].fires, tuning.REFUTED)
            (refuted if refutes else confirmed)[entry] += 1
            if refuted[entry] == tuning.REFUTATIONS:
                tally.correct(entry, repeat.fires)
                rounds.bad_mounts += 1
            if refuted[entry] == tuning.REFUTATIONS or confirmed[entry] == tuning.CONFIRMATIONS:
                del suspects[entry]
    if exceeds(rounds.answered, rounds.bad_mounts, rounds.bad_share, tuning.SHOWN_RISK):
        raise Held(
            HoldCause.NOISE,
            f"{rounds.bad_mounts} of {rounds.answered} mountings were bad, where the promise allows for "
            f"{percent(rounds.bad_share)}. Check the station's fixture.",
        )


def _expectation(tally: Tally) -> tuple[Floats, float]:
    """The angle at which each entry's two units usually fire, and the usual miss in standard errors."""
    a, b, angles = tally.a, tally.b, _angle(tally.shots, tally.fires)
    usual = _medians(np.concatenate([a, b]), np.tile(angles, 2), tally.slots)
    # A trusted unit is in every pair of its test, and says nothing of the other.
    expected = np.where(tally.trusted[a], usual[b], np.maximum(usual[a], usual[b]))
    # In a small batch, the one good pair is quieter than all others of its units, at every mounting.
    is_known = np.bincount(tally.pair)[tally.pair] >= _ENOUGH_OF_A_PAIR
    expected = np.where(is_known, _medians(tally.pair, angles, tally.pair.max() + 1)[tally.pair], expected)
    levels = _medians(tally.round, angles - expected, tally.rounds)
    expected += (levels * (np.bincount(tally.round, minlength=tally.rounds) >= _ENOUGH_TO_COMPARE))[
        tally.round
    ]
    miss = float(np.median(2 * np.sqrt(tally.shots) * np.abs(angles - expected))) / _MEDIAN_ERROR
    return expected, max(miss, 1.0) if len(angles) >= _ENOUGH_TO_COMPARE else 1.0


def _angle(shots: Floats | int, fires: Floats | int) -> Floats:
    """Anscombe's transform, under which shot noise is 1/(2√shots) at any rate."""
    angles: Floats = np.arcsin(np.sqrt((fires + 3 / 8) / (shots + 3 / 4)))
    return angles


def _medians(groups: Indices, values: Floats, size: int) -> Floats:
    """Each group's, or the lower of its middle two."""
    ranked, counts = values[np.lexsort((values, groups))], np.bincount(groups, minlength=size)
    middle: Floats = ranked[np.cumsum(counts) - counts + (counts - 1) // 2]
    return middle
