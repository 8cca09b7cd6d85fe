"""The real daemon and the real command line, for tests and benchmarks."""

import json
import signal
import subprocess
import sys
import time
import urllib.request

from prometheus_client.parser import text_string_to_metric_families

from hardware_drivers import Unit
from qc_daemon import Client
from qc_daemon.intake.client import submit_message
from qc_daemon.ledger.database import Ledger
from qc_daemon.simulation.local_daemon import FREE_PORT, LocalDaemon

GOOD = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\nh q[0];\ncx q[0],q[1];\n'
FAULTY = GOOD + "x q[1];\n"


def qc(*arguments, **options):
    """Run `qc-daemon` to its end."""
    command = [sys.executable, "-m", "qc_daemon", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=280, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def eventually(condition, seconds=90):
    """Poll until `condition()` is true, and return its value. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.03)
    return value


def write_config(folder, settings):
    """Write `settings` as qc.yaml, on free loopback ports unless it names its own."""
    intake = {"request": f"tcp://{FREE_PORT}"} | settings.get("intake", {})
    path = folder / "qc.yaml"
    path.write_text(json.dumps({"metrics": {"listen": FREE_PORT}} | settings | {"intake": intake}, indent=1))
    return path


class Daemon(LocalDaemon):
    """Use it in a `with`. A second one on the same folder resumes the ledger."""

    def __init__(self, folder, settings, client_options=None, **process_options):
        super().__init__(write_config(folder, settings), **process_options)
        self.folder = folder
        self.endpoint = self.endpoints["request"]
        self.client = Client(self.endpoint, **client_options or {})

    def submit(self, product, units, lot=None):
        """`units` maps serials to circuit texts or to `Unit`s."""
        replies = self.client.request_many(
            submit_message(product, serial, Unit(unit) if isinstance(unit, str) else unit, lot)
            for serial, unit in units.items()
        )
        assert all(reply["ok"] for reply in replies), replies

    def judge(self, product, units, lot=None, timeout=240):
        """Submit, wait, and return each serial's status."""
        self.submit(product, units, lot)
        return self.wait(product, units, timeout)

    def wait(self, product, serials, timeout=240):
        return {status["serial"]: status for status in self.client.wait(product, serials, timeout)}

    def get(self, route):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://{self.endpoints['metrics']}{route}", timeout=60) as response:
            return response.read().decode()

    def metric(self, name, **labels):
        """The sum of the samples that have these labels. There must be one."""
        values = [
            sample.value
            for family in text_string_to_metric_families(self.get("/metrics"))
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]
        assert values, f"no sample of {name} {labels}"
        return sum(values)

    def sql(self, query, *values):
        with Ledger.for_reading(self.folder / "qc.db") as ledger:
            return [tuple(row) for row in ledger.execute(query, values)]

    def reload(self, settings=None):
        """Rewrite the configuration if given, send SIGHUP, and wait for the outcome."""

        def outcomes():
            return self.log().count(" reload ") + self.log().count(" reload_failed ")

        if settings is not None:
            write_config(self.folder, settings)
        before = outcomes()
        self.process.send_signal(signal.SIGHUP)
        eventually(lambda: outcomes() > before)

    def __exit__(self, *_):
        self.client.close()
        self.stop()
        assert "Traceback" not in self.log(), self.log()


def verdicts(statuses):
    return {serial: status["verdict"] for serial, status in statuses.items()}


def lot_of(size, faulty=(), prefix="u", good=GOOD, bad=FAULTY):
    return {f"{prefix}{number}": bad if number in faulty else good for number in range(size)}


def truth_of(units, good=GOOD):
    return {serial: "pass" if text == good else "fail" for serial, text in units.items()}
