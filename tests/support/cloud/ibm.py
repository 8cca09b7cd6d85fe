"""IBM's REST interface, for a noiseless chip with the layout of fake_manila."""

import json
from importlib.util import find_spec
from pathlib import Path

from tests.support.cloud.service import MockService

INSTANCE = "crn:v1:bluemix:public:quantum-computing:us-east:a/0:0::"
RAN_TOO_LONG = 1305


def skip_the_login(patch):
    """The library logs in at fixed hosts. All else, from the sampler to its HTTP retries, is its own code."""
    from qiskit_ibm_runtime.accounts.account import CloudAccount
    from qiskit_ibm_runtime.api import auth, client_parameters, session

    patch(auth.CloudAuth, "get_headers", lambda _: {})
    patch(CloudAccount, "list_instances", lambda _: [{"crn": INSTANCE}])
    patch(client_parameters, "default_runtime_url_resolver", lambda url, *_: url)
    patch(session.PostForcelistRetry, "get_backoff_time", lambda _: 0)


class MockIbm(MockService):
    routes = (
        ("chips", "GET /backends"),
        ("chip_status", "GET /backends/ibm_mock/status"),
        ("snapshot", "GET /backends/ibm_mock/(conf|prop)\\w+"),
        ("usage", "GET (?:/instances/usage|/jobs/.+/metrics)"),
        ("submit", "POST /jobs"),
        ("search", "GET /jobs"),
        ("poll", "GET /jobs/([^/]+)"),
        ("results", "GET /jobs/(.+)/results"),
        ("cancel", "POST /jobs/(.+)/cancel"),
    )
    attempts = 6
    """Calls that the library makes before it raises an error of its own."""

    def reset(self):
        super().reset()
        self.has_time, self.switched_off = True, []

    def environment(self):
        names = {"QC_IBM_TOKEN": "a-dummy-token", "QC_IBM_URL": self.url, "QC_IBM_INSTANCE": INSTANCE}
        return names | {"USAGE_DATA_OPT_OUT": "True"}

    def station(self, **options):
        credentials = {name: {"env": f"QC_IBM_{name.upper()}"} for name in ("token", "url", "instance")}
        options = {"backend": "ibm_mock", "credentials": credentials, "max_circuits": 1} | options
        return {"device": "qiskit.remote", "options": options}

    def chips(self, **_):
        return {"devices": [{"name": "ibm_mock"}]}

    def chip_status(self, **_):
        return {"state": True, "status": "active" if self.online else "paused"}

    def snapshot(self, kind, **_):
        folder = Path(find_spec("qiskit_ibm_runtime").origin).parent / "fake_provider/backends/manila"
        (file,) = folder.glob(f"{kind}*.json")
        found, off = json.loads(file.read_text()), {"name": "operational", "value": 0, "unit": ""}
        for wires in self.switched_off if kind == "prop" else ():
            gates = [gate["parameters"] for gate in found["gates"] if sorted(gate["qubits"]) == list(wires)]
            for properties in gates if wires[1:] else [found["qubits"][wires[0]]]:
                properties.append(properties[0] | off)
        return found | {"backend_name": "ibm_mock"}

    def usage(self, **_):
        return {"usage": {"quantum_seconds": 0}, "usage_limit_reached": not self.has_time}

    def submit(self, body, **_):
        from qiskit_ibm_runtime import RuntimeDecoder

        order, name = json.loads(body, cls=RuntimeDecoder), f"job-{len(self.jobs)}"
        if len({pub[2] for pub in order["params"]["pubs"]}) > 1:
            return 400, {}, {"message": "the circuits of a job must have equal shots"}
        self.accept(name, [(pub[0], pub[2]) for pub in order["params"]["pubs"]], order.get("tags", []))
        return {"id": name, "backend": "ibm_mock"}

    def search(self, query, **_):
        found = [name for name, job in self.jobs.items() if set(query["tags"]) <= set(job.tags)]
        page = found[int(query.get("offset", [0])[0]) :][: int(query["limit"][0])]
        return {"jobs": list(map(self.poll, page)), "count": len(found)}

    def poll(self, name, **_):
        job = self.jobs[name]
        state = {
            "done": {"status": "Completed"},
            "failed": {"status": "Failed", "reason": "a qubit was lost"},
            "overlong": {"status": "Cancelled", "reason": "Ran too long", "reason_code": RAN_TOO_LONG},
        }.get(job.state, {"status": job.state.title()})
        return {"id": name, "state": state, "program": {"id": "sampler"}, "tags": job.tags}

    def results(self, name, **_):
        from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
        from qiskit_ibm_runtime import RuntimeEncoder

        job, results = self.jobs[name], []
        if job.state != "done":
            return ""
        for circuit, shots in job.work:
            steps = sorted(
                circuit.get_instructions("measure"), key=lambda s: circuit.find_bit(s.clbits[0])[0]
            )
            qubits = [circuit.find_bit(step.qubits[0]).index for step in steps]
            gates = circuit.copy_empty_like()
            gates.data = [step for step in circuit.data if step.name != "measure"]
            bits = self.sample(job, gates, shots, qubits)
            results.append(SamplerPubResult(DataBin(c=BitArray.from_bool_array(bits == 1, "little"))))
        return json.dumps(PrimitiveResult(results, {"version": 2}), cls=RuntimeEncoder)

    def cancel(self, name, **_):
        return {} if self.withdraw(self.jobs[name]) else (409, {}, {"message": "the job has ended"})
