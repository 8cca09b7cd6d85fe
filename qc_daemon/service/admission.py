"""Taking submissions into the ledger, a group to a commit."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from qc_daemon.config import Limits
from qc_daemon.errors import UsageError
from qc_daemon.intake.messages import Refused
from qc_daemon.ledger import queue, standards, submissions, upkeep
from qc_daemon.ledger.database import Ledger, LedgerLost, StorageError
from qc_daemon.ledger.submissions import BLANKS, Match, Submission
from qc_daemon.line import succession
from qc_daemon.monitoring import log
from qc_daemon.monitoring.metrics import Metrics

_RECHECK_SECONDS = 1.0


class Admission:
    """Takes units while there is room for them, and knows why there is none."""

    def __init__(self, ledger: Ledger, metrics: Metrics) -> None:
        self._ledger, self._metrics = ledger, metrics
        self.storage_trouble: str | None = None
        self.is_ledger_lost = False
        self._failed_at = -_RECHECK_SECONDS

    def room(self, limits: Limits) -> int:
        """How many more units can be taken now."""
        try:
            self._ledger.require_files()
        except LedgerLost as error:
            self._rescue(error)
        if not self.is_ledger_lost and time.monotonic() - self._failed_at >= _RECHECK_SECONDS:
            self._set_trouble(self._shortage(limits))
        return (
            0
            if self.storage_trouble
            else max(0, limits.queue_units - sum(queue.depths(self._ledger).values()))
        )

    def write_failed(self, error: StorageError) -> Refused:
        """Refuse units for a while. Returns the answer for the request that failed."""
        if isinstance(error, LedgerLost):
            self._rescue(error)
        else:
            self._failed_at = time.monotonic()
            self._set_trouble(f"the ledger cannot be written: {error}")
        return self._no_room()

    def _rescue(self, error: LedgerLost) -> None:
        """The open connection may be all that is left of the acknowledged units."""
        if self.is_ledger_lost:
            return
        self.is_ledger_lost = True
        self._set_trouble(str(error))
        path = self._ledger.path
        target = path.with_name(f"{path.name}.rescued-{time.strftime('%Y%m%d-%H%M%S', time.gmtime())}")
        try:
            upkeep.back_up(self._ledger, target)
        except UsageError as failure:
            log.error("rescue_failed", error=str(failure))
        else:
            self._set_trouble(f"{error}; what the daemon still had open is saved as {target}")

    def admit(self, sent: Sequence[Submission], limits: Limits) -> list[dict[str, Any] | Refused]:
        """An answer for each submission. Nothing is acknowledged before the commit."""
        room, now = self.room(limits), time.time()
        answers: list[dict[str, Any] | Refused] = []
        try:
            with self._ledger.transaction():
                # All of the group first, so that none is moved before another shows a second lot.
                for submission in sent:
                    if submission.replaces and not submission.keeps_lot:
                        submissions.note_move(self._ledger, submission)
                for submission in sent:
                    if submission.keeps_lot:
                        lot = submissions.lot_of(self._ledger, submission.product, submission.serial)
                        submission = replace(submission, lot=lot)
                    match = submissions.compare_with_stored(self._ledger, submission)
                    if match == "other lot":
                        submissions.note_move(self._ledger, submission)
                    if refusal := self._refusal(submission, match, room):
                        answers.append(refusal)
                        continue
                    if match != "duplicate":
                        self._store(submission, match, now)
                        room -= 1
                    answers.append({"serial": submission.serial, "duplicate": match == "duplicate"})
        except StorageError as error:
            return [self.write_failed(error)] * len(sent)
        return answers

    def _refusal(self, submission: Submission, match: Match, room: int) -> Refused | None:
        if match == "duplicate":
            return None
        if match == "other content":
            message = f"serial {submission.serial!r} was already submitted with other content"
            return Refused(
                "conflict", f"{message}; if that unit was reworked or mended, send it with `replace`"
            )
        if match in ("other lot", "second lot"):
            lot = submissions.lot_of(self._ledger, submission.product, submission.serial)
            return Refused(
                "conflict",
                f"serial {submission.serial!r} was already submitted with another lot, {lot or ''!r}. "
                "Give other units serials of their own (--prefix). Only if this is the very same unit, "
                "move it with `replace` and `from_lot` (--from-lot)",
            )
        return self._stray_blanks(submission) or (None if room else self._no_room())

    def _stray_blanks(self, submission: Submission) -> Refused | None:
        """A line may pad all its names alike. One that is padded only sometimes would be counted twice."""
        serial, lot = submission.serial, submission.lot
        for field, name in (("serial", serial), ("lot", lot)):
            if name and not name.strip(BLANKS).strip():
                return Refused("invalid_request", f"{field}: {name!r} is blank")
        if other := submissions.lookalike(self._ledger, submission.product, serial):
            return Refused("conflict", f"serial {serial!r} differs only in blanks from the stored {other!r}")
        if lot and (other := submissions.lookalike_lot(self._ledger, lot)):
            return Refused("conflict", f"lot {lot!r} differs only in blanks from the stored {other!r}")
        return None

    def _store(self, submission: Submission, match: Match, now: float) -> None:
        if match == "new":
            submissions.add(self._ledger, submission, now)
            return
        submissions.revise(self._ledger, submission, now)
        # A retained circuit is a copy, which a mended lot leaves as it was. A chip may have been reworked.
        own = standards.of_serials(self._ledger, submission.product, [submission.serial])
        changed = [standard for standard in own if submission.place or standard.content != submission.unit]
        succession.lose(self._ledger, submission.product, changed, "Its unit was replaced.", now)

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
                log.error("ledger_lost" if self.is_ledger_lost else "storage_full", error=trouble)
            else:
                log.info("storage_ok")
        self.storage_trouble = trouble
        self._metrics.storage_ok.set(trouble is None)
