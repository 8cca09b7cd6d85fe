"""Running batches on the workers of a Dask scheduler. The ledger stays with the daemon."""

import contextlib
import logging
import threading
import time
import uuid
import warnings
from collections import deque
from dataclasses import astuple
from functools import reduce
from typing import Any

import distributed

from hardware_drivers.account import Account, PaidJob
from qc_daemon.config.schema import Cluster
from qc_daemon.judging.incidents import Incident
from qc_daemon.station.meter import Cost
from qc_daemon.workers.job import Job, Result
from qc_daemon.workers.journal import Journal
from qc_daemon.workers.messages import Order
from qc_daemon.workers.process import Worker
from qc_daemon.workers.watch import Report

_CONNECT_SECONDS = 5
_CHECK_SECONDS = 2.0
_on_this_thread = threading.local()


def resource_of(station: str) -> str:
    """The Dask resource by which a worker says that it is attached to a station."""
    return f"station:{station}"


def run_on_dask_worker(order: Order, key: str, topic: str) -> tuple[str, Result, list[PaidJob]]:
    """The job goes to a child process here too, so that a hang or a crash spares the Dask worker."""
    host, attempt, sent = distributed.get_worker(), uuid.uuid4().hex, Cost()

    def report(cost: Cost) -> bool:
        nonlocal sent
        if cost != sent:
            host.log_event(topic, [key, attempt, "cost", list(sent := cost)])
        task = host.state.tasks.get(key)
        return task is not None and task.state != "cancelled"

    if not hasattr(_on_this_thread, "worker"):
        _on_this_thread.worker = Worker()
    account = Account(order.tag, order.opened, dict(order.known))
    account.listeners.append(lambda job: host.log_event(topic, [key, attempt, "job", astuple(job)]))
    journal = Journal(order.job, account=account) if order.tag else None
    result = _on_this_thread.worker.run(order.job, report, journal)
    # The last events may arrive after the result.
    return attempt, result, list(account.jobs.values())


def _silence_dask() -> None:
    """Its many-line reports would break the log's one line an event. What matters comes back as incidents."""
    packages = ("distributed", "tornado", "asyncio")
    # Dask gives some loggers below these a level and a handler of their own.
    for name in (*packages, *logging.root.manager.loggerDict):
        if name.partition(".")[0] in packages:
            logger = logging.getLogger(name)
            logger.handlers, logger.propagate = [logging.NullHandler()], False
    warnings.filterwarnings("ignore", module="distributed")


class ClusterRunner:
    """The `BatchRunner` that sends each job to a Dask worker."""

    def __init__(self, settings: Cluster) -> None:
        _silence_dask()
        self._settings = settings
        self._client: Any = None
        self._topic = f"qc-daemon-{uuid.uuid4().hex}"
        self._key = ""
        self._spent: dict[str, Cost] = {}
        """By attempt: Dask runs a task again when its worker dies."""
        self._jobs: deque[PaidJob] = deque()
        """Heard of on Dask's thread, and not yet in the journal."""

    def start(self) -> None:
        """Be connected to the scheduler."""
        if self._client is not None and self._client.status == "running":
            return
        self.close()
        security = None
        if tls := self._settings.tls:
            security = distributed.Security(
                tls_ca_file=str(tls.ca), tls_client_cert=str(tls.cert), tls_client_key=str(tls.key),
                require_encryption=True,
            )  # fmt: skip
        self._client = distributed.Client(
            self._settings.scheduler, timeout=_CONNECT_SECONDS, security=security, set_as_default=False
        )
        self._client.subscribe_topic(self._topic, self._note_progress)

    def run(self, job: Job, report: Report, journal: Journal | None = None) -> Result:
        """Run a job to its end. Trouble with the cluster counts as the station being down."""

        def note_and_report(cost: Cost) -> bool:
            self._update(journal)
            return report(cost)

        # A key of its own, or Dask would take two tests of the same units for one and share their shots.
        self._key, self._spent, self._jobs = f"qc-batch-{uuid.uuid4().hex}", {}, deque()
        try:
            self.start()
            return self._submit_and_wait(Order.of(job, journal), note_and_report)
        except distributed.KilledWorker:
            incident = Incident("crash", "the cluster's workers kept dying under this batch")
        except Exception as error:
            incident = Incident(
                "down", f"cluster {self._settings.scheduler}: {type(error).__name__}: {error}"
            )
            self.close()
        finally:
            self._update(journal)
        return Result.unjudged(job, self._cost(), incident)

    def _update(self, journal: Journal | None) -> None:
        while journal and self._jobs:
            journal.record(self._jobs.popleft())

    def _submit_and_wait(self, order: Order, report: Report) -> Result:
        job = order.job
        resources = {resource_of(job.station_name): 1} if job.pinned else {}
        future = self._client.submit(
            run_on_dask_worker, order, self._key, self._topic, key=self._key, pure=False, resources=resources
        )
        try:
            next_check = time.monotonic() + _CHECK_SECONDS
            while report(self._cost()):
                try:
                    attempt, result, jobs = future.result(timeout=0.2)
                except TimeoutError:
                    if time.monotonic() < next_check:
                        continue
                    next_check = time.monotonic() + _CHECK_SECONDS
                    if not self._has_worker_with(resources):
                        needs = f" with the resource {resource_of(job.station_name)}" if resources else ""
                        return Result.unjudged(
                            job, self._cost(), Incident("down", f"the cluster has no worker{needs}")
                        )
                else:
                    self._jobs += jobs
                    return self._with_lost_attempts(attempt, result)
            return Result.unjudged(job, self._cost())
        finally:
            future.release()

    def _with_lost_attempts(self, attempt: str, result: Result) -> Result:
        self._key = ""
        lost = [cost for other, cost in list(self._spent.items()) if other != attempt]
        result.cost = reduce(Cost.plus, lost, result.cost)
        result.recovered += [Incident("crash", "a cluster worker died, and the batch ran again")] * len(lost)
        return result

    def _has_worker_with(self, resources: dict[str, int]) -> bool:
        workers = self._client.sync(self._client.scheduler.identity, n_workers=-1, callback_timeout=10)[
            "workers"
        ]
        return any(resources.keys() <= worker["resources"].keys() for worker in workers.values())

    def _note_progress(self, event: tuple[float, list[Any]]) -> None:
        key, attempt, kind, fields = event[1]
        if key == self._key and kind == "job":
            self._jobs.append(PaidJob(*fields))
        elif key == self._key:
            self._spent[attempt] = Cost(*fields)

    def _cost(self) -> Cost:
        return reduce(Cost.plus, list(self._spent.values()), Cost())

    def close(self) -> None:
        """Disconnect, which makes the scheduler cancel what still runs."""
        client, self._client = self._client, None
        if client is not None:
            with contextlib.suppress(Exception):
                client.close(timeout=2)
