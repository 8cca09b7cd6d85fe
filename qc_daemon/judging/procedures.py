"""The procedure for each kind of test."""

from collections.abc import Callable
from dataclasses import dataclass

from hardware_drivers.counts import Shape
from hardware_drivers.kinds import Test
from qc_daemon.judging.budget import Budget
from qc_daemon.judging.cycle.forecast import cycle_offer
from qc_daemon.judging.cycle.procedure import check_cycle_rule, cycle_limit, judge_cycle
from qc_daemon.judging.echo.procedure import check_echo_rule, echo_offer, judge_echo
from qc_daemon.judging.model import Batch, Judgement, Rule, RunRound
from qc_daemon.judging.stats.gauge import distance_limit
from qc_daemon.judging.vote.forecast import ModelLine, Offer, vote_offer
from qc_daemon.judging.vote.rules import check_vote_rule
from qc_daemon.judging.vote.verdicts import judge_pairs


@dataclass(frozen=True, slots=True)
class Procedure:
    """All that differs between the kinds, once their counts are in."""

    check: Callable[[Rule, int | None, Shape | None], None]
    judge: Callable[[Batch, Rule, RunRound, int, Budget], Judgement]
    offer: Callable[[Rule, ModelLine], Offer]
    """What a policy would cost on that line."""
    limit: Callable[[Rule, Shape], float]
    """The average distance D of the smallest fault that it promises to catch."""


_VOTE = Procedure(check_vote_rule, judge_pairs, vote_offer, distance_limit)

PROCEDURES: dict[Test, Procedure] = {
    "choi": _VOTE,
    "controlled": _VOTE,
    "inverse": _VOTE,
    "clifford": _VOTE,
    "echo": Procedure(check_echo_rule, judge_echo, echo_offer, distance_limit),
    "cycle": Procedure(check_cycle_rule, judge_cycle, cycle_offer, cycle_limit),
}


def check_rule(rule: Rule, batch_size: int | None = None, shape: Shape | None = None) -> None:
    """Raise ValueError, with the reason, if batches cannot be judged by this rule."""
    PROCEDURES[rule.test].check(rule, batch_size, shape)
