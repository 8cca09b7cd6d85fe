"""The program that a worker process runs: take a job, run it, answer, until the daemon goes."""

import ctypes
import gc
import os
import signal
import sys
from contextlib import suppress
from multiprocessing.connection import Connection

from hardware_drivers.account import PaidJob
from hardware_drivers.station import Station
from qc_daemon.judging.incidents import Incident, describe
from qc_daemon.station.meter import Meter
from qc_daemon.station.session import Session
from qc_daemon.workers.batch import run_batch
from qc_daemon.workers.job import Job, Result
from qc_daemon.workers.messages import GIVE_UP, Answer, GaveUp, Order

_PR_SET_PDEATHSIG = 1
_ORPHAN_SECONDS = 60
"""How long a worker that has been told to give up may live, should its daemon be gone."""
_RECORDING_SECONDS = 0.015
_BATCHES_A_FULL_COLLECTION = 100


class _Interrupted(BaseException):
    """Unwinds a batch through the driver's `end`. No `except Exception` on the way stops it."""


class _Server:
    """Runs the daemon's jobs one by one, and keeps each station from batch to batch."""

    def __init__(self, connection: Connection, meter: Meter) -> None:
        self._connection, self._meter = connection, meter
        self._stations: dict[str, tuple[str, Station]] = {}
        self._must_give_up = self._interruptible = False
        signal.signal(GIVE_UP, self._give_up)

    def serve(self) -> None:
        while not self._must_give_up:
            order: Order = self._connection.recv()
            # An orphan would go on spending shots that nobody records. It must first cancel remote jobs.
            _on_parents_death(GIVE_UP if order.tag else signal.SIGKILL)
            self._meter.reset()
            self._send(self._run(order))
            # The daemon may need this core to record the verdicts.
            self._connection.poll(_RECORDING_SECONDS)
            _collect_garbage()

    def _run(self, order: Order) -> Answer | GaveUp:
        job, session = order.job, None
        try:
            self._interruptible = True
            self._interrupt_if_due()
            try:
                station = self._station(job)
                session = Session(station, job.station, self._meter)
            except Exception as error:
                result = Result.unjudged(job, self._meter.cost, Incident("down", describe(error)))
            else:
                self._open_account(order, session)
                result = self._judge(job, session) if job.units else self._settle(job, station)
            self._interruptible = False
        except _Interrupted:
            return GaveUp(session.incidents if session else [])
        if result.fatal:
            # Whatever state the driver was left in, the next batch starts afresh.
            self._stations.pop(job.station_name, None)
        return Answer(result, is_final=True)

    def _station(self, job: Job) -> Station:
        identity = job.station.identity()
        if self._stations.get(job.station_name, ("",))[0] != identity:
            station = job.station.build()
            station.warm_up()
            self._stations[job.station_name] = identity, station
        return self._stations[job.station_name][1]

    def _open_account(self, order: Order, session: Session) -> None:
        account = session.account
        account.shot_budget = order.job.rule.shot_budget
        if order.tag:
            account.tag, account.opened, account.jobs = order.tag, order.opened, order.known
            account.listeners.append(self._send)

    def _judge(self, job: Job, session: Session) -> Result:
        return run_batch(job, session, lambda so_far: self._send(Answer(so_far, is_final=False)))

    def _settle(self, job: Job, station: Station) -> Result:
        try:
            with self._meter.in_driver():
                station.settle_jobs()
        except Exception as error:
            return Result.unjudged(job, self._meter.cost, Incident("error", describe(error)))
        return Result.unjudged(job, self._meter.cost)

    def _send(self, message: Answer | GaveUp | PaidJob) -> None:
        # An interrupt would leave half a message in the pipe.
        interruptible, self._interruptible = self._interruptible, False
        try:
            self._connection.send(message)
        except ConnectionError:
            self._must_give_up = True
        self._interruptible = interruptible
        self._interrupt_if_due()

    def _give_up(self, *_: object) -> None:
        self._must_give_up = True
        signal.alarm(_ORPHAN_SECONDS)
        self._interrupt_if_due()

    def _interrupt_if_due(self) -> None:
        if self._must_give_up and self._interruptible and not self._meter.ending:
            self._interruptible = False
            raise _Interrupted


def _collect_garbage() -> None:
    """Between batches, so that garbage does not pile up until some batch has to stop for all of it."""
    gc.collect(2 if gc.get_count()[2] >= _BATCHES_A_FULL_COLLECTION else 1)


def _on_parents_death(signum: signal.Signals) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signum)


def main() -> None:
    """The arguments are the descriptors of the pipe and of the meter, and the daemon's process id."""
    connection, meter, parent = map(int, sys.argv[1:])
    _on_parents_death(signal.SIGKILL)
    # The daemon decides when a batch is given up, even if a signal goes to its whole group.
    for signum in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(signum, lambda *_: None)
    # Reading a circuit makes a tuple for each gate; collecting after every 700 costs a third of the time.
    gc.freeze()
    gc.set_threshold(100_000, 20, 100)
    os.set_inheritable(connection, False)
    if os.getppid() == parent:
        with suppress(EOFError, ConnectionError):
            _Server(Connection(connection), Meter(meter)).serve()


if __name__ == "__main__":
    main()
