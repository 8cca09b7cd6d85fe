"""How large the vote's requests will be, before any floor has been measured."""

import math
from dataclasses import replace

from hardware_drivers.kinds import DEFAULT_TEST
from qc_daemon.judging.model import Rule
from qc_daemon.judging.stats.binomial import shots_to_pass
from qc_daemon.judging.stats.gauge import Gauge

_HARDWARE_FLOOR = 0.1
"""Assumed for `noise_floor: auto`. The Choi test of two qubits has about this on IBM's fake back ends."""
_MOST_SHOTS = 1e12


def usual_request_shots(rule: Rule) -> int:
    """Roughly the shots of a request in the Choi test: half of those that a good unit takes part in."""
    floor = _HARDWARE_FLOOR if rule.noise_floor is None else rule.noise_floor
    shots = shots_to_pass(Gauge(replace(rule, test=DEFAULT_TEST)).rates(floor), rule.escape)
    return max(1, math.ceil(min(shots / 2, _MOST_SHOTS)))
