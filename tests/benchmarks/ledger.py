"""Migrate a format 1 ledger of a million units, then time lists, corrections and retention on it.

python -m tests.benchmarks.ledger [UNITS]
"""

import sqlite3
import statistics
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from qc_daemon.ledger import retention
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.schema import APPLICATION_ID, MIGRATIONS
from tests.support.daemon import GOOD, Daemon

TARGET_SECONDS = 0.3
# Half of the units are in one lot, and the rest in lots of 1,000. Batches have 25; 3% fail and 0.5% are held.
FILL = """
CREATE TEMP TABLE made AS
WITH RECURSIVE counter(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM counter LIMIT {units})
SELECT n, 'p' || (n / 1000 % 4) AS product, 'b' || (n / 25) AS batch,
    CASE WHEN n <= {units} / 2 THEN 'huge' ELSE 'L' || (n / 1000) END AS lot,
    CASE WHEN n / 1000 % 10 = 5 AND n % 20 = 1 THEN 'hold'
        WHEN n % 33 = 0 THEN 'fail' ELSE 'pass' END AS verdict
FROM counter;
INSERT INTO policies
VALUES (1, x'00', '{{"reference": {{"file": "good.qasm"}}}}', (SELECT circuit FROM contents));
INSERT INTO units
SELECT n, product, printf('W%04d-%08d', n * 7919 % 10000, n), lot, 1, n, '', verdict, n, n, 1, 1
FROM made;
INSERT INTO verdicts
SELECT n, n, batch, verdict, CASE verdict WHEN 'hold' THEN 'budget' END, 'Agrees.', n, 0, NULL
FROM made;
INSERT INTO batches (id, product, station, policy, seed, started, finished, evidence)
SELECT batch, product, 's', 1, 0, n, n, '{{"serials": [], "counts": []}}' FROM made GROUP BY n / 25;
INSERT INTO totals SELECT 'received', product, '', count(*) FROM made GROUP BY product;
"""


def make_old_ledger(path, units):
    with closing(sqlite3.connect(path)) as old:
        old.executescript(
            f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = 1; {MIGRATIONS[0]}"
        )
        old.execute("INSERT INTO contents VALUES (1, x'00', ?, '{}')", (GOOD,))
        old.executescript(f"PRAGMA cache_size = -200000; BEGIN; {FILL.format(units=units)} COMMIT")


def queries(units):
    small_lot = f"L{units // 1000 - 2}"
    return {
        "`status`": ("status", {}),
        "`standards`, with a quarter of the ledger on one": ("standards", {"product": "p1"}),
        "`list --lots`": ("lots", {"limit": 100}),
        "`list`": ("list", {}),
        "`list --product --verdict fail`": ("list", {"product": "p1", "verdict": "fail"}),
        "`list --cause`": ("list", {"cause": "budget"}),
        "`list --lot`, of 1,000": ("list", {"lot": small_lot}),
        "`list --lot --verdict pass`, of half the ledger": ("list", {"lot": "huge", "verdict": "pass"}),
        "`list --serial`, which matches nothing": ("list", {"serial": "w9-"}),
    }


def timed(action, *arguments, **options):
    start = time.perf_counter()
    action(*arguments, **options)
    return time.perf_counter() - start


def main(units):
    slowest = 0
    print(f"| on {units:,} units | time |\n| --- | --- |")
    with tempfile.TemporaryDirectory() as name:
        path = Path(name) / "qc.db"
        make_old_ledger(path, units)
        print(f"| migration from format 1 | {timed(lambda: Ledger.for_writing(path).close()):.1f} s |")
        (path.parent / "good.qasm").write_text(GOOD)
        products = {f"p{n}": {"reference": "good.qasm"} for n in range(4)}
        with Daemon(path.parent, {"workers": 1, "products": products}, {"timeout": 120}) as daemon:
            ask = daemon.client.request
            for title, (op, fields) in queries(units).items():
                page = {"limit": 100} if op == "list" else {}
                seconds = statistics.median(timed(ask, op, **fields, **page) for _ in range(7))
                slowest = max(slowest, seconds)
                print(f"| {title} | {1000 * seconds:.0f} ms |")
            for op in ("recall", "withdraw"):
                seconds = timed(ask, op, lot=f"L{units // 1000 - 2}")
                print(f"| `{op} --lot`, of 1,000 | {1000 * seconds:.0f} ms |")
            [standard] = ask("standards", product="p1")["standards"]
            seconds = timed(ask, "recall", product="p1", standard=standard["id"])
            print(f"| `recall --standard`, of {standard['passes']:,} | {seconds:.0f} s |")
            print(f"| and to publish and log those | {timed(ask, 'ping'):.0f} s |")
        with Ledger.for_writing(path) as ledger:
            seconds = timed(retention.expire, ledger, units, 100_000, units)
            print(f"| retention, for 100,000 units at once | {seconds:.1f} s |")
    return slowest > TARGET_SECONDS


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000))
