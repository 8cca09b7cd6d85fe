"""What passes between the daemon and a worker process. A worker also sends each change of a `PaidJob`."""

import signal
from dataclasses import fields
from multiprocessing.reduction import ForkingPickler
from operator import attrgetter
from typing import Any, NamedTuple, Self

from hardware_drivers.account import PaidJob
from hardware_drivers.units import Unit
from qc_daemon.judging.incidents import Incident
from qc_daemon.judging.model import Interval, Verdict
from qc_daemon.workers.job import Job, Result
from qc_daemon.workers.journal import Journal

GIVE_UP = signal.SIGUSR1
"""Tells a worker to leave its batch, call the driver's `end` and exit."""


class Order(NamedTuple):
    """A job, with the account of its remote jobs if its station has any."""

    job: Job
    tag: str
    opened: float
    known: dict[str, PaidJob]

    @classmethod
    def of(cls, job: Job, journal: Journal | None) -> Self:
        """Without a journal, the tag is empty."""
        if journal is None:
            return cls(job, "", 0.0, {})
        return cls(job, journal.account.tag, journal.account.opened, dict(journal.account.jobs))


class Answer(NamedTuple):
    """A result. One that is not final has verdicts that stand, whatever happens next."""

    result: Result
    is_final: bool


class GaveUp(NamedTuple):
    """The answer to `GIVE_UP`, once the driver's `end` has returned."""

    incidents: list[Incident]


def _send_as_arguments(*records: type[Any]) -> None:
    """Left to itself, a frozen dataclass with slots looks up its fields anew for every object."""
    values = {record: attrgetter(*(field.name for field in fields(record))) for record in records}
    for record in records:
        ForkingPickler.register(record, lambda one: (type(one), values[type(one)](one)))


# A batch has one of each for every unit.
_send_as_arguments(Unit, Verdict, Interval)
