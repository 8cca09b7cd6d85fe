"""How time a unit and memory respond to batch size, queue length, ledger size and workers."""

import os
import random
import statistics
import sys
import tempfile
import time
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path

import psutil

from hardware_drivers import Unit
from qc_daemon.judging.model import Verdict
from qc_daemon.ledger import results, submissions
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.submissions import Submission
from tests.support.daemon import Daemon, verdicts

HEADER = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'


class Line:
    """Random circuits of one design, each text unique by a comment, 10% with one extra gate."""

    def __init__(self, qubits=4, gates=100):
        self.rng, self.qubits, self.made = random.Random(gates), qubits, 0
        self.gates = [self._gate(number) for number in range(gates)]

    def _gate(self, number):
        a, b = self.rng.sample(range(self.qubits), 2)
        return (
            f"cx q[{a}],q[{b}];"
            if number % 3 == 0
            else f"r{'xz'[number % 2]}({self.rng.random():.6f}) q[{a}];"
        )

    def units(self, count):
        return dict(self._unit() for _ in range(count))

    def _unit(self):
        self.made += 1
        gates, faulty = list(self.gates), self.made % 10 == 0
        if faulty:
            gates.insert(self.rng.randrange(len(gates)), f"x q[{self.rng.randrange(self.qubits)}];")
        text = f"// {self.made}\n{HEADER}qreg q[{self.qubits}];\n" + "\n".join(gates)
        return f"{'bad' if faulty else 'good'}-{self.rng.getrandbits(64):x}", text


@contextmanager
def scratch():
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def settings(size=31, workers=2, **more):
    return {"workers": workers, "products": {"p": {"batch": {"size": size, "max_wait": "1h"}}}, **more}


def judge_and_time(daemon, units):
    """Milliseconds a unit, from the first submission to the last verdict read back."""
    start = time.perf_counter()
    found = verdicts(daemon.judge("p", units, timeout=600))
    elapsed = time.perf_counter() - start
    assert found == {serial: "fail" if serial.startswith("bad") else "pass" for serial in units}
    return 1000 * elapsed / len(units)


@contextmanager
def warm_daemon(config, count, filler=0, **process_options):
    """Gives a function that times `count` more units."""
    line, size = Line(), config["products"]["p"]["batch"]["size"]
    with scratch() as folder:
        fill(folder, Line(gates=3), filler, judged=True)
        with Daemon(folder, config, **process_options) as daemon:
            judge_and_time(daemon, line.units(3 * size))
            yield lambda: judge_and_time(daemon, line.units(count // size * size))


def fill(folder, line, count, *, judged):
    """Write units straight into a ledger, since a million would take long to judge."""
    with Ledger.for_writing(folder / "qc.db") as ledger:
        for start in range(0, count, 10_000):
            with ledger.transaction():
                for serial, text in line.units(10_000).items():
                    submissions.add(ledger, Submission("p", serial, None, Unit(text)), time.time())
                for unit in range(start, start + 10_000) if judged else ():
                    batch = results.BatchHeader(f"0-{unit // 31:08}", "p", "simulator", {}, None, 0, 0.0)
                    if unit % 31 == 0:
                        results.finish_batch(
                            ledger, batch, results.Cost(), pairs=0, findings={}, evidence={}, now=0.0
                        )
                    results.add_verdict(ledger, unit + 1, batch.id, Verdict("pass", "filler"), time.time())
    os.sync()


def by_batch_size(size):
    return warm_daemon(settings(size), 4040)


def by_ledger_size(count):
    return warm_daemon(settings(), 3100, filler=count)


def by_workers(workers):
    """One thread a worker in both cases, so that a single worker leaves the second core idle."""
    config = settings(workers=workers, stations={"s": {"device": "lightning.qubit"}})
    return warm_daemon(
        config, 31 * 12, env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    )


def by_queue_length(count):
    return nullcontext(partial(time_on_backlog, count))


def time_on_backlog(count):
    """The daemon starts on a full queue; the time is that of verdicts 1,000 to 7,000."""
    with scratch() as folder:
        fill(folder, Line(), count, judged=False)
        with Daemon(folder, settings()) as daemon:
            while not daemon.sql("SELECT 1 FROM verdicts WHERE seq = 7000"):
                time.sleep(0.5)
            (first,), (last,) = daemon.sql("SELECT time FROM verdicts WHERE seq IN (1000, 7000) ORDER BY seq")
    return 1000 * (last - first) / 6000


def long_run():
    line = Line()
    with scratch() as folder, Daemon(folder, settings()) as daemon:
        main = psutil.Process(daemon.process.pid)
        print("\n| units judged | daemon, MB | largest worker, MB | ms a unit |\n| --- | --- | --- | --- |")
        for step in range(1, 11):
            pace = judge_and_time(daemon, line.units(10_013))
            own, *workers = (process.memory_info().rss / 1e6 for process in (main, *main.children()))
            if step in (1, 2, 5, 10):
                print(f"| {line.made:,} | {own:.0f} | {max(workers):.0f} | {pace:.2f} |", flush=True)
        cpu = sum(main.cpu_times()[:2]) / line.made
        size = (folder / "qc.db").stat().st_size / line.made
    print(f"\nThe daemon's own process: {1000 * cpu:.2f} ms of CPU a unit, or {1 / cpu:,.0f} units a second.")
    print(f"The ledger: {size / 1000:.1f} kB a unit.")


def ratios():
    print(
        "| what grows | from | to | ms a unit | then | ratio (range) |\n| --- | --- | --- | --- | --- | --- |"
    )
    for name, measure, small, large, count in [
        ("batch size", by_batch_size, 101, 1001, 5),
        ("queue length", by_queue_length, 10_000, 100_000, 3),
        ("units in the ledger", by_ledger_size, 100_000, 1_000_000, 5),
        ("workers, on `lightning.qubit`", by_workers, 1, 2, 11),
    ]:
        # In turns, because the machine's own speed drifts by more than the effects sought.
        with measure(small) as first, measure(large) as second:
            turns = [(first(), second()) for _ in range(count)]
        before, after = map(statistics.median, zip(*turns, strict=True))
        each = [later / earlier for earlier, later in turns]
        spread = f"{after / before:.2f} ({min(each):.2f} to {max(each):.2f})"
        print(f"| {name} | {small:,} | {large:,} | {before:.2f} | {after:.2f} | {spread} |", flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["ratios", "long_run"]:
        {"ratios": ratios, "long_run": long_run}[part]()
