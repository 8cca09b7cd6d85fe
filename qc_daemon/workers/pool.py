"""Running batches, each watched by a thread so that the main loop never waits for one."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from queue import SimpleQueue

from qc_daemon.config import Config
from qc_daemon.judging.incidents import Incident
from qc_daemon.ledger.queue import Queued
from qc_daemon.ledger.results import BatchHeader
from qc_daemon.station.meter import Cost
from qc_daemon.workers.job import Job, Result
from qc_daemon.workers.process import BatchRunner


@dataclass(eq=False)
class RunningBatch:
    header: BatchHeader
    config: Config
    """The configuration that the batch began under, and ends under."""
    units: Sequence[Queued]
    job: Job
    cost: Cost = field(default_factory=Cost)
    recorded_cost: Cost = field(default_factory=Cost)
    duration: float = 0.0


class Pool:
    def __init__(self, runners: Sequence[BatchRunner], wake: Callable[[], None]) -> None:
        self.size = len(runners)
        self._wake = wake
        self._todo: SimpleQueue[RunningBatch | None] = SimpleQueue()
        self._done: SimpleQueue[tuple[RunningBatch, Result]] = SimpleQueue()
        self._closing = False
        self._threads = [threading.Thread(target=self._serve, args=(r,), daemon=True) for r in runners]
        for thread in self._threads:
            thread.start()

    def launch(self, batch: RunningBatch) -> None:
        self._todo.put(batch)

    def finished(self) -> Iterator[tuple[RunningBatch, Result]]:
        while not self._done.empty():
            yield self._done.get()

    def close(self) -> None:
        """Give up whatever still runs. Those batches finish with their cost and no verdicts."""
        self._closing = True
        for _ in self._threads:
            self._todo.put(None)
        deadline = time.monotonic() + 5
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))

    def _serve(self, runner: BatchRunner) -> None:
        with contextlib.suppress(OSError):  # `run` tries again, and reports the error.
            runner.start()
        while batch := self._todo.get():
            started = time.monotonic()
            result = self._run(runner, batch)
            batch.duration = time.monotonic() - started
            self._done.put((batch, result))
            self._wake()
        runner.close()

    def _run(self, runner: BatchRunner, batch: RunningBatch) -> Result:
        def report(cost: Cost) -> bool:
            batch.cost = cost
            return not self._closing

        try:
            return runner.run(batch.job, report)
        except Exception as error:
            runner.close()
            return Result.unjudged(batch.job, batch.cost, Incident("crash", f"the worker failed: {error!r}"))
