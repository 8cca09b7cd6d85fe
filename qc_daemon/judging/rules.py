"""Refuses a policy that cannot keep its promise."""

from qc_daemon.judging.bounds import signal
from qc_daemon.judging.model import Rule


def check_rule(rule: Rule) -> None:
    """Raise ValueError, with the reason, if no number of shots could judge by this rule."""
    if rule.distance is None and rule.test != "clifford":
        raise ValueError(f"the {rule.test} test needs a fault.distance")
    if signal(rule).gap <= 0:
        raise ValueError("fault.tolerance is too close to fault.distance to tell good units from faulty ones")
