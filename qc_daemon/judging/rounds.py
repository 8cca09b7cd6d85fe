"""Gathers the shots that many tests want into rounds, within the batch's budget.

A procedure is a generator: it yields what it wants of the next round, and resumes with its trials updated.
"""

from collections.abc import Generator, Iterable
from typing import TypeAlias, TypeVar

from hardware_drivers.counts import Refusal, Request
from qc_daemon.judging.model import RunRound

T = TypeVar("T")
Pair: TypeAlias = tuple[int, int]


class Trial:
    """The counts of one test. With several pairs, its shots are spread evenly over them."""

    __slots__ = ("control", "fires", "pairs", "refusal", "rounds", "shots", "starved")

    def __init__(self, *pairs: Pair, control: bool = False) -> None:
        self.pairs = pairs
        self.control = control
        self.shots = 0
        self.fires = 0
        self.rounds = 0
        self.refusal = ""
        """Why the station refused the latest of its pairs."""
        self.starved = False
        """It wanted shots that the budget did not have."""

    @property
    def stopped(self) -> bool:
        return self.starved or not self.pairs

    @property
    def rate(self) -> float:
        return self.fires / self.shots if self.shots else 0.0


Asks: TypeAlias = list[tuple[Trial, int]]
Task: TypeAlias = Generator[Asks, None, T]


def together(tasks: Iterable[Task[T]]) -> Task[list[T]]:
    """Run tasks in the same rounds, and return their results in order."""
    running = list(enumerate(tasks))
    results: dict[int, T] = {}
    while running:
        asks: Asks = []
        waiting = []
        for index, task in running:
            try:
                asks += next(task)
                waiting.append((index, task))
            except StopIteration as finished:
                results[index] = finished.value
        running = waiting
        if asks:
            yield asks
    return [results[index] for index in range(len(results))]


def sample(trial: Trial, shots: int) -> Task[Trial]:
    """Bring a trial up to a fixed number of shots, unless it is stopped first."""
    while trial.shots < shots and not trial.stopped:
        yield [(trial, shots - trial.shots)]
    return trial


class Rounds:
    """The only caller of the station."""

    def __init__(self, run_round: RunRound, budget: int) -> None:
        self._run_round = run_round
        self.budget = budget
        self.spent = 0
        self.reserved = 0
        """Shots kept back for the checks that close the batch."""
        self.starved = False
        self.refusals: dict[Pair, str] = {}
        self.totals: dict[Pair, list[int]] = {}
        """Shots and fires of each pair over all its trials, without the controls."""

    @property
    def available(self) -> int:
        return self.budget - self.reserved - self.spent

    @property
    def always_fired(self) -> bool:
        return all(shots == fires for shots, fires in self.totals.values())

    def run(self, task: Task[T]) -> T:
        while True:
            try:
                asks = next(task)
            except StopIteration as finished:
                result: T = finished.value
                return result
            self._round(asks)

    def _round(self, asks: Asks) -> None:
        requests: list[Request[int]] = []
        owners: list[Trial] = []
        for trial, shots in asks:
            if self.refusals and not trial.control:
                self._drop_refused(trial)
            if not trial.pairs:
                continue
            if shots > self.available:
                trial.starved = self.starved = True
                continue
            self.spent += shots
            trial.rounds += 1
            for (a, b), share in _spread(trial, shots):
                requests.append(Request(a, b, share, trial.control))
                owners.append(trial)
        if not requests:
            return
        for request, trial, answer in zip(requests, owners, self._run_round(requests), strict=True):
            pair = request.a, request.b
            if isinstance(answer, Refusal):
                self.spent -= request.shots
                trial.refusal = answer.reason
                trial.pairs = tuple(other for other in trial.pairs if other != pair)
                if not trial.control:
                    self.refusals[pair] = answer.reason
                continue
            if answer.shots != request.shots or not 0 <= answer.fires <= answer.shots:
                raise ValueError(f"{answer.fires} fires in {answer.shots} shots do not answer {request}")
            trial.shots += answer.shots
            trial.fires += answer.fires
            if not trial.control:
                total = self.totals.setdefault(pair, [0, 0])
                total[0] += answer.shots
                total[1] += answer.fires

    def _drop_refused(self, trial: Trial) -> None:
        for pair in trial.pairs:
            reason = self.refusals.get(pair, self.refusals.get(pair[::-1]))
            if reason is not None:
                trial.refusal = reason
                trial.pairs = tuple(other for other in trial.pairs if other != pair)


def _spread(trial: Trial, shots: int) -> list[tuple[Pair, int]]:
    count = len(trial.pairs)
    if count == 1:
        return [(trial.pairs[0], shots)]
    # The odd shots go to the pairs whose turn it is.
    shares = [shots // count + ((i - trial.shots) % count < shots % count) for i in range(count)]
    return [(pair, share) for pair, share in zip(trial.pairs, shares, strict=True) if share]
