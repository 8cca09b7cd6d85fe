"""How fast each view answers on a ledger of a million units, and what ten open pages cost the judging."""

import statistics
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psutil

from qc_daemon.ledger.database import Ledger
from tests.benchmarks.scale import Line, scratch
from tests.support.daemon import Daemon
from tests.support.http import HTTP, Http

SETTINGS = {"intake": HTTP, "products": {"p": {"batch": {"max_wait": "1h"}}}}
BATCH = 31
REFRESH_SECONDS = 2  # As in static/live.js.
REFRESH = {"Cache-Control": "max-stale"}
LONGEST_MS, MOST_SLOWDOWN = 300, 0.1
TURNS, BATCHES_A_TURN, WATCHED_SECONDS = 7, 150, 30


def multiply(ledger_file, units):
    """Copy the ledger's one real batch, since judging a million units would take too long.

    A third of the copies form one lot, the rest lots of about a thousand. One batch in twenty is held.
    """
    name, held = "'copy-' || n", "n % 20 = 0"
    outcome = f"iif({held}, 'hold', verdict)"
    changes = {
        "batches": {"id": name, "number": "NULL"},
        "units": {
            "id": f"id + n * {BATCH}",
            "serial": "hex(randomblob(8))",
            "lot": "iif(n % 3, 'L' || (n / 48), 'large')",
            "verdict": outcome,
            "hold_cause": f"iif({held}, 'noise', NULL)",
            "verdict_seq": f"verdict_seq + n * {BATCH}",
        },
        "verdicts": {
            "seq": f"seq + n * {BATCH}",
            "unit": f"unit + n * {BATCH}",
            "batch": name,
            "verdict": outcome,
            "cause": f"iif({held}, 'noise', NULL)",
        },
    }
    with Ledger.for_writing(ledger_file) as ledger, ledger.transaction():
        for table, changed in changes.items():
            columns = [row["name"] for row in ledger.execute(f"PRAGMA table_info({table})")]
            ledger.execute(
                "WITH RECURSIVE copies(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copies WHERE n < ?), "
                f"originals AS MATERIALIZED (SELECT * FROM {table}) INSERT INTO {table} "
                f"SELECT {', '.join(changed.get(c, c) for c in columns)} FROM copies CROSS JOIN originals",
                (units // BATCH,),
            )


def views(oldest, newest):
    return {
        "the line": "/",
        "lots": "/lots",
        "a lot of a third of the units": "/lot?lot=large",
        "its failed units": "/lot?lot=large&verdict=fail",
        "a lot of a thousand": "/lot?lot=L1",
        "units": "/units",
        "work, with 5% of the units held": "/work",
        "standards": "/standards",
        "the oldest unit, by its serial": f"/search?q={oldest}",
        "the newest unit": f"/unit?serial={newest}",
        "a search that finds nothing": "/search?q=no-such-serial",
    }


def milliseconds(http, path, headers=None):
    start = time.perf_counter()
    assert http.get(path, headers).status == 200, path
    return 1000 * (time.perf_counter() - start)


@contextmanager
def open_pages(http, paths):
    """Each asks for its view as a browser does. Browsers would be on other machines, so none is run."""
    closed = threading.Event()

    def refresh(number, path):
        pause = REFRESH_SECONDS * number / len(paths)
        while not closed.wait(pause):
            milliseconds(http, path, REFRESH)
            pause = REFRESH_SECONDS

    with ThreadPoolExecutor(len(paths)) as pool:
        pages = [pool.submit(refresh, *page) for page in enumerate(paths)]
        try:
            yield
        finally:
            closed.set()
    for page in pages:
        page.result()


def times_while_judging(daemon, http, paths, units):
    """Each view made afresh, in turn, until the units are judged."""
    times = {path: [] for path in paths}
    daemon.submit("p", units, "new")
    while daemon.client.request("status")["products"]["p"]["queued"]:
        for path in paths:
            times[path].append(milliseconds(http, path))
    return times


def share_of_a_core(daemon, http, paths):
    """What open pages cost a daemon that has nothing else to do."""
    main = psutil.Process(daemon.process.pid)
    with open_pages(http, paths):
        return main.cpu_percent(WATCHED_SECONDS) / 100


def judge(daemon, line, batches):
    """Wall-clock and processor milliseconds a unit, for the daemon and its workers together."""
    main, units = psutil.Process(daemon.process.pid), line.units(batches * BATCH)

    def clocks():
        return time.perf_counter(), sum(sum(p.cpu_times()[:2]) for p in (main, *main.children()))

    before = clocks()
    daemon.judge("p", units, "new", timeout=600)
    return [1000 * (end - start) / len(units) for start, end in zip(before, clocks(), strict=True)]


def main(units):
    line = Line()
    with scratch() as folder:
        with Daemon(folder, SETTINGS) as daemon:
            oldest, *_ = daemon.judge("p", line.units(BATCH), "first")
        multiply(folder / "qc.db", units)
        with Daemon(folder, SETTINGS) as daemon:
            *_, newest = daemon.judge("p", line.units(30 * BATCH), "new")
            http, paths = Http(daemon.endpoints["http"]), views(oldest, newest)
            idle = {path: [milliseconds(http, path) for _ in range(9)] for path in paths.values()}
            share, turns = share_of_a_core(daemon, http, idle), []
            busy = times_while_judging(daemon, http, idle, line.units(2 * BATCHES_A_TURN * BATCH))
            # In turns, because the machine's own speed drifts by more than the effect sought.
            for _ in range(TURNS):
                alone = judge(daemon, line, BATCHES_A_TURN)
                with open_pages(http, idle):
                    watched = judge(daemon, line, BATCHES_A_TURN)
                turns.append([after / before - 1 for before, after in zip(alone, watched, strict=True)])
            report = milliseconds(http, "/lot/report.html?lot=first")
            [(total,)] = daemon.sql("SELECT count(*) FROM units")
    print(f"{total:,} units. Milliseconds, as median (slowest).\n")
    print("| view | idle | while judging flat out |\n| --- | --- | --- |")
    for name, path in paths.items():
        cells = (f"{statistics.median(times[path]):.0f} ({max(times[path]):.0f})" for times in (idle, busy))
        print(f"| {name} | {' | '.join(cells)} |")
    print(f"\nThe report of a lot of {BATCH}, from a process of its own: {report:,.0f} ms.")
    print(f"Ten pages take {share:.1%} of one core on an idle line.")
    slowdowns = list(zip(*turns, strict=True))
    for name, each in zip(("time", "processor time"), slowdowns, strict=True):
        extremes = f"{min(each):.1%} to {max(each):.1%}"
        print(f"Ten pages add {statistics.median(each):.1%} to a unit's {name} ({extremes}).")
    slowest = max(statistics.median(times) for times in (*idle.values(), *busy.values()))
    return slowest >= LONGEST_MS or statistics.median(slowdowns[0]) >= MOST_SLOWDOWN


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000))
