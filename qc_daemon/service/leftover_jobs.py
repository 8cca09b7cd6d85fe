"""Settling the remote jobs that batches left behind, this daemon's and those of one that was killed."""

import time
from collections import deque

from qc_daemon.ledger import results
from qc_daemon.ledger.database import Ledger
from qc_daemon.monitoring import log
from qc_daemon.workers.journal import Journal, journal_folder
from qc_daemon.workers.pool import Pool

_LEAST_PAUSE = 1.0


class LeftoverJobs:
    """Keeps each journal until its jobs have all ended and the ledger has their cost."""

    def __init__(self, ledger: Ledger, pool: Pool) -> None:
        self._ledger, self._pool = ledger, pool
        self._unrecorded: deque[Journal] = deque()
        self._due: dict[Journal, float] = {}
        self._failures: dict[Journal, int] = {}
        for path in sorted(journal_folder(ledger.path).glob("*.jsonl")):
            try:
                if not (journal := Journal.read(path)):
                    path.unlink()
                elif journal.settled:
                    self._unrecorded.append(journal)
                else:
                    pool.settle(journal)
            except (OSError, ValueError, KeyError, TypeError) as error:
                log.error("journal_unreadable", file=path, error=repr(error))

    def add(self, journal: Journal) -> None:
        """Take over the journal of a batch that has been recorded."""
        self._unrecorded.append(journal)

    def attend(self) -> None:
        """Record what has been settled, and try the rest again when due. Raises `StorageError`."""
        for journal, trouble in self._pool.settled():
            self._unrecorded.append(journal)
            if trouble:
                log.warning("jobs_unsettled", file=journal.path, error=trouble)
            elif journal.settled and journal.header:
                cost = journal.cost
                log.info(
                    "jobs_settled", batch=journal.header.id, run=cost.jobs, cancelled=cost.cancelled_jobs
                )
        while self._unrecorded:
            self._record(self._unrecorded[0])
            self._unrecorded.popleft()
        for journal in [journal for journal, due in self._due.items() if due <= time.monotonic()]:
            del self._due[journal]
            self._pool.settle(journal)

    def _record(self, journal: Journal) -> None:
        if journal.header and any(journal.cost):
            with self._ledger.transaction():
                results.note_cost(self._ledger, journal.header, journal.cost)
        failures = self._failures.pop(journal, 0) + 1
        if not journal.settled:
            self._failures[journal] = failures
            pause = max(journal.settling.station.pause_before(failures), _LEAST_PAUSE)
            self._due[journal] = time.monotonic() + pause
        elif journal.path:
            try:
                journal.path.unlink(missing_ok=True)
            except OSError as error:
                log.warning("journal_kept", file=journal.path, error=error.strerror)
