"""Batches in flight, each watched by a thread so that the main loop never waits for one."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from queue import SimpleQueue

from qc_daemon.config import Config
from qc_daemon.ledger.queue import Queued
from qc_daemon.ledger.results import BatchHeader, Cost
from qc_daemon.service.job import Fault, Job, Result
from qc_daemon.service.worker import Runner


@dataclass(eq=False)
class Flight:
    header: BatchHeader
    config: Config
    """The configuration that the batch began under, and ends under."""
    units: Sequence[Queued]
    job: Job
    cost: Cost = field(default_factory=Cost)
    recorded_cost: Cost = field(default_factory=Cost)
    duration: float = 0.0


class Pool:
    def __init__(self, runners: Sequence[Runner], wake: Callable[[], None]) -> None:
        self.size = len(runners)
        self._wake = wake
        self._todo: SimpleQueue[Flight | None] = SimpleQueue()
        self._done: SimpleQueue[tuple[Flight, Result]] = SimpleQueue()
        self._closing = False
        self._threads = [threading.Thread(target=self._serve, args=(r,), daemon=True) for r in runners]
        for thread in self._threads:
            thread.start()

    def launch(self, flight: Flight) -> None:
        self._todo.put(flight)

    def landed(self) -> Iterator[tuple[Flight, Result]]:
        while not self._done.empty():
            yield self._done.get()

    def close(self) -> None:
        """Give up whatever still runs. Those flights land with their cost and no verdicts."""
        self._closing = True
        for _ in self._threads:
            self._todo.put(None)
        deadline = time.monotonic() + 5
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))

    def _serve(self, runner: Runner) -> None:
        with contextlib.suppress(OSError):  # `run` tries again, and reports the error.
            runner.start()
        while flight := self._todo.get():
            started = time.monotonic()
            result = self._run(runner, flight)
            flight.duration = time.monotonic() - started
            self._done.put((flight, result))
            self._wake()
        runner.close()

    def _run(self, runner: Runner, flight: Flight) -> Result:
        def report(cost: Cost) -> bool:
            flight.cost = cost
            return not self._closing

        try:
            return runner.run(flight.job, report)
        except Exception as error:
            runner.close()
            return Result.unjudged(flight.job, flight.cost, Fault("crash", f"the worker failed: {error!r}"))
