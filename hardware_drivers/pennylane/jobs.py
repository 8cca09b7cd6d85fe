"""Packing programs into as few jobs as a device allows, and checking what comes back."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from numbers import Integral
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from hardware_drivers.errors import StationError, TransientError
from hardware_drivers.pennylane.failures import guarded
from hardware_drivers.protocols.program import Bits, Program

Tag = TypeVar("Tag")

_JOBS_IN_VIEW = 16
"""How far ahead programs are built and sorted, in full jobs. It bounds memory."""


class JobLimits(NamedTuple):
    min_shots: int
    max_shots: int
    max_circuits: int
    max_job_shots: int
    mixed_shots: bool


class Piece(NamedTuple, Generic[Tag]):
    """A program, or a part of its shots, with the caller's mark."""

    tag: Tag
    program: Program


class JobRunner:
    """Runs programs, and keeps the count of shots paid for."""

    def __init__(
        self,
        execute: Callable[[Sequence[Program]], Sequence[Any]],
        limits: JobLimits,
        rng: np.random.Generator,
    ) -> None:
        self._execute, self._rng = execute, rng
        self._limits = limits._replace(max_shots=min(limits.max_shots, limits.max_job_shots))
        self.shots_paid = 0

    def run(self, pieces: Iterable[Piece[Tag]]) -> Iterator[list[tuple[Tag, Bits, int]]]:
        """For each job, its pieces' shots, and how many more each ran to reach the device's minimum."""
        parts = self._split(pieces)
        while window := list(islice(parts, _JOBS_IN_VIEW * self._limits.max_circuits)):
            for job in self._pack(window):
                yield self._run_job(job)

    def _split(self, pieces: Iterable[Piece[Tag]]) -> Iterator[Piece[Tag]]:
        for tag, program in pieces:
            parts = -(-program.shots // self._limits.max_shots)
            for index in range(parts):
                yield Piece(tag, program._replace(shots=(program.shots + index) // parts))

    def _pack(self, pieces: Iterable[Piece[Tag]]) -> list[list[Piece[Tag]]]:
        limits = self._limits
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

    def _run_job(self, job: list[Piece[Tag]]) -> list[tuple[Tag, Bits, int]]:
        sent = [program._replace(shots=max(program.shots, self._limits.min_shots)) for _, program in job]
        price = sum(program.shots for program in sent)
        try:
            results = guarded(lambda: list(self._execute(sent)), "the device failed")
        except StationError as error:
            # A job that timed out or died was accepted, and may have run. One that was refused was not.
            if isinstance(error, TransientError):
                self.shots_paid += price
            raise
        self.shots_paid += price
        if len(results) != len(sent):
            raise TransientError(f"the device answered {len(results)} of {len(sent)} circuits")
        answers = []
        for (tag, wanted), program, result in zip(job, sent, results, strict=True):
            bits = _checked_bits(result, program)
            if surplus := program.shots - wanted.shots:
                bits = self._rng.permutation(bits)[: wanted.shots]
            answers.append((tag, bits, surplus))
        return answers


def _checked_bits(result: Any, program: Program) -> Bits:
    width = len(program.measured)
    if isinstance(result, Mapping):
        for outcome, count in result.items():
            if not (isinstance(outcome, str) and len(outcome) == width and not outcome.strip("01")):
                raise TransientError(f"the device returned an outcome that is not {width} bits")
            if not isinstance(count, Integral) or int(count) < 0:
                raise TransientError("the device returned a count that is not a whole number")
        _check_shots(sum(map(int, result.values())), program)
        outcomes = np.array([[bit == "1" for bit in outcome] for outcome in result], dtype=bool)
        return np.repeat(outcomes, list(result.values()), axis=0)
    if not isinstance(result, np.ndarray) or result.ndim != 2 or result.shape[1] != width:
        raise TransientError(f"the device returned neither counts nor samples of {width} bits")
    _check_shots(len(result), program)
    bits: Bits = result == 1
    if (result != bits).any():
        raise TransientError("the device returned a sample that is neither 0 nor 1")
    return bits


def _check_shots(shots: int, program: Program) -> None:
    if shots != program.shots:
        raise TransientError(f"the device returned {shots} shots where {program.shots} were asked for")
