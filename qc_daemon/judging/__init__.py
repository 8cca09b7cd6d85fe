"""Bounds, sequential tests and votes: pure functions of counts."""

from qc_daemon.judging.planning.outgoing import outgoing_fault_bound
from qc_daemon.judging.procedures import check_rule
from qc_daemon.judging.ruling import judge
from qc_daemon.judging.stats.estimates import estimate_distance, estimate_fidelity, fidelity_shots

__all__ = [
    "check_rule",
    "estimate_distance",
    "estimate_fidelity",
    "fidelity_shots",
    "judge",
    "outgoing_fault_bound",
]
