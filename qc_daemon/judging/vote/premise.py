"""Holds a batch whose own pairs contradict the policy's floor or the vote's premise."""

from qc_daemon.display import percent
from qc_daemon.judging.holds import Held, too_noisy
from qc_daemon.judging.model import HoldCause, Interval
from qc_daemon.judging.stats.binomial import exceeds, rate_bounds
from qc_daemon.judging.stats.gauge import exactly
from qc_daemon.judging.vote import tuning
from qc_daemon.judging.vote.band import Band
from qc_daemon.judging.vote.poll import Poll


def measured_floor(poll: Poll, band: Band) -> Interval:
    """The stated floor if it stands, or else the rate of the core's pairs less what their spread adds."""
    if band.floor is not None:
        return exactly(band.floor)
    seen = rate_bounds(*band.quietest, tuning.FALSE_HOLD)
    spread = 2 * band.spread.shown * band.limits.gap if band.quietest == band.counts else 0.0
    return Interval(max(seen.estimate - spread, 0.0), max(seen.low - spread, 0.0), seen.high)


def check_floor(poll: Poll, band: Band, final: bool = False) -> None:
    """Raise `Held` if the station is noisier than the policy allows."""
    stated, most, gap = poll.gauge.stated_floor, poll.gauge.highest_floor, band.limits.gap
    shots, fires = counts = band.quietest if stated is None else band.counts
    if stated is None:
        loud = fires > most * shots if final else exceeds(shots, fires, most, tuning.FALSE_HOLD)
    elif not exceeds(
        shots, fires, stated + (2 * band.spread.shown + tuning.UNEXPLAINED) * gap, tuning.SHOWN_RISK
    ):
        loud = False
    elif band.twins[0]:
        shots, fires = counts = band.twins
        halfway = min(band.limits.rate - stated, gap) / 2
        loud = exceeds(shots, fires, stated, tuning.SHOWN_RISK) and fires > shots * (stated + halfway)
    else:
        alike = band.core.sum() >= poll.majority and band.limits.rate < stated + tuning.LIKE_A_FAULT * gap
        loud = final and bool(alike or fires == shots)
    if loud:
        raise too_noisy(rate_bounds(*counts, 0.025), stated, most)


def no_majority(poll: Poll, band: Band, spread: Interval | None, usable: bool) -> Held:
    """Why no more than half of the batch passed."""
    rounds, gauge = poll.rounds, poll.gauge
    if rounds.starved or (rounds.refusals and (usable or band.limits.rate < band.limits.gap / 2)):
        return rounds.unanswered()
    doubt = (
        "" if poll.twins or band.floor is None else " A station noisier than its floor would look the same."
    )
    if spread is None:
        return Held(HoldCause.NO_MAJORITY, f"No strict majority of the batch's units agree.{doubt}")
    if poll.size < band.least_size:
        reason = (
            f"A batch of {poll.size} is too small for this line: most of its units could err the same way by "
            f"chance. The process spread is {spread.estimate:.2g}, against a limit of {gauge.limit:.2g} "
            f"(both as distances D). Use batches of at least {band.least_size}, or give a reference."
        )
        return Held(HoldCause.TOO_FEW, reason, spread=spread)
    if usable:
        reason = "Most units lie too near the limit to pass or fail within the shots that a unit may take."
        return Held(HoldCause.BUDGET, reason, spread=spread)
    if band.advantage > 2 * (spread.estimate / gauge.limit) ** 2:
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
