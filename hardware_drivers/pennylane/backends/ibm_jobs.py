"""IBM's job queue, through qiskit-ibm-runtime."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from qiskit_ibm_runtime.exceptions import RuntimeJobFailureError, RuntimeJobMaxTimeoutError

from hardware_drivers.pennylane.jobs.service import JobStatus
from hardware_drivers.protocols.program import Program

_TICKET = "qc:"
"""Begins the tag that holds a job's ticket."""


def _counts_of(results: Any) -> list[dict[str, int]]:
    """A sampler's results, with the first measured wire as the first bit."""
    return [{bits[::-1]: n for bits, n in result.join_data().get_counts().items()} for result in results]


class IbmJobs:
    """The `JobService` of a `QiskitRuntimeService`."""

    most_open = 3
    """A job holds hundreds of circuits, so a few keep the chip busy."""

    def __init__(
        self, service: Any, chip: Any, prepare: Callable[[Sequence[Program]], tuple[Any, list[Any]]]
    ) -> None:
        self._service, self._chip, self._prepare = service, chip, prepare
        self._handles: dict[str, Any] = {}

    def closed(self) -> str:
        # A paused chip is operational, and would keep jobs in its queue.
        if not ((status := self._chip.status()).operational and status.status_msg == "active"):
            return f"{self._chip.name} is not operational: {status.status_msg}"
        # The library only warns of this, and the job then waits for ever.
        if self._service.usage().get("usage_limit_reached"):
            return "the IBM instance has used up its time on the chips"
        return ""

    def prepare(self, programs: Sequence[Program]) -> Any:
        sampler, work = self._prepare(programs)
        return sampler, work, list(sampler.options.environment.job_tags or ())

    def submit(self, prepared: Any, tag: str, ticket: str) -> str:
        sampler, work, users_tags = prepared
        sampler.options.environment.job_tags = [*users_tags, tag, _TICKET + ticket]
        handle = sampler.run(work)
        self._handles[handle.job_id()] = handle
        return str(handle.job_id())

    def status(self, job: str) -> JobStatus:
        handle = self._handle(job)
        status = handle.status()
        if status == "CANCELLED":
            return JobStatus("stopped" if handle.usage() else "cancelled")
        if status == "ERROR":
            try:
                handle.result()
            except RuntimeJobMaxTimeoutError:
                return JobStatus("overlong")
            except RuntimeJobFailureError as error:
                return JobStatus("failed", str(error))
        return JobStatus("done" if status == "DONE" else "running" if status == "RUNNING" else "waiting")

    def results(self, job: str, programs: Sequence[Program]) -> Sequence[Any]:
        return _counts_of(self._handle(job).result())

    def cancel(self, job: str) -> None:
        handle = self._handle(job)
        # A handle that has cancelled its job says so from then on, without asking the service.
        del self._handles[job]
        handle.cancel()

    def find(self, tag: str, since: float) -> Iterator[tuple[str, str]]:
        for handle in self._service.jobs(limit=None, job_tags=[tag]):
            for ticket in handle.tags:
                if ticket.startswith(_TICKET):
                    yield handle.job_id(), ticket.removeprefix(_TICKET)

    def _handle(self, job: str) -> Any:
        if job not in self._handles:
            self._handles[job] = self._service.job(job)
        return self._handles[job]
