"""The program that a worker process runs: take a job, run it, answer, until the daemon goes."""

import ctypes
import gc
import os
import signal
import sys
from multiprocessing.connection import Connection

from hardware_drivers.station import Station
from qc_daemon.judging.incidents import Incident, describe
from qc_daemon.station.meter import Meter
from qc_daemon.station.session import Session
from qc_daemon.workers.batch import run_batch
from qc_daemon.workers.job import Job, Result

_PR_SET_PDEATHSIG = 1


def serve_jobs(connection: Connection, meter: Meter) -> None:
    stations: dict[str, tuple[str, Station]] = {}
    while True:
        job: Job = connection.recv()
        meter.reset()
        identity = job.station.identity()
        try:
            if stations.get(job.station_name, ("",))[0] != identity:
                station = job.station.build()
                station.warm_up()
                stations[job.station_name] = identity, station
            session = Session(stations[job.station_name][1], job.station, meter)
        except Exception as error:
            result = Result.unjudged(job, meter.cost, Incident("down", describe(error)))
        else:
            result = run_batch(job, session, lambda so_far: connection.send((so_far, False)))
        if result.fatal:
            # Whatever state the driver was left in, the next batch starts afresh.
            stations.pop(job.station_name, None)
        connection.send((result, True))


def main() -> None:
    connection, meter, parent = map(int, sys.argv[1:])
    if sys.platform == "linux":
        # An orphan would go on spending shots that nobody records.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    # The daemon decides when a batch is given up, even if a signal goes to its whole group.
    for signum in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(signum, lambda *_: None)
    # Reading a circuit makes a tuple for each gate; collecting after every 700 costs a third of the time.
    gc.freeze()
    gc.set_threshold(100_000, 20, 100)
    os.set_inheritable(connection, False)
    if os.getppid() == parent:
        try:
            serve_jobs(Connection(connection), Meter(meter))
        except (EOFError, ConnectionError):
            return


if __name__ == "__main__":
    main()
