"""Bounds, sequential tests and votes: pure functions of counts."""

from qc_daemon.judging.estimates import estimate_distance, estimate_fidelity, fidelity_shots
from qc_daemon.judging.outgoing import outgoing_fault_bound
from qc_daemon.judging.rules import check_rule
from qc_daemon.judging.verdicts import judge

__all__ = [
    "check_rule",
    "estimate_distance",
    "estimate_fidelity",
    "fidelity_shots",
    "judge",
    "outgoing_fault_bound",
]
