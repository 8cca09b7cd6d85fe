"""Sending due batches to the workers, and writing down what comes back."""

import time
from collections import Counter, deque

from qc_daemon.config import Config
from qc_daemon.ledger import results
from qc_daemon.ledger.database import Ledger, StorageError
from qc_daemon.line.adoption import adopt
from qc_daemon.monitoring import log
from qc_daemon.monitoring.metrics import Metrics
from qc_daemon.service.health import StationHealth
from qc_daemon.service.leftover_jobs import LeftoverJobs
from qc_daemon.service.recording import record
from qc_daemon.service.scheduler import Scheduler
from qc_daemon.workers.job import Result
from qc_daemon.workers.pool import Pool, RunningBatch


class Dispatcher:
    """Methods that write raise `StorageError`, and lose nothing by it: they can be called again."""

    def __init__(self, ledger: Ledger, pool: Pool, health: StationHealth, metrics: Metrics) -> None:
        self._ledger, self._pool, self._health, self._metrics = ledger, pool, health, metrics
        self._scheduler = Scheduler(ledger, health)
        self._unrecorded: deque[tuple[RunningBatch, Result]] = deque()
        self._leftovers = LeftoverJobs(ledger, pool)
        self._adopted: Config | None = None
        self._latest: dict[str, Config] = {}
        """The last configuration that had each product, since a batch may outlast its product."""

    @property
    def running(self) -> int:
        """Batches that are launched and not yet recorded."""
        return len(self._scheduler.running)

    def launch_due(self, config: Config) -> float:
        """Puts `config` in force. Returns the seconds until another batch could fall due by time alone."""
        now = time.time()
        if config is not self._adopted:
            self._latest |= dict.fromkeys(config.products, config)
            adopt(self._ledger, config, now)
            self._adopted = config
        # No new shots are spent while verdicts already paid for cannot be written.
        while self.running < self._pool.size and not self._unrecorded:
            self._ledger.require_files()
            batch = self._scheduler.next_batch(config, now)
            if batch is None:
                return self._scheduler.next_due - now
            self._pool.launch(batch)
            self._metrics.running.set(self.running)
        return float("inf")

    def record_finished(self) -> None:
        """Write the results that have come back."""
        for batch, result in self._pool.finished():
            self._health.update(batch.job, result)
            self._unrecorded.append((batch, result))
        while self._unrecorded:
            self._record(*self._unrecorded[0])
            self._scheduler.running.remove(batch := self._unrecorded.popleft()[0])
            self._metrics.running.set(self.running)
            if batch.journal:
                self._leftovers.add(batch.journal)
        self._leftovers.attend()

    def record_costs(self) -> None:
        """Write what the running batches have spent so far."""
        for batch in self._scheduler.running:
            if (cost := batch.cost) != batch.recorded_cost:
                with self._ledger.transaction():
                    results.note_cost(self._ledger, batch.header, cost)
                batch.recorded_cost = cost

    def _record(self, batch: RunningBatch, result: Result) -> None:
        now, header, config = time.time(), batch.header, self._latest[batch.header.product]
        try:
            verdicts = record(self._ledger, config, batch, result, now)
        except StorageError:
            raise
        except Exception as error:
            # Dying here would run the same batch, and die again, after every restart.
            log.error("internal_error", batch=header.id, error=repr(error))
            result = Result.unjudged(batch.job, result.cost)
            result.hold_rest(f"the batch's results could not be recorded: {error!r}")
            verdicts = record(self._ledger, config, batch, result, now)
        if not any(verdicts):
            return
        self._metrics.batch_duration.labels(header.product).observe(batch.duration)
        waits = self._metrics.time_to_verdict.labels(header.product)
        for unit, verdict in zip(batch.units, verdicts, strict=True):
            if verdict:
                waits.observe(max(0.0, now - unit.queued))
        log.info(
            "batch",
            id=header.id,
            product=header.product,
            station=header.station,
            **Counter(verdict.outcome if verdict else "requeued" for verdict in verdicts),
            shots=result.cost.shots,
            seconds=round(batch.duration, 3),
        )
