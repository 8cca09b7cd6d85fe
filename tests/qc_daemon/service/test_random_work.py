"""Random working days against a model of the physical world.

This is the short run. `python -m tests.benchmarks.working_days` is the long one, and replays any day.
"""

from tests.support.working_day.walk import quick_and_quiet, total_seen, walk

EXPECTED = {
    "steps": {
        *("change_tray", "ship_passed_chips", "change_design", "send_again", "rebaseline", "release"),
        *("remove_product", "rename_station", "change_distance", "change_by_lot", "check_counts"),
        *("add_or_remove_reference", "spoil_reference", "mend_reference", "undo_mistake"),
    },
    "steps during a batch": {"replace", "withdraw", "recall", "move_product", "change_compare", "restart"},
    "actions": {"pin", "acknowledge", "restore", "expire", "report", "compare with passed chips"},
    "verdicts": {"pass", "fail", "shift", "standard", "location", "excursion", "recall", "lot", "too_few"},
    "alarms": {"on_hold", "shift", "no_standard", "standard_revoked", "restored", "no_policy"},
    "products": {
        f"{kind} {has} a reference" for kind in ("circuits", "slots", "kept") for has in ("with", "without")
    },
}


def test_no_faulty_unit_passes_and_every_unit_reaches_a_verdict():
    with quick_and_quiet():
        outcomes = list(walk(steps=1500))
    for outcome in outcomes:
        assert not outcome.finding, str(outcome)
    seen = total_seen(outcomes)
    assert not {name for heading, names in EXPECTED.items() for name in names - seen[heading].keys()}
