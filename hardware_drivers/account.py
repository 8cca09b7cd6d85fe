"""The jobs that one batch orders from a device, so that none is lost, repeated or left uncounted."""

import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from hardware_drivers.errors import StationError

JobState = Literal["open", "bought", "cancelled", "refused"]


@dataclass(frozen=True, slots=True)
class PaidJob:
    """One job at a device. It is `open` until it has run (`bought`, even if it failed) or never will."""

    id: str
    """The service's name for it. Empty for a job that is recorded only once, when it has run."""
    circuits: int
    shots: int
    price: float = 0.0
    state: JobState = "open"


def new_tag() -> str:
    """A mark for the jobs of one batch, short enough for any service's tags."""
    return f"qc-{secrets.token_hex(8)}"


@dataclass
class Account:
    """What a driver tells the service of its jobs. The service gives a station a new one for each batch."""

    tag: str = field(default_factory=new_tag)
    """A driver puts it on every job, to find those whose ids never reached it."""
    opened: float = field(default_factory=time.time)
    jobs: dict[str, PaidJob] = field(default_factory=dict)
    shot_budget: int | None = None
    retries: int = 3
    pause_before: Callable[[int], float] = float
    """Seconds to wait before the given retry, counted from 1."""
    report_trouble: Callable[[str], None] = lambda _: None
    """For a failure that the driver gets over by itself. It is logged and counted."""
    listeners: list[Callable[[PaidJob], None]] = field(default_factory=list)
    sign_of_life: Callable[[], None] = lambda: None
    """Starts the station's time-out again, for a job that is known to be getting on."""
    shots_bought: int = field(default=0, init=False)
    _shots_ordered: int = field(default=0, init=False)

    @property
    def open_jobs(self) -> list[PaidJob]:
        """Those that may still run and be billed."""
        return [job for job in self.jobs.values() if job.state == "open"]

    def reserve(self, shots: int) -> None:
        """Call before ordering a job. Raises `StationError` if its shots would overdraw the budget."""
        if self.shot_budget is not None and self._shots_ordered + shots > self.shot_budget:
            raise StationError(
                f"a job of {shots:,} shots would exceed the shot_budget of {self.shot_budget:,}, "
                f"with {self._shots_ordered:,} already ordered"
            )
        self._shots_ordered += shots

    def record(self, job: PaidJob) -> None:
        """Note a new job or its end, which is also a sign of life. A job that has ended stays as it is."""
        if job.id:
            known = self.jobs.get(job.id)
            if known and (known.state != "open" or job.state == "open"):
                return
            self.jobs[job.id] = job
        self.shots_bought += job.shots if job.state == "bought" else 0
        for listener in self.listeners:
            listener(job)
