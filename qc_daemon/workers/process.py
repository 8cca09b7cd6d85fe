"""A worker process as the daemon sees it: started afresh, and killed when a job breaks off."""

import contextlib
import os
import signal
import subprocess
import sys
from dataclasses import replace
from multiprocessing.connection import Connection, Pipe
from typing import Protocol

from qc_daemon.judging.incidents import Incident
from qc_daemon.station.meter import Meter
from qc_daemon.workers.job import Job, Result
from qc_daemon.workers.journal import Journal
from qc_daemon.workers.watch import Report, Watch

_SYSTEMD_VARIABLES = ("NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID")
_STDERR = 2
_SPIN_CYCLES_LOG_2 = 16
_SPARE_STARTS = 3  # bounded, since a machine short of memory may kill every worker that starts


class BatchRunner(Protocol):
    """Runs one job at a time, for one thread. Whatever happens to the job is in the result."""

    def start(self) -> object: ...
    def run(self, job: Job, report: Report, journal: Journal | None = None) -> Result: ...
    def close(self) -> None: ...


class Worker:
    """The `BatchRunner` of this machine: one child process, replaced whenever a job breaks off."""

    def __init__(self, *, share_cores: bool = True) -> None:
        self._environment = {key: value for key, value in os.environ.items() if key not in _SYSTEMD_VARIABLES}
        # After any product, idle BLAS threads would spin for a tenth of a second on the daemon's cores.
        self._environment.setdefault("OPENBLAS_THREAD_TIMEOUT", str(_SPIN_CYCLES_LOG_2))
        if share_cores:
            for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
                self._environment.setdefault(variable, "1")
        self._child: tuple[subprocess.Popen[bytes], Connection, Meter] | None = None

    def start(self) -> tuple[subprocess.Popen[bytes], Connection, Meter]:
        """Have a live child ready."""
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

    def run(self, job: Job, report: Report, journal: Journal | None = None) -> Result:
        """Run a job to its end, or until it hangs, crashes or `report` gives it up.

        A worker that is killed before it starts the job is replaced, and the units lose no attempt.
        """
        kills: list[Incident] = []
        while True:
            watch = Watch(job, journal, *self.start())
            result = self._follow(watch, job, report)
            if not (result.fatal and watch.killed_before_start and len(kills) < _SPARE_STARTS):
                result.recovered = kills + result.recovered
                return result
            kills.append(result.fatal)

    def _follow(self, watch: Watch, job: Job, report: Report) -> Result:
        try:
            incident = watch.follow(report)
        except KeyboardInterrupt:
            watch.give_up()
            raise
        if watch.is_sound and watch.result:
            return watch.result
        cost = watch.meter.read().cost
        self.close()
        if watch.result is None:
            return replace(Result.unjudged(job, cost, incident), recovered=watch.recovered)
        watch.result.cost = cost
        watch.result.recovered = (watch.recovered or watch.result.recovered) + (
            [incident] if incident else []
        )
        return watch.result

    def close(self) -> None:
        """Kill the child at once."""
        if self._child:
            process, connection, meter = self._child
            self._child = None
            # The whole group, so that programs which a driver started end with it.
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            connection.close()
            meter.close()
