"""The durable record of a batch's remote jobs, kept beside the ledger until all are counted there."""

import json
import os
from contextlib import suppress
from dataclasses import asdict
from functools import reduce
from pathlib import Path
from typing import Any, Self

from hardware_drivers.account import Account, PaidJob
from hardware_drivers.station import Setup
from qc_daemon.config.schema import StationConfig
from qc_daemon.judging.model import Rule
from qc_daemon.ledger.results import BatchHeader
from qc_daemon.station.meter import Cost
from qc_daemon.workers.job import Job

_SETTLING_TIMEOUT = 60.0
"""Settling waits for no queue, so it needs less than a station's own time-out."""


def journal_folder(ledger: Path) -> Path:
    """Where the journals of a ledger's batches are."""
    return ledger.with_name(f"{ledger.name}-jobs")


class Journal:
    """One batch's jobs and cost. It is kept in memory only, as in `check`, unless `create` is called.

    The file has one JSON object a line: how to reach the station, then each change of a job or of the cost.
    """

    def __init__(self, job: Job, header: BatchHeader | None = None, account: Account | None = None) -> None:
        self.header = header
        self.path: Path | None = None
        self.account = account or Account()
        self.cost = Cost()
        self.settled = False
        """No job can still run, and each is counted in `cost`."""
        station = job.station.model_copy(update={"timeout": min(job.station.timeout, _SETTLING_TIMEOUT)})
        self.settling = Job(job.station_name, station, Setup(), Rule(), units=(), pinned=job.pinned)
        """A job with no units has a worker settle the account."""

    def create(self, folder: Path) -> None:
        """Put the journal on disk, before anything is ordered. Raises `OSError`."""
        assert self.header
        folder.mkdir(exist_ok=True)
        job, self.path = self.settling, folder / f"{self.header.id}.jsonl"
        self._append(
            tag=self.account.tag,
            opened=self.account.opened,
            batch=asdict(self.header),
            station=job.station.model_dump(mode="json"),
            directory=str(job.station.directory),
            pinned=job.pinned,
        )
        for directory in (folder, folder.parent):
            descriptor = os.open(directory, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    @classmethod
    def read(cls, path: Path) -> Self | None:
        """A journal that an earlier daemon left. None if it is empty, as nothing was ordered then."""
        lines = path.read_bytes().split(b"\n")[:-1]
        if not lines:
            return None
        head = json.loads(lines[0])
        header = BatchHeader(**head["batch"])
        station = StationConfig.model_validate(
            head["station"], context={"directory": Path(head["directory"])}
        )
        job = Job(header.station, station, Setup(), Rule(), units=(), pinned=head["pinned"])
        journal = cls(job, header, Account(head["tag"], head["opened"]))
        for line in lines[1:]:
            with suppress(json.JSONDecodeError):  # cut short by a crash or a full disk
                entry = json.loads(line)
                if "job" in entry:
                    journal.account.record(PaidJob(**entry["job"]))
                else:
                    journal.cost, journal.settled = Cost(**entry["cost"]), entry["settled"]
        journal.path = path
        return journal

    def record(self, job: PaidJob) -> None:
        """Note what a worker says of a job."""
        if self.account.jobs.get(job.id) != job:
            self.account.record(job)
            self._note(job=asdict(job))

    def note_cost(self, metered: Cost) -> Cost:
        """The batch's cost so far. Jobs are counted from the journal, which outlasts a worker."""
        jobs = reduce(Cost.plus, map(Cost.of_job, self.account.jobs.values()), Cost())
        cost = Cost(*map(max, metered, jobs, self.cost))
        if cost != self.cost:
            self.cost = cost
            self._note(cost=cost._asdict(), settled=False)
        return cost

    def close(self, *, settled: bool) -> Cost:
        """Once no worker runs the batch, the shots that were bought and never answered count too."""
        cost = self.note_cost(self.cost)
        self.cost = cost.plus(cost.short_of(self.account.shots_bought))
        self.settled = settled
        self._note(cost=self.cost._asdict(), settled=settled)
        return self.cost

    def _note(self, **entry: Any) -> None:
        # A full disk must not break off a batch that is paid for. The first line is enough to find its jobs.
        with suppress(OSError):
            self._append(**entry)

    def _append(self, **entry: Any) -> None:
        if self.path:
            with self.path.open("a") as file:
                file.write(json.dumps(entry) + "\n")
                file.flush()
                os.fsync(file.fileno())
