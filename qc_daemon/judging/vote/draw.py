"""How the luck of the draw moves a unit's excess: the partners that it met, and its baseline's pairs."""

import numpy as np

from qc_daemon.judging.vote.band import Band
from qc_daemon.judging.vote.sequential import Draw
from qc_daemon.judging.vote.tally import Floats, Tally

_CLEAR_SIDE = 0.3  # limits from the centre, beyond which it is plain on which side a unit lies


class _OwnPairs:
    """Sums over each unit's pairs with the core, weighted by their shots."""

    def __init__(self, tally: Tally, band: Band) -> None:
        self._tally = tally
        self._for_a, self._for_b = (
            tally.shots * (band.core[other] & ~tally.twin) for other in (tally.b, tally.a)
        )
        self.shots = np.maximum(self._sum(1.0, 1.0), 1)

    def mean(self, for_a: Floats, for_b: Floats | None = None) -> Floats:
        """Of a value for each entry. `for_b` takes its place where the unit is the entry's second."""
        return self._sum(for_a, for_a if for_b is None else for_b) / self.shots

    def _sum(self, for_a: Floats | float, for_b: Floats | float) -> Floats:
        tally = self._tally
        first = np.bincount(tally.a, self._for_a * for_a, tally.slots).astype(float, copy=False)
        both: Floats = first + np.bincount(tally.b, self._for_b * for_b, tally.slots)
        return both


def measure_draw(tally: Tally, band: Band) -> Draw:
    """What each unit's own pairs add to the band."""
    own, pool = _OwnPairs(tally, band), band.core.sum() - band.core
    of_pair = np.bincount(tally.pair, tally.shots).astype(float)[tally.pair]
    unevenness = np.maximum(pool * own.mean(of_pair) / own.shots - 1, 0) / np.maximum(pool - 1, 1)
    if band.positions is None:
        return Draw(unevenness)
    return Draw(unevenness, *_along_main_axis(tally, band, band.positions, own))


def _along_main_axis(tally: Tally, band: Band, positions: Floats, own: _OwnPairs) -> tuple[Floats, Floats]:
    """By how much the known positions of those drawn lower a faulty unit's excess, and raise a good one's."""
    at_a, at_b, shots = positions[tally.a], positions[tally.b], band.seen.shots
    middle = own.mean(at_b, at_a)
    apart = _by_round(tally, tally.shots * tally.within(band.core), (at_a - at_b) ** 2)
    baseline = shots @ apart / np.maximum(shots.sum(axis=1), 1)
    shift = own.mean(at_b**2, at_a**2) - baseline + positions[band.core].var()
    clear = np.abs(positions) > _CLEAR_SIDE
    towards = np.where(clear, np.maximum(middle * np.sign(positions), 0), np.abs(middle))
    return 2 * towards - shift, 2 * band.offset * np.abs(middle) + shift


def _by_round(tally: Tally, weights: Floats, values: Floats) -> Floats:
    sums = np.bincount(tally.round, weights * values, tally.rounds)
    return sums / np.maximum(np.bincount(tally.round, weights, tally.rounds), 1.0)
