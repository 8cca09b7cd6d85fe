"""Chooses the core: the units that look alike, against which every unit is measured."""

import numpy as np

from qc_daemon.judging.vote import tuning
from qc_daemon.judging.vote.band import Band, measure_band
from qc_daemon.judging.vote.poll import Poll
from qc_daemon.judging.vote.scatter import main_axis
from qc_daemon.judging.vote.tally import Mask, Tally


def choose_core(poll: Poll, tally: Tally, units: Mask, last: Band | None) -> Band:
    """The core among `units` after one more round, with its band."""
    gap = last.limits.gap if last else poll.gap(poll.expected_floor)
    start, shown, damping = (
        (last.core & units, last.spread.shown, last.damping) if last else (units, 0.0, 0.0)
    )
    core = _refine(poll, tally, start, units, gap, shown, damping)
    band = measure_band(poll, tally, core, last.positions if last else None)
    lacks_majority = band.core.sum() < poll.majority
    if lacks_majority or (band.kept < tuning.POOR_BAND and tally.rounds > 1):
        other = _regroup(poll, tally, band, units)
        if lacks_majority or (
            other.core.sum() >= poll.majority and other.kept > band.kept + tuning.BETTER_BAND
        ):
            return other
    return band


def _regroup(poll: Poll, tally: Tally, band: Band, units: Mask) -> Band:
    """The quietest majority to be found from either side of the batch's main division.

    When nearly half of the units share a fault, all have about the same excess, and only the pattern of
    pairs tells the two kinds apart.
    """
    gap = band.limits.gap
    divided = band.core if band.core.sum() >= poll.majority else units
    side = main_axis(tally, divided, gap, band.positions if divided is band.core else None).positions > 0
    starts = divided & side, divided & ~side, units & ~band.core

    def rank(core: Mask) -> tuple[int, float]:
        shots, fires = tally.total(tally.among(core))
        return max(poll.majority - int(core.sum()), 0), fires / shots if shots else 1.0

    cores = [band.core, *(_refine(poll, tally, start, units, gap, 0.0, 0.0) for start in starts)]
    if (best := min(cores, key=rank)) is band.core:
        return band
    found = measure_band(poll, tally, best)
    for _ in range(2):
        if tuning.CUT_SPREADS * found.spread.shown > tuning.LOWEST_CUT:
            wider = _refine(poll, tally, found.core, units, gap, found.spread.shown, found.damping)
            found = measure_band(poll, tally, wider)
    return found


def _refine(
    poll: Poll, tally: Tally, start: Mask, units: Mask, gap: float, shown: float, damping: float
) -> Mask:
    """Drop the units that stand out from the core, the worst first, and take in those that do not."""
    cut = min(max(tuning.CUT_SPREADS * shown, tuning.LOWEST_CUT), tuning.HIGHEST_CUT)
    core, admissions = start.copy(), 3
    for _ in range(tuning.MOST_CORE_STEPS):
        entries = tally.within(core)
        shots, fires = tally.total(entries)
        if not shots:
            break
        rate = fires / shots
        seen = tally.compare(core, entries, rate, damping)
        excess = seen.excess / gap
        variance = (rate * (1 - rate) + gap / 4) / gap**2 / np.maximum(seen.weight, 1e-9)
        outside = excess > cut + np.minimum(tuning.CUT_CAUTION * variance, 2 * np.sqrt(variance))
        if (leaving := core & outside).any():
            worst = int(np.where(leaving, excess, 0).argmax())
            core[
                worst
                if core.sum() <= tuning.SMALL_CORE
                else leaving & (excess >= tuning.WORST_SHARE * excess[worst])
            ] = False
        elif admissions and (joining := units & ~core & ~outside & (seen.weight > 0)).any():
            core |= joining
            admissions -= 1
        else:
            break
    return _connected(tally, core) if poll.rounds.refusals else core


def _connected(tally: Tally, core: Mask) -> Mask:
    """The core's largest part that tests have joined. Pairs cut off from it by refusals prove nothing."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    entries = tally.among(core)
    graph = coo_array((tally.shots[entries], (tally.a[entries], tally.b[entries])), (tally.slots,) * 2)
    parts = connected_components(graph, directed=False)[1]
    largest: Mask = core & (parts == np.bincount(parts, core).argmax())
    return largest
