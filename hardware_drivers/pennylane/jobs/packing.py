"""Packing programs into as few jobs as a device allows, and running those that need no queue."""

import secrets
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from hardware_drivers.account import Account, PaidJob
from hardware_drivers.errors import StationError, TransientError
from hardware_drivers.pennylane.jobs.failures import guarded
from hardware_drivers.pennylane.jobs.limits import JobLimits
from hardware_drivers.pennylane.jobs.results import shots_of
from hardware_drivers.pennylane.options import Price
from hardware_drivers.protocols.program import Bits, Program

Tag = TypeVar("Tag")

_JOBS_IN_VIEW = 16
"""How far ahead programs are built and sorted, in full jobs. It bounds memory."""
_SIMULATED_AT_ONCE = 300
_SIZES_TRIED = 200
_AS_CHEAP = 1.01
"""Among numbers of shots that cost about the same, the highest takes the fewest circuits."""
_SHOTS_A_CIRCUIT = 2
"""What one more circuit is taken to cost, where the station states no price."""


class Piece(NamedTuple, Generic[Tag]):
    """A program, or a part of its shots, with the caller's mark."""

    tag: Tag
    program: Program
    lost: int = 0
    """Shots that were bought for it in jobs that failed."""
    sent: int = 0
    """The shots to run, once it is packed. Those beyond the program's are dropped."""


def _split(pieces: Iterable[Piece[Tag]], least: int, most: int) -> Iterator[Piece[Tag]]:
    for tag, program, lost, _ in pieces:
        parts = -(-program.shots // most)
        for index in range(parts):
            shots = (program.shots + index) // parts
            yield Piece(tag, program._replace(shots=shots), 0 if index else lost, max(shots, least))


class JobRunner(ABC):
    """Runs programs, and keeps the count of what they cost."""

    def __init__(self, limits: JobLimits, rng: np.random.Generator, account: Account, price: Price) -> None:
        self.limits, self._rng, self._account, self._price = limits, rng, account, price
        self.shots_paid = 0

    def run(self, pieces: Iterable[Piece[Tag]]) -> Iterator[list[tuple[Tag, Bits, int]]]:
        """For each job as it finishes, its pieces' shots, and how many more were bought for each."""
        return self._run_jobs(self._jobs(pieces))

    def close(self) -> None:
        """Leave no job behind at the end of a batch."""
        if self._account.open_jobs:
            self.settle()

    @abstractmethod
    def settle(self) -> None:
        """Bring every job of the account to its end, and record what was bought."""

    @abstractmethod
    def _run_jobs(self, jobs: Iterator[list[Piece[Tag]]]) -> Iterator[list[tuple[Tag, Bits, int]]]: ...

    def _jobs(self, pieces: Iterable[Piece[Tag]]) -> Iterator[list[Piece[Tag]]]:
        parts = _split(pieces, self.limits.min_shots, self.limits.max_circuit_shots)
        while window := list(islice(parts, _JOBS_IN_VIEW * self.limits.max_circuits)):
            if self.limits.padding and (shots := self._common_shots([piece.sent for piece in window])):
                window = list(_split(window, shots, shots))
            yield from self._pack(window)

    def _common_shots(self, sent: Sequence[int]) -> int | None:
        """The cheapest one number for all these circuits, if any stays within the padding."""
        limits, price = self.limits, self._price
        sizes, repeats = np.unique(sent, return_counts=True)
        if len(sizes) == 1:
            return None
        options = np.union1d(
            np.geomspace(limits.min_shots, sizes[-1], _SIZES_TRIED).round(), sizes[:_SIZES_TRIED]
        )
        circuits = np.ceil(sizes / options[:, None]) @ repeats
        shots = circuits * options
        cost = (price.circuit + price.job / limits.max_circuits) * circuits + price.shot * shots
        cost = cost if cost.any() else shots + _SHOTS_A_CIRCUIT * circuits
        allowed = shots <= (1 + limits.padding) * sum(sent)
        if not allowed.any():
            return None
        return int(options[allowed & (cost <= _AS_CHEAP * cost[allowed].min())].max())

    def _pack(self, pieces: Iterable[Piece[Tag]]) -> list[list[Piece[Tag]]]:
        limits = self.limits
        jobs: list[list[Piece[Tag]]] = []
        filling: dict[tuple[bool, int], tuple[list[Piece[Tag]], int]] = {}
        for piece in pieces:
            kind = piece.program.choi_states, 0 if limits.shots_in_a_job == "mixed" else piece.sent
            job, total = filling.get(kind, ([], 0))
            if not job or len(job) == limits.max_circuits or total + piece.sent > limits.max_job_shots:
                job, total = [], 0
                jobs.append(job)
            job.append(piece)
            filling[kind] = job, total + piece.sent
        return jobs

    def _as_sent(self, job: Sequence[Piece[Tag]]) -> list[Program]:
        return [piece.program._replace(shots=piece.sent) for piece in job]

    def _order(self, programs: Sequence[Program]) -> PaidJob:
        """The account's entry for a job that is about to be sent."""
        shots = sum(program.shots for program in programs)
        self._account.reserve(shots)
        return PaidJob("", len(programs), shots, self._price.of(len(programs), shots))

    def _count_as_bought(self, job: PaidJob) -> None:
        self.shots_paid += job.shots
        self._account.record(replace(job, state="bought"))

    def _answers(self, job: Sequence[Piece[Tag]], results: Sequence[Any]) -> list[tuple[Tag, Bits, int]]:
        answers = []
        for (tag, wanted, lost, _), bits in zip(job, shots_of(results, self._as_sent(job)), strict=True):
            if surplus := len(bits) - wanted.shots:
                bits = self._rng.permutation(bits)[: wanted.shots]
            answers.append((tag, bits, surplus + lost))
        return answers


class BlockingRunner(JobRunner):
    """For a device that returns only when a job has run: a simulator, or a plugin that hides its queue."""

    def __init__(
        self,
        execute: Callable[[Sequence[Program]], Sequence[Any]],
        limits: JobLimits,
        rng: np.random.Generator,
        account: Account,
        price: Price,
        *,
        remote: bool,
    ) -> None:
        super().__init__(limits, rng, account, price)
        self._execute, self._remote = execute, remote

    def settle(self) -> None:
        # Such a job cannot be cancelled, so it is taken to have run.
        for job in self._account.open_jobs:
            self._count_as_bought(job)

    def _run_jobs(self, jobs: Iterator[list[Piece[Tag]]]) -> Iterator[list[tuple[Tag, Bits, int]]]:
        return map(self._run_job, jobs)

    def _results(self, sent: Sequence[Program]) -> Iterator[Any]:
        """A fake chip takes jobs as large as a real one does, and may need longer than the time-out."""
        step = len(sent) if self._remote else _SIMULATED_AT_ONCE
        for start in range(0, len(sent), step):
            yield from self._execute(sent[start : start + step])
            self._account.sign_of_life()

    def _run_job(self, job: list[Piece[Tag]]) -> list[tuple[Tag, Bits, int]]:
        sent = self._as_sent(job)
        order = self._order(sent)
        if self._remote:
            self._account.record(order := replace(order, id=f"unnamed-{secrets.token_hex(8)}"))
        try:
            results = guarded(lambda: list(self._results(sent)), "the device failed")
        except TransientError:
            # A job that timed out or died was accepted, and may have run.
            self._count_as_bought(order)
            raise
        except StationError:
            self._account.record(replace(order, state="refused"))
            raise
        self._count_as_bought(order)
        return self._answers(job, results)
