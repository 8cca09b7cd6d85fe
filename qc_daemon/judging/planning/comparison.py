"""What the other tests would cost for one policy."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from hardware_drivers.kinds import KINDS, Test
from hardware_drivers.tariff import Tariff
from qc_daemon.judging.model import Rule
from qc_daemon.judging.procedures import PROCEDURES, check_rule
from qc_daemon.judging.vote.forecast import ModelLine, Offer

_FEW_UNITS = 200
"""To simulate for a test that is only compared. Tests differ by far more than its scatter."""


def other_offers(rule: Rule, line: ModelLine, tariffs: Mapping[Test, Tariff]) -> list[Offer]:
    """Those of these tests that can keep the rule's promise. One of an infidelity is none of a distance."""
    offers = []
    for test, tariff in tariffs.items():
        if test == rule.test or KINDS[test].measures_infidelity != rule.kind.measures_infidelity:
            continue
        other = replace(rule, test=test)
        try:
            check_rule(other, line.size, line.shape)
        except ValueError:
            continue
        offers.append(PROCEDURES[test].offer(other, replace(line, tariff=tariff, units=_FEW_UNITS)))
    return offers


def cheapest(offers: Sequence[Offer]) -> Offer:
    """By price if the station states one, or else by shots. One that holds most units comes last."""
    return min(
        offers, key=lambda o: (o.cost.held_fraction > 0.5, o.cost.price_per_unit, o.cost.shots_per_unit)
    )
