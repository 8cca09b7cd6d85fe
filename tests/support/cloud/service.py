"""What both mocks share: a queue that keeps its own books, and an HTTP server that fails on cue."""

import json
import re
import threading
import time
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

import numpy as np

# Not later: Qiskit can crash once the thread that first imported it has ended, as a request's does.
from qiskit.quantum_info import Statevector


@dataclass
class Queued:
    id: str
    work: list
    """A Qiskit circuit, or whatever the vendor's mock makes one of, and its shots."""
    tags: object
    fate: str
    due: float
    state: str = "queued"
    result: str = ""

    @property
    def shots(self):
        return sum(shots for _, shots in self.work)


class MockService:
    """Every job that leaves the queue by itself is billed, even if it fails.

    `fates` says what becomes of the next jobs: done, failed, overlong, short, stuck in the queue, or
    late (stuck, but it runs as it is cancelled). `faults[route]` lists what the next calls of a route meet:
    an HTTP status, "drop" (no answer), "lose" (it is carried out, with no answer) or None.
    """

    routes = ()

    def __init__(self):
        self.lock, self.rng = threading.Lock(), np.random.default_rng(0)
        self.reset()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.service = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()

    def reset(self):
        self.jobs, self.fates, self.faults = {}, [], {}
        self.usual_fate, self.seconds_a_job, self.online, self.outage = "done", 0.0, True, None

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def accept(self, name, work, tags):
        free_at = max([time.monotonic(), *(job.due for job in self.jobs.values())])
        fate = self.fates.pop(0) if self.fates else self.usual_fate
        self.jobs[name] = Queued(name, work, tags, fate, free_at + self.seconds_a_job)

    def advance(self):
        for job in self.jobs.values():
            if job.state == "queued" and job.fate not in ("stuck", "late") and job.due <= time.monotonic():
                job.state = "done" if job.fate == "short" else job.fate

    def withdraw(self, job):
        """Returns whether it was still in the queue."""
        if job.state == "queued":
            job.state = "done" if job.fate == "late" else "cancelled"
        return job.state == "cancelled"

    def sample(self, job, circuit, shots, qubits):
        """One row a shot, one column for each of the qubits."""
        chances = Statevector(circuit).probabilities(qubits)
        drawn = self.rng.choice(len(chances), shots - (job.fate == "short"), p=chances / chances.sum())
        return drawn[:, None] >> np.arange(len(qubits)) & 1

    def count(self, state):
        with self.lock:
            return sum(job.state == state for job in self.jobs.values())

    def books(self):
        """What the vendor would bill. No job may still be queued."""
        assert not self.count("queued")
        billed = [job for job in self.jobs.values() if job.state != "cancelled"]
        return {
            "jobs": len(billed),
            "cancelled_jobs": len(self.jobs) - len(billed),
            "circuits": sum(len(job.work) for job in billed),
            "shots": sum(job.shots for job in billed),
        }

    def answer(self, method, url, body):
        """The status, headers and body of the reply, or None to hang up."""
        parts = urlsplit(url)
        for name, pattern in self.routes:
            if match := re.fullmatch(pattern, f"{method} {unquote(parts.path)}"):
                self.advance()
                fault = self.outage or (self.faults[name].pop(0) if self.faults.get(name) else None)
                if fault == "drop":
                    return None
                if isinstance(fault, int):
                    return fault, {}, {"message": "a fault on cue"}
                reply = getattr(self, name)(*match.groups(), query=parse_qs(parts.query), body=body)
                return None if fault else reply if isinstance(reply, tuple) else (200, {}, reply)
        return 404, {}, {"message": f"the mock has no {method} {url}"}


class _Handler(BaseHTTPRequestHandler):
    def _serve(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        with self.server.service.lock:
            reply = self.server.service.answer(self.command, self.path, body)
        if reply:
            status, headers, content = reply
            content = (content if isinstance(content, str) else json.dumps(content)).encode()
            self.send_response(status)
            for name, value in (headers | {"Content-Length": len(content)}).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)

    do_GET = do_POST = do_PUT = _serve

    def log_message(self, *_):
        pass
