"""A worker process as the daemon sees it: started afresh, watched, and killed if it hangs."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe
from typing import Protocol

from qc_daemon.judging.incidents import Incident
from qc_daemon.station.meter import Cost, Meter, Phase, Reading
from qc_daemon.workers.job import Job, Result

_OWN_WORK_TIMEOUT = 600.0
_SYSTEMD_VARIABLES = ("NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID")
_STDERR = 2

Report = Callable[[Cost], bool]
"""Told the cost so far while a job runs; answers False to give the job up."""


class BatchRunner(Protocol):
    """Runs one job at a time, for one thread. Whatever happens to the job is in the result."""

    def start(self) -> object: ...
    def run(self, job: Job, report: Report) -> Result: ...
    def close(self) -> None: ...


class Worker:
    def __init__(self, *, share_cores: bool = True) -> None:
        self._environment = {key: value for key, value in os.environ.items() if key not in _SYSTEMD_VARIABLES}
        if share_cores:
            for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
                self._environment.setdefault(variable, "1")
        self._child: tuple[subprocess.Popen[bytes], Connection, Meter] | None = None

    def start(self) -> tuple[subprocess.Popen[bytes], Connection, Meter]:
        if self._child and self._child[0].poll() is not None:
            self.close()
        if self._child is None:
            ours, theirs = Pipe()
            meter = Meter.create()
            shared = theirs.fileno(), meter.descriptor
            with theirs:
                process = subprocess.Popen(
                    [
                        sys.executable,
                        "-P",
                        "-m",
                        "qc_daemon.workers.main",
                        *map(str, (*shared, os.getpid())),
                    ],
                    pass_fds=shared,
                    env=self._environment,
                    stdin=subprocess.DEVNULL,
                    stdout=_STDERR,  # A driver's prints must not end up in `--json` output.
                    start_new_session=True,
                )
            self._child = process, ours, meter
        return self._child

    def run(self, job: Job, report: Report) -> Result:
        process, connection, meter = self.start()
        meter.reset()
        result: Result | None = None
        try:
            connection.send(job)
            while True:
                _await_answer(job, process, connection, meter, report)
                answer: tuple[Result, bool] = connection.recv()
                result, is_final = answer
                if is_final:
                    return result
        except _GivenUp as stop:
            incident = stop.incident
        except (EOFError, OSError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(1)
            incident = _crash(process.returncode, meter.read())
        cost = meter.read().cost
        self.close()
        if result is None:
            return Result.unjudged(job, cost, incident)
        result.cost = cost
        result.recovered += [incident] if incident else []
        return result

    def close(self) -> None:
        if self._child:
            process, connection, meter = self._child
            self._child = None
            # The whole group, so that programs which a driver started end with it.
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            connection.close()
            meter.close()


class _GivenUp(Exception):
    def __init__(self, incident: Incident | None) -> None:
        self.incident = incident


def _await_answer(
    job: Job, process: subprocess.Popen[bytes], connection: Connection, meter: Meter, report: Report
) -> None:
    last, since = meter.read(), time.monotonic()
    while not connection.poll(0.1):
        if (reading := meter.read()) != last:
            last, since = reading, time.monotonic()
        elif process.poll() is not None:
            raise EOFError
        if (incident := _overdue(job, reading, time.monotonic() - since)) or not report(reading.cost):
            raise _GivenUp(incident)


def _overdue(job: Job, reading: Reading, silent_for: float) -> Incident | None:
    if reading.phase != Phase.IN_DRIVER:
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
