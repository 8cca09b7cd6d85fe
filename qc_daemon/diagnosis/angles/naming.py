"""From the standings of a contest to the fault that is reported."""

import math

from qc_daemon.diagnosis.angles.catalogue import Catalogue, Change
from qc_daemon.diagnosis.angles.contest import ContestResult, Entrant
from qc_daemon.diagnosis.result import LocatedFault
from qc_daemon.diagnosis.wording import as_one_answer, with_size

_DEVIATIONS = 1.96
"""To each side of a 95% interval."""
_VAGUE = 0.3
"""An interval of this many radians is too wide to say that an angle is 0."""


def name_fault(standings: ContestResult, catalogue: Catalogue) -> LocatedFault:
    """The leader, with its rivals as equivalents."""
    faults = [_describe(entrant, catalogue.changes[entrant.change]) for entrant in standings.entrants]
    first, error = faults[0], catalogue.changes[standings.leader].error
    angles = [fault for fault in faults if fault.kind == "angle" and fault.position == first.position]
    if first.kind == "missing" and len(angles) == 1 and angles[0].interval:
        # A missing rotation is one whose angle is 0, so the two are one fault.
        low, high = angles[0].interval
        faults.remove(angles[0])
        if high - low > _VAGUE:
            faults[0] = angles[0]
        elif error is not None:
            error += math.tau * round((low - error) / math.tau)
            faults[0] = with_size(first, error, (min(low, error), max(high, error)))
    return as_one_answer(faults)


def _describe(entrant: Entrant, change: Change) -> LocatedFault:
    assert change.fault is not None
    if not change.has_size:
        return change.fault
    reach = _DEVIATIONS * entrant.deviation
    if math.isinf(change.period):
        size, low, high = (math.exp(-entrant.size - offset) for offset in (0, reach, -reach))
        return with_size(change.fault, size, (low, high))
    error = math.remainder(entrant.size, change.period)
    return with_size(change.fault, error, (error - reach, error + reach))
