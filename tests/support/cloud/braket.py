"""Amazon Braket's REST interface and its results in S3, for a noiseless device with few gates."""

import json
import os
import re

from qiskit import QuantumCircuit

from tests.support.cloud.service import MockService

ARN = "arn:aws:braket:us-east-1::device/qpu/mock/Mock"
GATES = {"i": "id", "cnot": "cx", "v": "sx"} | {name: name for name in ("x", "y", "z", "h", "rx", "ry", "rz")}
STATES = {"queued": "QUEUED", "done": "COMPLETED", "failed": "FAILED", "cancelled": "CANCELLED"}


def header(name):
    return {"braketSchemaHeader": {"name": f"braket.{name}", "version": "1"}}


def _error(status, code, message):
    return status, {"x-amzn-ErrorType": code}, {"message": message}


def steps_of(source):
    """The name, angles and qubits of each gate of a task."""
    lines = re.findall(r"^(\w+)(?:\((.*)\))? ([$q].*);$", source, re.MULTILINE)
    return [
        (name, [*map(float, filter(None, angles.split(",")))], [*map(int, re.findall(r"\d+", qubits))])
        for name, angles, qubits in lines
    ]


class MockBraket(MockService):
    routes = (
        ("device", "GET /device/.+"),
        ("submit", "POST /quantum-task"),
        ("search", "POST /quantum-tasks"),
        ("cancel", "PUT /quantum-task/(.+)/cancel"),
        ("poll", "GET /quantum-task/(.+)"),
        ("results", r"GET /results/(.+?task/\d+)/(.+)"),
    )
    attempts = 1
    """Calls that the library makes before it raises an error of its own."""

    def reset(self):
        super().reset()
        self.shots_range, self.tokens, self.windows = (1, 5000), {}, []

    def environment(self):
        return {
            "AWS_ENDPOINT_URL": self.url,
            "BRAKET_ENDPOINT": self.url,
            "AWS_REGION": "us-east-1",
            "AWS_ACCESS_KEY_ID": "a-dummy-key",
            "AWS_SECRET_ACCESS_KEY": "a-dummy-secret",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_MAX_ATTEMPTS": "1",
        }

    def station(self, **options):
        arguments = {"device_arn": ARN, "s3_destination_folder": ["results", "tasks"]}
        return {"device": "braket.aws.qubit", "options": {"arguments": arguments} | options}

    def capabilities(self):
        action = {
            "actionType": "braket.ir.openqasm.program",
            "version": ["1"],
            "supportedOperations": [*GATES],
        }
        return header("device_schema.ionq.ionq_device_capabilities") | {
            "service": {"executionWindows": self.windows, "shotsRange": self.shots_range},
            "action": {action["actionType"]: action},
            "paradigm": {
                "qubitCount": 12,
                "nativeGateSet": [],
                "connectivity": {"fullyConnected": True, "connectivityGraph": {}},
            },
            "deviceParameters": {},
        }

    def device(self, **_):
        return {
            "deviceName": "Mock",
            "deviceType": "QPU",
            "deviceStatus": "ONLINE" if self.online else "OFFLINE",
            "deviceCapabilities": json.dumps(self.capabilities()),
        }

    def submit(self, body, **_):
        order = json.loads(body)
        action = json.loads(order["action"])
        sources = [program["source"] for program in action.get("programs", [action])]
        shots, uneven = divmod(order["shots"], len(sources))
        if uneven or not self.shots_range[0] <= shots <= self.shots_range[1]:
            return _error(400, "ValidationException", f"shots must be equal, and in {self.shots_range}")
        if objection := self.objection(sources):
            return _error(400, "ValidationException", objection)
        if order["clientToken"] not in self.tokens:
            name = self.tokens[order["clientToken"]] = (
                f"arn:aws:braket:us-east-1:0:quantum-task/{len(self.jobs)}"
            )
            self.accept(name, [(source, shots) for source in sources], order.get("tags", {}))
        return 201, {}, {"quantumTaskArn": self.tokens[order["clientToken"]]}

    def objection(self, sources):
        unknown = {name for name, *_ in steps_of(sources[0])} - GATES.keys()
        return "no program sets" if sources[1:] else unknown and f"unsupported gates {unknown}"

    def search(self, body, **_):
        start, names = int(json.loads(body).get("nextToken", 0)), list(self.jobs)
        more = {"nextToken": str(start + 10)} if start + 10 < len(names) else {}
        return {"quantumTasks": list(map(self.poll, names[start : start + 10]))} | more

    def poll(self, name, **_):
        job = self.jobs[name]
        task = {"quantumTaskArn": name, "status": STATES[job.state], "tags": job.tags, "shots": job.shots}
        reason = {"failureReason": "a qubit was lost"} if job.state == "failed" else {}
        return task | reason | {"outputS3Bucket": "results", "outputS3Directory": name}

    def results(self, name, file, **_):
        job = self.jobs[name]
        ((source, shots),) = job.work
        steps = steps_of(source)
        used = sorted({qubit for *_, qubits in steps for qubit in qubits})
        circuit = QuantumCircuit(len(used))
        for gate, angles, qubits in steps:
            getattr(circuit, GATES[gate])(*angles, *map(used.index, qubits))
        return header("task_result.gate_model_task_result") | {
            "measurements": self.sample(job, circuit, shots, range(len(used))).tolist(),
            "measuredQubits": used,
            "taskMetadata": {"id": name, "shots": shots, "deviceId": ARN},
            "additionalMetadata": {"action": header("ir.openqasm.program") | {"source": "OPENQASM 3.0;"}},
        }

    def cancel(self, name, **_):
        if not self.withdraw(self.jobs[name]):
            return _error(409, "ConflictException", "the task has ended")
        return {"quantumTaskArn": name, "cancellationStatus": "CANCELLING"}
