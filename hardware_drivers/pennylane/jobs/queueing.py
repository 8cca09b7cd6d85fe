"""Running jobs through a vendor's queue: each is sent once, polled until it ends, and cancelled if left."""

import secrets
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from typing import TypeVar

import numpy as np

from hardware_drivers.account import Account, PaidJob
from hardware_drivers.errors import StationDown, StationError, TransientError
from hardware_drivers.pennylane.jobs.failures import clean, guarded
from hardware_drivers.pennylane.jobs.limits import JobLimits
from hardware_drivers.pennylane.jobs.packing import JobRunner, Piece, Tag
from hardware_drivers.pennylane.jobs.service import JobService, JobStatus
from hardware_drivers.pennylane.options import Price
from hardware_drivers.protocols.program import Bits

Answer = TypeVar("Answer")

_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.05, 5.0
_PAUSE_SHARE = 0.1
"""Between polls, wait this share of the time since a job last ended."""
_POLLS_A_LOOK = 12
"""After so many in which no job has moved, the device is asked whether it still runs any."""
_CANCEL_PAUSES = (0.0, 0.2, 0.5, 1.0, 2.0)
"""Seconds before each look at whether the service has carried out a cancellation."""
_CLOCK_ERROR = 3600.0
"""How far this machine's clock may be ahead of the service's."""


class QueueRunner(JobRunner):
    """Gets over failures job by job, as sending a whole round again would pay for it twice."""

    def __init__(
        self, service: JobService, limits: JobLimits, rng: np.random.Generator, account: Account, price: Price
    ) -> None:
        super().__init__(limits, rng, account, price)
        self._service = service
        self._in_doubt = False
        """A job may have reached the service without its id coming back."""

    def close(self) -> None:
        if self._in_doubt or self._account.open_jobs:
            self.settle()

    def settle(self) -> None:
        # The known jobs first, as they may start while the list is fetched.
        self._cancel_open_jobs()
        guarded(self._find_jobs, "the batch's jobs cannot be listed")
        self._in_doubt = False
        for pause in _CANCEL_PAUSES:
            time.sleep(pause)
            trouble = self._cancel_open_jobs()
            if not self._account.open_jobs:
                return
        raise StationError(trouble)

    def _cancel_open_jobs(self) -> str:
        """Returns the likeliest reason why some are still open."""
        trouble = "the service has not yet ended the cancelled jobs"
        for job in self._account.open_jobs:
            for action in (self._service.cancel, self._poll):
                try:
                    guarded(partial(action, job.id), f"job {job.id} cannot be cancelled")
                except StationDown:
                    raise
                except StationError as error:
                    # Most often it has just ended, which the poll shows.
                    trouble = str(error)
        return trouble

    def _run_jobs(self, jobs: Iterator[list[Piece[Tag]]]) -> Iterator[list[tuple[Tag, Bits, int]]]:
        again: deque[tuple[list[Piece[Tag]], int]] = deque()
        queued: dict[str, tuple[list[Piece[Tag]], int]] = {}
        last_end, idle_polls = time.monotonic(), 0
        while True:
            while len(queued) < self._service.most_open:
                job, failures = again.popleft() if again else (next(jobs, []), 0)
                if not job:
                    break
                if sum(piece.sent for piece in job) > self.limits.max_job_shots:
                    # An overlong job has lowered the limit since this one was packed.
                    job, *rest = self._jobs(job)
                    again.extend((part, failures) for part in rest)
                queued[self._submit(job)] = job, failures
            if not queued:
                return
            time.sleep(min(_SHORTEST_PAUSE + _PAUSE_SHARE * (time.monotonic() - last_end), _LONGEST_PAUSE))
            if (idle_polls := idle_polls + 1) % _POLLS_A_LOOK == 0:
                self._require_open()
            for name in list(queued):
                status = self._patiently(partial(self._poll, name), f"job {name} cannot be polled")
                idle_polls = idle_polls if status.stage == "waiting" else 0
                if not status.has_ended:
                    continue
                (job, failures), last_end = queued.pop(name), time.monotonic()
                try:
                    answers = self._collect(name, job, status)
                except TransientError as error:
                    if failures == self._account.retries:
                        raise StationError(f"{error} (attempt {failures + 1})") from None
                    self._account.report_trouble(str(error))
                    again.append(([p._replace(lost=p.lost + p.sent) for p in job], failures + 1))
                else:
                    yield answers

    def _require_open(self) -> None:
        """Jobs would wait out the time-out at a device that has closed, and their units would be held."""
        if why := self._patiently(self._service.closed, "the device cannot be asked whether it is open"):
            raise StationDown(why)

    def _submit(self, job: list[Piece[Tag]]) -> str:
        programs, account = self._as_sent(job), self._account
        prepared = guarded(partial(self._service.prepare, programs), "the circuits cannot be converted")
        order = self._order(programs)
        # It holds what is needed to count the job, should it be found with no other record of it.
        ticket = f"{secrets.token_hex(5)}-{order.circuits}-{order.shots}"
        self._in_doubt = True
        for failures in count(1):
            try:
                name = guarded(
                    partial(self._service.submit, prepared, account.tag, ticket), "a job was not taken"
                )
                break
            except (StationDown, TransientError) as error:
                trouble = str(error)
            time.sleep(account.pause_before(failures))
            # The job may have arrived although no answer did.
            if name := self._patiently(self._find_jobs, "the batch's jobs cannot be listed").get(ticket, ""):
                account.report_trouble(f"{trouble}; it arrived all the same, as {name}")
                break
            if failures > account.retries:
                raise StationDown(trouble)
            account.report_trouble(trouble)
        account.record(replace(order, id=name))
        self._in_doubt = False
        return name

    def _find_jobs(self) -> dict[str, str]:
        """Record every job that has the account's tag. Returns their ids by ticket."""
        found = {}
        for name, ticket in self._service.find(self._account.tag, self._account.opened - _CLOCK_ERROR):
            circuits, shots = map(int, ticket.split("-")[1:])
            self._account.record(PaidJob(name, circuits, shots, self._price.of(circuits, shots)))
            found[ticket] = name
        return found

    def _poll(self, name: str) -> JobStatus:
        status, job = self._service.status(name), self._account.jobs[name]
        if status.stage == "cancelled":
            self._account.record(replace(job, state="cancelled"))
        elif status.has_ended:
            self._count_as_bought(job)
        return status

    def _collect(self, name: str, job: list[Piece[Tag]], status: JobStatus) -> list[tuple[Tag, Bits, int]]:
        """The answers of a job that has ended. Raises `TransientError` if it is worth running again."""
        if status.stage in ("cancelled", "stopped"):
            raise StationError(f"job {name} was cancelled at the service")
        if status.stage == "overlong":
            half = max(-(-self._account.jobs[name].shots // 2), self.limits.min_shots)
            self.limits = self.limits._replace(max_job_shots=min(half, self.limits.max_job_shots))
            raise TransientError(f"job {name} ran too long; set max_job_shots to {half} or less")
        if status.stage == "failed":
            raise TransientError(clean(f"job {name} failed: {status.reason}"))
        fetch = partial(self._service.results, name, self._as_sent(job))
        return self._answers(job, self._patiently(fetch, f"the results of job {name} cannot be read"))

    def _patiently(self, action: Callable[[], Answer], doing: str) -> Answer:
        """Ask until the service answers. Once a batch has jobs, only its time-out ends the wait."""
        failures = 0
        while True:
            try:
                return guarded(action, doing)
            except StationError as error:
                failures += 1
                is_outage = isinstance(error, StationDown | TransientError)
                if failures > self._account.retries and not (is_outage and self._account.jobs):
                    raise (StationDown if is_outage else StationError)(str(error)) from None
                if failures == 1:
                    self._account.report_trouble(str(error))
            time.sleep(max(self._account.pause_before(failures), _SHORTEST_PAUSE))
