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


class Piece(NamedTuple, Generic[Tag]):
    """A program, or a part of its shots, with the caller's mark."""

    tag: Tag
    program: Program
    lost: int = 0
    """Shots that were bought for it in jobs that failed."""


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
        parts = self._split(pieces)
        while window := list(islice(parts, _JOBS_IN_VIEW * self.limits.max_circuits)):
            yield from self._pack(window)

    def _split(self, pieces: Iterable[Piece[Tag]]) -> Iterator[Piece[Tag]]:
        for tag, program, lost in pieces:
            parts = -(-program.shots // self.limits.max_circuit_shots)
            for index in range(parts):
                yield Piece(
                    tag, program._replace(shots=(program.shots + index) // parts), 0 if index else lost
                )

    def _pack(self, pieces: Iterable[Piece[Tag]]) -> list[list[Piece[Tag]]]:
        limits = self.limits
        jobs: list[list[Piece[Tag]]] = []
        filling: dict[tuple[int, int, int], tuple[list[Piece[Tag]], int]] = {}
        for piece in pieces:
            shots = max(piece.program.shots, limits.min_shots)
            kind = (piece.program.unit_width, piece.program.wires, 0 if limits.mixed_shots else shots)
            job, total = filling.get(kind, ([], 0))
            if not job or len(job) == limits.max_circuits or total + shots > limits.max_job_shots:
                job, total = [], 0
                jobs.append(job)
            job.append(piece)
            filling[kind] = job, total + shots
        return jobs

    def _as_sent(self, job: Sequence[Piece[Tag]]) -> list[Program]:
        return [
            piece.program._replace(shots=max(piece.program.shots, self.limits.min_shots)) for piece in job
        ]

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
        for (tag, wanted, lost), bits in zip(job, shots_of(results, self._as_sent(job)), strict=True):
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

    def _run_job(self, job: list[Piece[Tag]]) -> list[tuple[Tag, Bits, int]]:
        sent = self._as_sent(job)
        order = self._order(sent)
        if self._remote:
            self._account.record(order := replace(order, id=f"unnamed-{secrets.token_hex(8)}"))
        try:
            results = guarded(lambda: list(self._execute(sent)), "the device failed")
        except TransientError:
            # A job that timed out or died was accepted, and may have run.
            self._count_as_bought(order)
            raise
        except StationError:
            self._account.record(replace(order, state="refused"))
            raise
        self._count_as_bought(order)
        return self._answers(job, results)
