"""Amazon Braket's task queue, through amazon-braket-sdk. A task is one circuit."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

from braket.aws import AwsQuantumTask

from hardware_drivers.pennylane.backends.tapes import Wires
from hardware_drivers.pennylane.jobs.service import JobStatus
from hardware_drivers.protocols.program import Program

_BATCH_TAG, _TICKET_TAG = "qc-daemon-batch", "qc-daemon-ticket"


class BraketTasks:
    """The `JobService` of one `AwsDevice`."""

    def __init__(
        self,
        device: Any,
        arguments: dict[str, Any],
        most_open: int,
        convert: Callable[[Program], Any],
        placement: Callable[[Program], Wires],
    ) -> None:
        self.most_open = most_open
        self._device, self._arguments, self._convert, self._placement = device, arguments, convert, placement
        self._session = device.aws_session
        self._session.braket_client.meta.events.register(
            "provide-client-params.braket.CreateQuantumTask", _use_ticket_as_token
        )

    def prepare(self, programs: Sequence[Program]) -> Any:
        (program,) = programs
        return self._convert(program), program.shots

    def submit(self, prepared: Any, tag: str, ticket: str) -> str:
        circuit, shots = prepared
        tags = {**self._arguments.get("tags", {}), _BATCH_TAG: tag, _TICKET_TAG: ticket}
        return str(self._device.run(circuit, shots=shots, **self._arguments | {"tags": tags}).id)

    def status(self, job: str) -> JobStatus:
        task = self._session.get_quantum_task(job)
        match task["status"]:
            case "COMPLETED":
                return JobStatus("done")
            case "FAILED":
                return JobStatus("failed", task.get("failureReason", "no reason was given"))
            case "CANCELLED":
                return JobStatus("cancelled")
        return JobStatus("waiting")

    def results(self, job: str, programs: Sequence[Program]) -> Sequence[Any]:
        (program,) = programs
        task = AwsQuantumTask(job, self._session)
        task.metadata()  # so that `result` downloads at once, and starts no polling of its own
        result, placed = task.result(), self._placement(program)
        columns = [result.measured_qubits.index(placed[wire]) for wire in program.measured]
        return [Counter("".join(map(str, shot)) for shot in result.measurements[:, columns].tolist())]

    def cancel(self, job: str) -> None:
        self._session.cancel_quantum_task(job)

    def find(self, tag: str, since: float) -> Iterator[tuple[str, str]]:
        # The service cannot search by tag.
        start = datetime.fromtimestamp(since, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        filters = [
            {"name": "deviceArn", "operator": "EQUAL", "values": [self._device.arn]},
            {"name": "createdAt", "operator": "GTE", "values": [start]},
        ]
        for page in self._session.braket_client.get_paginator("search_quantum_tasks").paginate(
            filters=filters
        ):
            for task in page["quantumTasks"]:
                if task.get("tags", {}).get(_BATCH_TAG) == tag:
                    yield task["quantumTaskArn"], task["tags"][_TICKET_TAG]


def _use_ticket_as_token(params: dict[str, Any], **_: Any) -> None:
    """Braket makes one task for a token, however often it is sent."""
    params["clientToken"] = f"{params['tags'][_BATCH_TAG]}-{params['tags'][_TICKET_TAG]}"
