"""Taking submissions into the ledger, a group to a commit."""

import time
from collections.abc import Sequence
from typing import Any

from qc_daemon.config import Limits
from qc_daemon.intake.messages import Refused
from qc_daemon.ledger import queue
from qc_daemon.ledger.database import Ledger, StorageError
from qc_daemon.ledger.queue import Submission
from qc_daemon.monitoring import log
from qc_daemon.monitoring.metrics import Metrics

_RECHECK_SECONDS = 1.0


class Admission:
    def __init__(self, ledger: Ledger, metrics: Metrics) -> None:
        self._ledger, self._metrics = ledger, metrics
        self.storage_trouble: str | None = None
        self._failed_at = -_RECHECK_SECONDS

    def room(self, limits: Limits) -> int:
        """How many more units can be taken now."""
        if time.monotonic() - self._failed_at >= _RECHECK_SECONDS:
            self._set_trouble(self._shortage(limits))
        return (
            0
            if self.storage_trouble
            else max(0, limits.queue_units - sum(queue.depths(self._ledger).values()))
        )

    def write_failed(self, error: StorageError) -> Refused:
        self._failed_at = time.monotonic()
        self._set_trouble(f"the ledger cannot be written: {error}")
        return self._no_room()

    def admit(self, submissions: Sequence[Submission], limits: Limits) -> list[dict[str, Any] | Refused]:
        """An answer for each submission. Nothing is acknowledged before the commit."""
        room, now = self.room(limits), time.time()
        answers: list[dict[str, Any] | Refused] = []
        try:
            with self._ledger.transaction():
                for submission in submissions:
                    match = queue.compare_with_stored(self._ledger, submission)
                    if match == "new" and room == 0:
                        answers.append(self._no_room())
                    elif match in ("new", "duplicate"):
                        if match == "new":
                            queue.add(self._ledger, submission, now)
                            room -= 1
                        answers.append({"serial": submission.serial, "duplicate": match == "duplicate"})
                    else:
                        how = "other content" if match == "other content" else "another lot"
                        message = f"serial {submission.serial!r} was already submitted with {how}"
                        answers.append(Refused("conflict", message))
        except StorageError as error:
            return [self.write_failed(error)] * len(submissions)
        return answers

    def _no_room(self) -> Refused:
        if self.storage_trouble:
            return Refused("storage_full", f"{self.storage_trouble}; try again later")
        return Refused("busy", "the queue is full (limits.queue_units); try again later")

    def _shortage(self, limits: Limits) -> str | None:
        # Refusing early leaves room for the verdicts of the units already acknowledged.
        if self._ledger.free_bytes() < limits.min_free_disk:
            return "the disk has less room than limits.min_free_disk"
        if limits.ledger_size is not None and self._ledger.used_bytes() >= limits.ledger_size:
            return "the ledger has reached limits.ledger_size"
        return None

    def _set_trouble(self, trouble: str | None) -> None:
        if trouble != self.storage_trouble:
            if trouble:
                log.error("storage_full", error=trouble)
            else:
                log.info("storage_ok")
        self.storage_trouble = trouble
        self._metrics.storage_ok.set(trouble is None)
