"""SIGKILL the daemon and its workers while units come over ZeroMQ and HTTP, then audit the ledger."""

import http.client
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import psutil

from qc_daemon import Client
from tests.support.daemon import GOOD, Daemon, eventually, lot_of, truth_of
from tests.support.http import HTTP, Http


class Outcome(NamedTuple):
    daemon_kills: int
    worker_kills: int
    kills_with_units_queued: int
    acknowledged: int
    of_those_over_http: int
    lost: int
    judged_twice: int
    wrong: int
    held: int


def run_under_fire(folder, units, kills, seed):
    rng = random.Random(seed)
    lot = lot_of(units, {n for n in range(units) if rng.random() < 0.05})
    (folder / "good.qasm").write_text(GOOD)
    settings = {
        "intake": HTTP,
        "stations": {"s": {"backoff": 0}},
        "products": {"p": {"batch": {"max_wait": "0.2s"}, "reference": "good.qasm"}},
    }
    daemon = Daemon(folder, settings)
    endpoint, web = daemon.endpoint, Http(daemon.endpoints["http"])
    settings["intake"] = {"request": endpoint, "http": "{}:{}".format(*web.address)}
    allowance = threading.Semaphore(0)
    share = -(-units // kills)

    def over_http(unit):
        try:
            return web.post("submit", **unit).status == 200
        except (OSError, http.client.HTTPException):
            time.sleep(0.1)
            return False

    def submit_all():
        """Each share is sent as a kill falls due, so that every kill meets intake or judging at work."""
        acknowledged = {}
        with Client(endpoint, timeout=10) as client:

            def over_zeromq(unit):
                return client.request_many([{"op": "submit", **unit}])[0]["ok"]

            for number, (serial, circuit) in enumerate(lot.items()):
                if number % share == 0:
                    allowance.acquire(timeout=120)
                send, deadline = over_http if number % 2 else over_zeromq, time.monotonic() + 100
                while serial not in acknowledged and time.monotonic() < deadline:
                    if send({"product": "p", "serial": serial, "circuit": circuit}):
                        acknowledged[serial] = send
        return acknowledged

    def count(table):
        return daemon.sql(f"SELECT count(*) FROM {table}")[0][0]

    victims, busy = Counter(), 0
    try:
        with ThreadPoolExecutor(1) as pool:
            submitter = pool.submit(submit_all)
            for number in range(kills):
                allowance.release()
                # Half the kills wait for verdicts to flow, which a fresh worker takes a moment to reach.
                table = "verdicts" if number % 4 < 2 else "units"
                target = min(number * share + rng.randint(1, share // 2), units)
                eventually(lambda table=table, target=target: count(table) >= target)
                time.sleep(rng.random() * 0.005)
                busy += count("queue") > 0
                if number % 2:
                    daemon.process.kill()
                    daemon.__exit__()
                    daemon = Daemon(folder, settings)
                else:
                    rng.choice(eventually(psutil.Process(daemon.process.pid).children)).kill()
                victims["daemon" if number % 2 else "worker"] += 1
            acknowledged = submitter.result()
        eventually(lambda: count("queue") == 0, 200)
        given = daemon.sql("SELECT serial, v.verdict FROM verdicts v JOIN units u ON u.id = v.unit")
        for reason, held in daemon.sql(
            "SELECT reason, count(*) FROM verdicts WHERE verdict = 'hold' GROUP BY 1"
        ):
            print(f"{held} held: {reason}", file=sys.stderr)
        assert daemon.sql("PRAGMA integrity_check") == [("ok",)]
        assert daemon.metric("qc_units_total") == len(given)
    finally:
        daemon.__exit__()
    times, truth = Counter(serial for serial, _ in given), truth_of(lot)
    return Outcome(
        *(victims["daemon"], victims["worker"], busy, len(acknowledged)),
        of_those_over_http=sum(send is over_http for send in acknowledged.values()),
        lost=sum(times[serial] == 0 for serial in acknowledged),
        judged_twice=sum(n > 1 for n in times.values()),
        wrong=sum(verdict not in (truth[serial], "hold") for serial, verdict in given),
        held=sum(verdict == "hold" for _, verdict in given),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        outcome = run_under_fire(Path(scratch), units=10_000, kills=50, seed=1)
    print("| " + " | ".join(name.replace("_", " ") for name in Outcome._fields) + " |")
    print("|" + " --- |" * len(outcome))
    print("| " + " | ".join(f"{value:,}" for value in outcome) + " |")
    sys.exit(bool(outcome.lost or outcome.judged_twice or outcome.wrong or outcome.held))
