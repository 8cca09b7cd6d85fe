"""Following one job in a worker process: its messages, its signs of life, and giving it up."""

import signal
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection

from hardware_drivers.account import PaidJob
from qc_daemon.judging.incidents import Incident
from qc_daemon.station.meter import Cost, Meter, Phase, Reading
from qc_daemon.workers.job import Job, Result
from qc_daemon.workers.journal import Journal
from qc_daemon.workers.messages import GIVE_UP, Answer, GaveUp, Order

END_SECONDS = 10.0
"""How long a worker whose batch is given up has for the driver's `end`, before it is killed."""
_OWN_WORK_TIMEOUT = 600.0
_LOOK_SECONDS = 0.1

Report = Callable[[Cost], bool]
"""Told the cost so far while a job runs; answers False to give the job up."""


class Watch:
    """The daemon's side of one job."""

    def __init__(
        self,
        job: Job,
        journal: Journal | None,
        process: subprocess.Popen[bytes],
        connection: Connection,
        meter: Meter,
    ) -> None:
        self._job, self._journal, self._process, self._connection = job, journal, process, connection
        self.meter = meter
        self.result: Result | None = None
        self.recovered: list[Incident] = []
        """What a worker that gave up had got over until then."""
        self.is_sound = False
        """The worker finished by itself, and can take another job."""
        self.killed_before_start = False
        """The worker was killed from outside before it called the driver's `begin`, so nothing is lost."""

    def follow(self, report: Report) -> Incident | None:
        """Send the job and wait for its end. Returns the hang or crash that broke it off, if one did."""
        self.meter.reset()
        # A new worker's own reset writes the same, so this lasts until its first timed call of the driver.
        last = untouched = self.meter.read()
        since = time.monotonic()
        try:
            self._connection.send(Order.of(self._job, self._journal))
            while not self._hear_last_word():
                if (reading := self.meter.read()) != last:
                    last, since = reading, time.monotonic()
                incident = _overdue(self._job, reading, time.monotonic() - since)
                if incident or not report(reading.cost):
                    if not (incident and reading.phase == Phase.ENDING):
                        self.give_up()
                    return incident
        except (EOFError, OSError):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(1)
            status, reading = self._process.returncode, self.meter.read()
            self.killed_before_start = status == -signal.SIGKILL and reading == untouched
            return _crash(status, reading)
        self.is_sound = True
        return None

    def give_up(self) -> None:
        """Have the worker leave the batch, and wait a while for the driver to release what it holds."""
        self._process.send_signal(GIVE_UP)
        deadline = time.monotonic() + END_SECONDS
        with suppress(EOFError, OSError):
            while time.monotonic() < deadline and not self._hear_last_word():
                pass

    def _hear_last_word(self) -> bool:
        """Take one message, if it comes soon. Raises `EOFError` if the worker is dead."""
        if not self._connection.poll(_LOOK_SECONDS):
            # A program that the driver started may hold the pipe open.
            if self._process.poll() is not None and not self._connection.poll():
                raise EOFError
            return False
        match self._connection.recv():
            case PaidJob() as job if self._journal:
                self._journal.record(job)
            case Answer(result, is_final):
                self.result = result
                return bool(is_final)
            case GaveUp(incidents):
                self.recovered = incidents
                return True
        return False


def _overdue(job: Job, reading: Reading, silent_for: float) -> Incident | None:
    if reading.phase == Phase.OWN_WORK:
        limit, message = _OWN_WORK_TIMEOUT, "the worker made no progress"
    elif reading.unit is not None and job.units[reading.unit].circuit is not None:
        limit, message = job.read_time, "the circuit was not read (limits.read_time)"
    else:
        limit, message = job.station.timeout, f"station {job.station_name} gave no answer"
    return (
        Incident("timeout", f"timed out: {message} in {limit:g} s", reading.unit)
        if silent_for > limit
        else None
    )


def _crash(status: int | None, reading: Reading) -> Incident:
    ending = signal.strsignal(-status) if status and status < 0 else f"exit status {status}"
    during = "" if reading.unit is None else " while loading this unit"
    return Incident("crash", f"the worker crashed{during}: {ending}", reading.unit)
