"""Which judge serves a test. The two that repeat a unit have their own; the others go to the vote."""

from collections.abc import Callable

from hardware_drivers.counts import Shape
from hardware_drivers.kinds import Test
from qc_daemon.judging.cycle.procedure import check_cycle_rule, judge_cycle
from qc_daemon.judging.echo.procedure import check_echo_rule, judge_echo
from qc_daemon.judging.model import Batch, Judgement, Rule, RunRound
from qc_daemon.judging.vote.rules import check_rule
from qc_daemon.judging.vote.verdicts import judge

Judge = Callable[[Batch, Rule, RunRound, int], Judgement]

_JUDGES: dict[Test, Judge] = {"cycle": judge_cycle, "echo": judge_echo}


def judge_for(test: Test) -> Judge:
    """The function that turns this test's counts into verdicts."""
    return _JUDGES.get(test, judge)


def check_any_rule(rule: Rule, batch_size: int | None = None, shape: Shape | None = None) -> None:
    """`check_rule`, for every test."""
    if rule.test == "cycle":
        check_cycle_rule(rule)
    elif rule.test == "echo":
        check_echo_rule(rule, batch_size, shape)
    else:
        check_rule(rule, batch_size, shape)
