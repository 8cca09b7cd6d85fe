"""The ways in which a whole batch is held."""

from qc_daemon.judging.model import HoldCause, Interval, Verdict
from qc_daemon.judging.rounds import Rounds, Trial


class Held(Exception):
    """Ends the judging of a batch, and gives all its units one verdict."""

    def __init__(self, cause: HoldCause, reason: str, noise: Interval | None = None) -> None:
        super().__init__(reason)
        self.verdict = Verdict("hold", reason, cause)
        self.noise = noise
        """The floor that was seen, where that is the cause."""


def out_of_budget(rounds: Rounds) -> Held:
    return Held(HoldCause.BUDGET, f"The batch's budget of {rounds.budget:,} shots is too small to judge it.")


def untestable(refusal: str) -> Held:
    return Held(
        HoldCause.UNTESTABLE, f"The station could not run a test that it needs: {refusal.rstrip('.')}."
    )


def stopped(trial: Trial, rounds: Rounds) -> Held:
    return out_of_budget(rounds) if trial.starved else untestable(trial.refusal)
