"""What the driver needs of a vendor's job queue."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple, Protocol

from hardware_drivers.protocols.program import Program


class JobStatus(NamedTuple):
    """Where a job stands. One that was `cancelled` before it ran is free; one `stopped` later is not."""

    stage: Literal["waiting", "running", "done", "failed", "overlong", "stopped", "cancelled"]
    reason: str = ""

    @property
    def has_ended(self) -> bool:
        """Nothing more will become of the job."""
        return self.stage not in ("waiting", "running")


class JobService(Protocol):
    """Each method is one exchange with the service, and raises whatever the vendor's library does."""

    most_open: int
    """How many jobs may wait in the queue at once."""

    def closed(self) -> str:
        """Why the device would leave a job in its queue for now, if it would."""

    def prepare(self, programs: Sequence[Program]) -> Any:
        """The programs as one job in the vendor's format. Sends nothing."""

    def submit(self, prepared: Any, tag: str, ticket: str) -> str:
        """Send a job, marked with its batch's tag and its own ticket, and return its id."""

    def status(self, job: str) -> JobStatus:
        """Ask how a job is doing."""

    def results(self, job: str, programs: Sequence[Program]) -> Sequence[Any]:
        """The raw result for each program of a job that is done."""

    def cancel(self, job: str) -> None:
        """Ask for a job to be cancelled. Only `status` says whether it was."""

    def find(self, tag: str, since: float) -> Iterable[tuple[str, str]]:
        """The id and the ticket of every job that has this tag. None is older than `since`."""
