"""Amazon Braket's task queue, through amazon-braket-sdk. A task is one circuit, or a program set of many."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

from braket.circuits.serialization import IRType, OpenQASMSerializationProperties, QubitReferenceType
from braket.ir.openqasm import Program as OpenQasm

from hardware_drivers.errors import StationError, TransientError
from hardware_drivers.pennylane.backends.tapes import Wires
from hardware_drivers.pennylane.jobs.compiled import lost_gates
from hardware_drivers.pennylane.jobs.failures import clean
from hardware_drivers.pennylane.jobs.service import JobStatus
from hardware_drivers.protocols.program import Program, each_once

ONE_CIRCUIT, _PROGRAM_SET = "braket.ir.openqasm.program", "braket.ir.openqasm.program_set"
_BATCH_TAG, _TICKET_TAG = "qc-daemon-batch", "qc-daemon-ticket"
_FIT_FOR_SETS = {
    "s3_destination_folder", "tags", "reservation_arn", "disable_qubit_rewiring", "poll_timeout_seconds",
    "poll_interval_seconds",
}  # fmt: skip
"""With any other of the library's arguments, each circuit is a task of its own."""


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

    @property
    def program_sets(self) -> Any:
        """The device's limits on them, or None if they cannot be used."""
        offer = self._device.properties.action.get(_PROGRAM_SET)
        is_usable = getattr(offer, "maximumExecutables", 0) and self._arguments.keys() <= _FIT_FOR_SETS
        return offer if is_usable else None

    def closed(self) -> str:
        device = self._device
        device.refresh_metadata()
        if device.status == "RETIRED":
            raise StationError(f"{device.name} is retired")
        if device.status != "ONLINE":
            return f"{device.name} is {device.status.lower()}"
        if ONE_CIRCUIT not in device.properties.action:
            raise StationError(f"{device.name} does not run circuits of gates")
        has_hours = device.properties.service.executionWindows and "reservation_arn" not in self._arguments
        return (
            f"{device.name} is outside its execution windows" if has_hours and not device.is_available else ""
        )

    def prepare(self, programs: Sequence[Program]) -> Any:
        return list(each_once(programs, self._convert)), sum(program.shots for program in programs)

    def submit(self, prepared: Any, tag: str, ticket: str) -> str:
        (first, *others), shots = prepared
        tags = {**self._arguments.get("tags", {}), _BATCH_TAG: tag, _TICKET_TAG: ticket}
        if others:
            return self._submit_set([first, *others], shots, tags)
        task = OpenQasm(source=first) if isinstance(first, str) else first
        return str(self._device.run(task, shots=shots, **self._arguments | {"tags": tags}).id)

    def _submit_set(self, circuits: Sequence[Any], shots: int, tags: dict[str, str]) -> str:
        """Straight to the service, as the release of the library that installs beside Dask has no sets."""
        from braket.ir.openqasm.program_set_v1 import ProgramSet

        arguments, in_place = self._arguments, self._arguments["disable_qubit_rewiring"]
        style = OpenQASMSerializationProperties(QubitReferenceType["PHYSICAL" if in_place else "VIRTUAL"])
        programs = [
            OpenQasm(source=c) if isinstance(c, str) else c.to_ir(IRType.OPENQASM, style) for c in circuits
        ]
        bucket, prefix = arguments.get("s3_destination_folder") or (self._session.default_bucket(), "tasks")
        order = {"deviceArn": self._device.arn, "outputS3Bucket": bucket, "outputS3KeyPrefix": prefix}
        if reservation := arguments.get("reservation_arn"):
            order["associations"] = [{"arn": reservation, "type": "RESERVATION_TIME_WINDOW_ARN"}]
        action = ProgramSet(programs=programs).json()
        return str(self._session.create_quantum_task(action=action, shots=shots, tags=tags, **order))

    def status(self, job: str) -> JobStatus:
        task = self._session.get_quantum_task(job)
        match task["status"]:
            case "COMPLETED":
                return JobStatus("done")
            case "FAILED":
                return JobStatus("failed", task.get("failureReason", "no reason was given"))
            case "CANCELLED":
                return JobStatus("cancelled")
            case "RUNNING":
                return JobStatus("running")
        return JobStatus("waiting")

    def results(self, job: str, programs: Sequence[Program]) -> Sequence[Any]:
        task = self._session.get_quantum_task(job)

        def read(part: Any, folder: str) -> tuple[Any, str]:
            """A part of the results stands in its place, or in the file that it names."""
            if not isinstance(part, str):
                return part, folder
            key = f"{folder}/{part}"
            stored = self._session.s3_client.get_object(Bucket=task["outputS3Bucket"], Key=key)
            return json.load(stored["Body"]), key.rpartition("/")[0]

        whole, folder = read("results.json", task["outputS3Directory"])
        results = [whole]
        if "programResults" in whole:
            each = (read(part, folder) for part in whole["programResults"])
            results = [own | read(own["executableResults"][0], at)[0] for own, at in each]
        if len(results) != len(programs):
            return results  # which the caller refuses by their number
        return list(map(self._counts, results, programs, each_once(programs, self._convert)))

    def _counts(self, result: dict[str, Any], program: Program, sent: Any) -> Counter[str] | StationError:
        if failure := result.get("failureMetadata"):
            kind = TransientError if failure.get("retryable") else StationError
            return kind(clean(f"a circuit of the program set failed: {failure.get('failureReason')}"))
        for vendor in (result.get("additionalMetadata") or {}).values() if isinstance(sent, str) else ():
            if isinstance(vendor, dict) and (lost := lost_gates(sent, vendor.get("compiledProgram") or "")):
                return StationError(f"the service shortened a verbatim circuit: {lost}")
        # Trapped-ion devices give only the share of each outcome.
        outcomes = Counter("".join(map(str, shot)) for shot in result.get("measurements") or ()) or {
            bits: round(share * program.shots) for bits, share in result["measurementProbabilities"].items()
        }
        placed, counts = self._placement(program), Counter[str]()
        columns = [result["measuredQubits"].index(placed[wire]) for wire in program.measured]
        for bits, shots in outcomes.items():
            counts["".join(bits[column] for column in columns)] += shots
        return counts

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
