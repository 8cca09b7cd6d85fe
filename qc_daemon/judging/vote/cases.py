"""The worst cases: each way in which the core could make a faulty unit look good, or a good one faulty.

A unit's excess is measured from the core's centre, and the good units may lie off it: *along* a direction
in which the line is known to vary, and *across* that, where a spread may hide in shot noise. Rates are in
gaps, and distances in limits. docs/voting.md derives each line.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qc_daemon.judging.vote import tuning
from qc_daemon.judging.vote.credit import against_majority_at
from qc_daemon.judging.vote.poll import Poll
from qc_daemon.judging.vote.sequential import Cases
from qc_daemon.judging.vote.spread import Axis, Spread
from qc_daemon.judging.vote.tally import Floats

_BETWEEN = np.linspace(0, 1.2, 25)
"""Where the units between good and faulty may lie. Any further off stand out, and leave the core."""
_OFFSETS = np.linspace(0, 0.8, 21)
_SHARES_ALONG = np.linspace(0, 1, 7)
_STEP = 1 / 24
"""Gaps, within which cases count as one."""
_OUTSIDE_THE_PREMISE = 1000.0  # nats, more than any risk asks for


@dataclass(frozen=True, slots=True)
class Offsets:
    """How far the good units may lie from the centre, with the squared spread and the credit of each."""

    distance: Floats
    squared_spread: Floats
    credit: Floats

    def open_at(self, risk: float) -> "Offsets":
        """Up to the first from which the credit alone rules all out. That one stands for the rest."""
        end = int(np.count_nonzero(np.minimum.accumulate(self.credit[::-1]) < -math.log(risk))) + 1
        return Offsets(self.distance[:end], self.squared_spread[:end], self.credit[:end])


def across(
    poll: Poll, units: int, spread: Spread, against_rise: Callable[[Floats, Floats], Floats]
) -> Offsets:
    """A faulty unit hides best where all of the core but a bare majority share a part of its fault.

    `against_rise` takes what those units add to the background, and what the faulty unit's own pairs add.
    """
    partners = max(units - 1, 2)
    between = max(partners - poll.majority, 0)
    place = _BETWEEN if between else _BETWEEN[:1]
    offset = place * between / partners
    squared = offset * (place - offset) * partners / (partners - 1)
    if spread.axis:  # which has taken the faulty unit's own part out of the pair terms
        pair_variance = 4 * squared**2
    else:
        places = np.stack(np.broadcast_arrays(0.0, place, 1.0))
        pair_variance = _pair_variance([partners - between, between, 1], places)
    own = 2 * np.maximum((1 - offset) ** 2 - squared - tuning.OWN_NOISE, 0) / (partners + 1)
    # The spread along an axis is only an estimate. Counts that refute it must not refute every case with it.
    credit = spread.against(pair_variance) + against_rise(2 * squared, own)
    return Offsets(offset, squared, credit).open_at(min(poll.risks))


def _pair_variance(counts: list[int], places: Floats) -> Floats:
    """That of −2yz once each unit's mean is taken out, with so many units at each row of places."""
    units, apart = sum(counts), places - np.average(places, axis=0, weights=counts)
    second, fourth = np.dot(counts, apart**2), np.dot(counts, apart**4)
    left = second**2 * (1 + 1 / (units - 1) / (units - 2)) - fourth * units / (units - 2)
    variance: Floats = 4 * np.maximum(left, 0) / units / max(units - 3, 1)
    return variance


def along(poll: Poll, units: int, line: float, axis: Axis | None) -> Offsets:
    """On a `line` with this squared spread, a batch scatters evenly about the design only on average."""
    if not line:
        return Offsets(np.zeros(1), np.zeros(1), np.zeros(1))
    error = math.sqrt(line / max(units - 1, 1))
    furthest = min(tuning.LOPSIDED * error, _OFFSETS[-1])
    offsets = np.union1d(_OFFSETS, [furthest])
    credit = np.where(offsets <= furthest, (offsets / error) ** 2 / 2, _OUTSIDE_THE_PREMISE)
    if axis:
        positions, blur = axis.positions[list(poll.units)], axis.variance + tuning.SMALL_ERRORS**2
        credit = np.minimum(credit, against_majority_at(offsets, positions, poll.majority, blur))
        if np.sort(np.abs(positions))[poll.majority - 1] > tuning.MAJORITY_WITHIN:
            credit[:] = 0  # two kinds of unit, and either may be the design
    squared = np.full_like(credit, axis.squared_spread if axis else line)
    return Offsets(offsets, squared, credit).open_at(min(poll.risks))


def least_size(line: float) -> int:
    """The smallest batch from a line with this squared spread whose centre is sure to be near the design."""
    return math.ceil(1 + line * (tuning.LOPSIDED / tuning.WIDEST_OFFSET) ** 2)


def if_faulty(
    across: Offsets, along: Offsets, axis: Axis | None, least_spread: float, quieter: float
) -> Cases:
    """`least_spread` is a squared one, and `quieter` what a unit's own noise may take off its excess."""
    # The arrays run over the offset along, the offset across, and the share of the fault that lies along.
    shift, wide = along.distance[:, None, None], along.squared_spread[:, None, None]
    hidden, narrow = across.distance[:, None], across.squared_spread[:, None]
    if axis:
        # The good units cannot be one whole side of the batch in two directions at once.
        hidden = hidden * np.sqrt(np.maximum(1 - shift**2 / wide, 0))
    position = (1 - shift) * _SHARES_ALONG
    rest = np.maximum(np.sqrt(np.maximum(1 - (position + shift) ** 2, 0)) - hidden, 0)
    excess = position**2 + rest**2 - np.maximum(wide + narrow, least_spread) - quieter
    credit = (along.credit[:, None, None] + across.credit[:, None])[..., None]
    if not axis:
        return _merged(excess, 4 * (narrow * rest**2 + wide * position**2), credit, hard=-1)
    # Each unit's place along an axis is measured, and so is that of its partners.
    credit = credit + axis.against(axis.reliability * position[..., None] - np.abs(axis.positions))
    return _merged(excess, 4 * narrow * rest**2, credit, hard=-1)


def if_good(along: Offsets, spread: Spread, louder: float) -> Cases:
    """`louder` is what a good unit's own noise and small errors may add. An offset across adds nothing."""
    axis, credit = spread.axis, along.credit[:, None]
    variance = max(spread.scatter.units - 2 * spread.along**2, 0) + 4 * spread.along * tuning.SMALL_ERRORS**2
    if axis:
        reach = along.distance[:, None] + tuning.GOOD_SPREADS * math.sqrt(axis.squared_spread)
        credit = credit + axis.against(np.abs(axis.positions) - reach)
    return _merged(along.distance**2 - spread.along + louder, variance, credit, hard=1)


def _merged(excess: Floats, variance: Floats | float, credit: Floats, hard: int) -> Cases:
    """One case for each step of the excess, as hard as any within it. `hard` is the sign of a hard excess."""
    shape, slots = excess.shape, credit.shape[-1]
    order = np.argsort(-hard * excess, axis=None)
    credit = np.broadcast_to(credit, (*shape, slots)).reshape(-1, slots)[order]
    # A case is no threat if a harder one has no more credit.
    least = np.minimum.accumulate(credit)
    threat = np.concatenate([[True], (least[1:] < least[:-1]).any(axis=1)])
    excess, variance = excess.ravel()[order][threat], np.broadcast_to(variance, shape).ravel()[order][threat]
    starts = np.flatnonzero(np.diff(np.floor(-hard * excess / _STEP), prepend=-np.inf))
    return Cases(
        excess[starts], np.maximum.reduceat(variance, starts), np.minimum.reduceat(credit[threat], starts)
    )
