"""Running batches, each watched by a thread so that the main loop never waits for one."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from queue import SimpleQueue

from qc_daemon.config import Config
from qc_daemon.judging.incidents import Incident
from qc_daemon.ledger.queue import Queued
from qc_daemon.ledger.results import BatchHeader
from qc_daemon.station.meter import Cost
from qc_daemon.workers.job import Job, Result
from qc_daemon.workers.journal import Journal, journal_folder
from qc_daemon.workers.process import BatchRunner
from qc_daemon.workers.settling import run_and_settle, settle
from qc_daemon.workers.watch import END_SECONDS

_CLOSE_SECONDS = END_SECONDS + 3


@dataclass(eq=False)
class RunningBatch:
    """A batch from its launch until it is recorded."""

    header: BatchHeader
    config: Config
    """The configuration that the batch began under, and ends under."""
    units: Sequence[Queued]
    job: Job
    standard: int | None = None
    """The id of the sound standard that the product had when the batch began."""
    witnesses: Sequence[int] = ()
    """The ids of the passed chips that stand in for one."""
    cost: Cost = field(default_factory=Cost)
    recorded_cost: Cost = field(default_factory=Cost)
    duration: float = 0.0
    journal: Journal | None = None
    """Only if its station has remote jobs."""


class Pool:
    """One thread for each runner. They take batches, and journals to settle, in the order given."""

    def __init__(self, runners: Sequence[BatchRunner], wake: Callable[[], None], ledger: Path) -> None:
        self.size = len(runners)
        self._wake, self._ledger = wake, ledger
        self._todo: SimpleQueue[RunningBatch | Journal | None] = SimpleQueue()
        self._done: SimpleQueue[tuple[RunningBatch, Result]] = SimpleQueue()
        self._settled: SimpleQueue[tuple[Journal, str | None]] = SimpleQueue()
        self._closing = False
        self._threads = [threading.Thread(target=self._serve, args=(r,), daemon=True) for r in runners]
        for thread in self._threads:
            thread.start()

    def launch(self, batch: RunningBatch) -> None:
        """Have the next free runner take the batch."""
        self._todo.put(batch)

    def settle(self, journal: Journal) -> None:
        """Have the next free runner cancel and count the jobs that a batch left."""
        self._todo.put(journal)

    def settled(self) -> Iterator[tuple[Journal, str | None]]:
        """The journals that have come back, each with its trouble if it had any."""
        while not self._settled.empty():
            yield self._settled.get()

    def finished(self) -> Iterator[tuple[RunningBatch, Result]]:
        """The batches that have ended since the last call."""
        while not self._done.empty():
            yield self._done.get()

    def close(self) -> None:
        """Give up whatever still runs. Those batches finish with their cost and no verdicts."""
        self._closing = True
        for _ in self._threads:
            self._todo.put(None)
        deadline = time.monotonic() + _CLOSE_SECONDS
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))

    def _serve(self, runner: BatchRunner) -> None:
        with contextlib.suppress(OSError):  # `run` tries again, and reports the error.
            runner.start()
        while work := self._todo.get():
            if isinstance(work, Journal):
                self._settled.put((work, self._settle(runner, work)))
            else:
                started = time.monotonic()
                result = self._run(runner, work)
                work.duration = time.monotonic() - started
                self._done.put((work, result))
            self._wake()
        runner.close()

    def _run(self, runner: BatchRunner, batch: RunningBatch) -> Result:
        def report(cost: Cost) -> bool:
            batch.cost = cost
            return not self._closing

        job = batch.job
        if self._closing:
            return Result.unjudged(job, Cost())
        if batch.config.resolved.capabilities[job.station_name].remote_jobs:
            batch.journal = Journal(job, batch.header)
            try:
                batch.journal.create(journal_folder(self._ledger))
            except OSError as error:
                batch.journal.settled = True
                return Result.unjudged(job, Cost(), Incident("down", f"no journal can be kept: {error}"))
        try:
            return run_and_settle(runner, job, report, batch.journal)
        except Exception as error:
            runner.close()
            return Result.unjudged(job, batch.cost, Incident("crash", f"the worker failed: {error!r}"))

    def _settle(self, runner: BatchRunner, journal: Journal) -> str | None:
        try:
            return settle(runner, journal, lambda _: not self._closing)
        except Exception as error:
            runner.close()
            return f"the worker failed: {error!r}"
