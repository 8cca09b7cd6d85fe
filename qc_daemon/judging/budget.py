"""The shot budget of a batch whose policy sets none."""

import math

from hardware_drivers.counts import Response
from qc_daemon.judging.binomial import fixed_test
from qc_daemon.judging.bounds import Rates, exactly, noisy_rates
from qc_daemon.judging.health import LEAST_AUDIT, Control
from qc_daemon.judging.model import Rule

MOST_SHOTS = 10**15
"""For any batch: counts stay exact in the floats of a ledger or a metric."""

_TESTS_A_UNIT = 4
_SPARE_UNITS = 50  # for the panel and the station's checks
_MEASURED_FLOOR_FACTOR = 10


def is_lone_exact_clifford(rule: Rule, units: int) -> bool:
    """One fire is then proof, and the whole test takes a known number of shots."""
    return units == 1 and rule.distance is None and rule.noise_floor == 0 and rule.tolerance == 0


def default_budget(rule: Rule, signal: Rates, response: Response, units: int) -> int:
    """Several times what any mix of good and faulty units takes. Every test also has a limit of its own."""
    floor = rule.max_noise_floor if rule.noise_floor is None else rule.noise_floor
    rates = noisy_rates(rule.test, signal, exactly(floor))
    if rates.gap < 1 / MOST_SHOTS:
        return MOST_SHOTS
    if is_lone_exact_clifford(rule, units) and response.control > 0:
        test = fixed_test(rates, rule.escape / 1.25, rule.overkill)[0]
        return test + Control(exactly(0.0), response, rule.escape).shots + LEAST_AUDIT
    tests = _TESTS_A_UNIT * (units + _SPARE_UNITS)
    if rule.vote == "all-pairs":
        tests += math.comb(units, 2)
    if rule.noise_floor is None:
        tests *= _MEASURED_FLOOR_FACTOR
    # A noiseless station still pays for the solo test's forgiveness.
    rates = Rates(max(rates.good, rates.faulty / 16), rates.faulty)
    share = 1 / (100 + units)
    return min(tests * fixed_test(rates, rule.escape * share, rule.overkill * share)[0], MOST_SHOTS)
