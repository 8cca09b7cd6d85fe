"""How the luck of the draw moves a unit's excess: the partners that it met, and its baseline's pairs."""

from dataclasses import dataclass

import numpy as np

from qc_daemon.judging.tally import Comparison, Floats, Mask, Tally

_CLEAR_SIDE = 0.3  # limits from the centre, beyond which it is plain on which side a unit lies


@dataclass(frozen=True, slots=True)
class Draw:
    """For each unit. The default is that of a test against one trusted unit."""

    unevenness: Floats | float = 0.0
    """The variance of a mean over the partners that it drew, as a share of one partner's.

    It is 1/k for k partners out of very many, and 0 for a unit that met them all equally.
    """
    lowered: Floats | float = 0.0
    """By how many gaps its draw is known to lower its excess, if it is faulty."""
    raised: Floats | float = 0.0
    """And to raise it, if it is good."""


def measure_draw(tally: Tally, core: Mask, seen: Comparison, positions: Floats | None, offset: float) -> Draw:
    """`positions` lie along the core's main axis, on which the good units are within `offset` of 0."""
    for_a, for_b = (tally.shots * (core[partner] & ~tally.twin) for partner in (tally.b, tally.a))

    def total(of_b: Floats | float, of_a: Floats | float) -> Floats:
        sums = np.bincount(tally.a, for_a * of_b, tally.slots) + np.bincount(
            tally.b, for_b * of_a, tally.slots
        )
        return sums.astype(float, copy=False)

    shots, pool = np.maximum(total(1.0, 1.0), 1), core.sum() - core
    of_pair = np.bincount(tally.pair, tally.shots).astype(float)[tally.pair]
    unevenness = np.maximum(pool * total(of_pair, of_pair) / shots**2 - 1, 0) / np.maximum(pool - 1, 1)
    if positions is None:
        return Draw(unevenness)
    at_a, at_b = positions[tally.a], positions[tally.b]
    middle, squares = total(at_b, at_a) / shots, total(at_b**2, at_a**2) / shots
    weights = tally.shots * tally.within(core)
    apart = np.bincount(tally.round, weights * (at_a - at_b) ** 2, tally.rounds)
    apart = apart / np.maximum(np.bincount(tally.round, weights, tally.rounds), 1)
    shift = squares - seen.shots @ apart / np.maximum(seen.shots.sum(axis=1), 1) + positions[core].var()
    towards = np.where(
        np.abs(positions) > _CLEAR_SIDE, np.maximum(middle * np.sign(positions), 0), np.abs(middle)
    )
    return Draw(unevenness, 2 * towards - shift, 2 * offset * np.abs(middle) + shift)
