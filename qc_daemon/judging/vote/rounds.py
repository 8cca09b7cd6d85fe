"""Sends rounds of requests to the station, within the batch's budget."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from hardware_drivers.counts import Refusal, Request
from hardware_drivers.tariff import Tariff
from qc_daemon.judging.budget import Budget
from qc_daemon.judging.holds import Held, untestable
from qc_daemon.judging.model import RunRound
from qc_daemon.judging.vote import tuning
from qc_daemon.judging.vote.tally import Observation

Pair: TypeAlias = tuple[int, int]


class Ask(NamedTuple):
    """A pair to mount, and its shots."""

    a: int
    b: int
    shots: int
    baseline: bool = False
    """See `Observation.baseline`."""
    control: bool = False


def unordered(a: int, b: int) -> Pair:
    """The one key of a pair, whichever unit comes first."""
    return (a, b) if a < b else (b, a)


def in_pieces(asks: Sequence[Ask], shots: float) -> list[Ask]:
    """The same shots, in requests of about `shots` at most: a floor that moves makes long ones worth less."""
    pieces = []
    for ask in asks:
        count = min(max(round(ask.shots / shots), 1), tuning.MOST_PIECES)
        pieces += [ask._replace(shots=math.ceil(ask.shots / count))] * count
    return pieces


class Rounds:
    """The vote's only caller of the station."""

    def __init__(self, run_round: RunRound, budget: Budget, tariff: Tariff, bad_share: float) -> None:
        self._run_round = run_round
        self._tariff = tariff
        self.bad_share = bad_share
        """Of the requests, those that may be badly mounted. It is 0 where nothing is mounted."""
        self.answered = self.bad_mounts = 0
        """All requests that got counts, and those that a new mounting refuted."""
        self.budget = budget
        self.reserved = 0
        """Shots kept back for the checks that close the batch."""
        self.starved = False
        """Some request did not fit the budget."""
        self.refusals: dict[Pair, str] = {}
        self.refused = Counter[int]()
        """How many of each unit's pairs the station has refused."""
        self.last_refusal = ""
        self.met: dict[Pair, int] = {}
        """The shots of each pair of two units so far."""
        self.shots = Counter[int]()
        self.fires = Counter[int]()
        """Each unit's totals over all its pairs with others. Twins and controls do not count."""

    @property
    def available(self) -> int:
        """The shots that may still be bought."""
        return self.budget.left - self.reserved

    def cost(self, shots: int) -> int:
        """What the budget is charged for one request."""
        return self._tariff.most_shots_bought(shots)

    def worth_sending(self, shots: int) -> int:
        """More shots for a request of the vote, where they are paid for anyway or cost less than another."""
        tariff = self._tariff
        if tariff.circuit_price * tariff.variants > tariff.shot_price * shots:
            shots *= 2
        return max(shots, tariff.least_shots * tariff.variants if tariff.least_shots > 1 else 1)

    def run(self, asks: Sequence[Ask]) -> list[Observation]:
        """The answers, without those to requests that were refused or did not fit the budget."""
        sent, costs = [], {shots: self.cost(shots) for shots in {ask.shots for ask in asks}}
        for ask in asks:
            if self.refusals and not ask.control and unordered(ask.a, ask.b) in self.refusals:
                continue
            if self.budget.take(costs[ask.shots], keeping=self.reserved):
                sent.append(ask)
            else:
                self.starved = True
        requests = [Request(ask.a, ask.b, ask.shots, ask.control) for ask in sent]
        answers = []
        for ask, counts in zip(sent, self._run_round(requests) if sent else (), strict=True):
            if isinstance(counts, Refusal):
                self._refuse(ask, counts.reason)
                continue
            if counts.shots != ask.shots or not 0 <= counts.fires <= counts.shots:
                raise ValueError(f"{counts.fires} fires in {counts.shots} shots do not answer {ask}")
            a, b, _, baseline, control = ask
            answers.append(Observation(a, b, counts.shots, counts.fires, baseline))
            if a != b and not control:
                self._count(unordered(a, b), counts.shots, counts.fires)
        self.answered += len(answers)
        return answers

    def unanswered(self) -> Held:
        """Why a request that was needed got no counts."""
        return self.budget.exhausted() if self.starved else untestable(self.last_refusal)

    def refusal_of(self, unit: int) -> str:
        """Why the station refused one of this unit's pairs; empty if it refused none."""
        return next((reason for pair, reason in self.refusals.items() if unit in pair), "")

    def _refuse(self, ask: Ask, reason: str) -> None:
        self.budget.spent -= self.cost(ask.shots)
        self.last_refusal = reason
        if not ask.control and (pair := unordered(ask.a, ask.b)) not in self.refusals:
            self.refusals[pair] = reason
            self.refused.update(set(pair))

    def _count(self, pair: Pair, shots: int, fires: int) -> None:
        self.met[pair] = self.met.get(pair, 0) + shots
        for unit in pair:
            self.shots[unit] += shots
            self.fires[unit] += fires
