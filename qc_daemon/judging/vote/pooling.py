"""The process spread of a line, from its recent batches together."""

import math

from qc_daemon.judging.model import Interval
from qc_daemon.judging.vote import tuning
from qc_daemon.judging.vote.band import Band
from qc_daemon.judging.vote.poll import Poll
from qc_daemon.judging.vote.scatter import measure_scatter, squared_spread
from qc_daemon.judging.vote.tally import Tally


def learn_spread(poll: Poll, tally: Tally, band: Band) -> Interval:
    """Add the batch to what the line has shown. Returns the recent batches' spread, with a 95% interval."""
    memory, gap, units = poll.memory, band.limits.gap, int(band.core.sum())
    # The core of a small batch leaves out the line's tails.
    near = band.core | (poll.mask(poll.units) & (band.seen.excess < tuning.TAIL_OF_THE_LINE * gap))
    terms = measure_scatter(tally, tally.among(near) & ~tally.among(near & ~band.core), gap).terms
    memory.learn(terms, units, band.counts, band.rise)
    squared = [squared_spread(memory.terms.variance(errors)) for errors in (0, -2, 2)]
    squared[2] = squared[2] or band.limits.rate / 2 / gap
    if memory.rise_weight:
        rise, error = memory.rise_sum / memory.rise_weight, 2 / math.sqrt(memory.rise_weight)
        squared = [max(value, 0) / 2 / gap for value in (rise, rise - error, max(rise, 0) + error)]
    # So few units show their line's spread only roughly, however well they are measured.
    luck = math.exp(2 * math.sqrt(2 / memory.batches / max(units - 1, 1)))
    squared = [squared[0], squared[1] / luck, squared[2] * luck]
    return poll.gauge.distance(Interval(*(gap * value for value in squared)), band.limits.rate)
