"""Holds a batch whose own pairs contradict the policy's floor or the vote's premise."""

from qc_daemon.display import percent
from qc_daemon.judging.holds import Held, too_noisy
from qc_daemon.judging.model import HoldCause, Interval
from qc_daemon.judging.stats.binomial import exceeds, rate_bounds
from qc_daemon.judging.stats.gauge import exactly
from qc_daemon.judging.vote.band import Band
from qc_daemon.judging.vote.poll import FALSE_HOLD, Poll

UNEXPLAINED = 0.3
"""The most, in gaps, by which equal pairs may fire above a stated floor."""
_LIKE_A_FAULT = 0.75  # gaps: without twins, pairs this far above the floor more likely differ
_SHOWN = 1e-3


def measured_floor(poll: Poll, band: Band) -> Interval:
    """The stated floor if it stands, or else the rate of the core's pairs less what their spread adds."""
    if band.floor is not None:
        return exactly(band.floor)
    seen = rate_bounds(*band.quietest, FALSE_HOLD)
    spread = 2 * band.spread.shown * band.limits.gap if band.quietest == band.counts else 0.0
    return Interval(max(seen.estimate - spread, 0.0), max(seen.low - spread, 0.0), seen.high)


def check_floor(poll: Poll, band: Band, final: bool = False) -> None:
    """Raise `Held` if the station is noisier than the policy allows."""
    stated, most, gap = poll.rule.noise_floor, poll.rule.max_noise_floor, band.limits.gap
    shots, fires = counts = band.quietest if stated is None else band.counts
    if stated is None:
        loud = fires > most * shots if final else exceeds(shots, fires, most, FALSE_HOLD)
    elif not exceeds(shots, fires, stated + (2 * band.spread.shown + UNEXPLAINED) * gap, _SHOWN):
        loud = False
    elif band.twins[0]:
        shots, fires = counts = band.twins
        halfway = min(band.limits.rate - stated, gap) / 2
        loud = exceeds(shots, fires, stated, _SHOWN) and fires > shots * (stated + halfway)
    else:
        alike = band.core.sum() >= poll.majority and band.limits.rate < stated + _LIKE_A_FAULT * gap
        loud = final and bool(alike or fires == shots)
    if loud:
        raise too_noisy(rate_bounds(*counts, 0.025), stated, most)


def no_majority(poll: Poll, band: Band, usable: bool) -> Held:
    """Why no more than half of the batch passed."""
    rounds, gauge = poll.rounds, poll.gauge
    if rounds.starved or (rounds.refusals and (usable or band.limits.rate < band.limits.gap / 2)):
        return rounds.unanswered()
    doubt = (
        "" if poll.twins or band.floor is None else " A station noisier than its floor would look the same."
    )
    if band.core.sum() < poll.majority:
        return Held(HoldCause.NO_MAJORITY, f"No strict majority of the batch's units agree.{doubt}")
    spread = band.process_spread(gauge, measured_floor(poll, band).estimate)
    if usable:
        reason = "Most units lie too near the limit to pass or fail within the shots that a unit may take."
        return Held(HoldCause.BUDGET, reason, spread=spread)
    if band.advantage > 2 * band.squared_spread.estimate:
        cause = (
            f"their pairs fire at {percent(band.limits.rate)}, and some units so much less than others that "
            "a fault could hide in the difference"
        )
    else:
        cause = (
            f"the process spread, {spread.estimate:.2g}, is too wide for the limit, {gauge.limit:.2g} "
            "(both as distances D)"
        )
    remedy = "Narrow the process, raise fault.distance or give a reference."
    reason = f"No strict majority of the batch's units agree: {cause}. {remedy}{doubt}"
    return Held(HoldCause.NO_MAJORITY, reason, spread=spread)
