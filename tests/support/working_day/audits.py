"""The counts, lists, exports and reports agree with each other, and with what was sent."""

import csv
import io
import math
import re
from collections import Counter

from qc_daemon.ledger.queries import STATES
from qc_daemon.ledger.selection import Selection
from qc_daemon.reports.exports import csv_lines
from qc_daemon.reports.page import lot_page
from qc_daemon.reports.stdf import stdf_records


def check_counts(day):
    listed, lots = day.ask("list")["units"], day.ask("lots")["lots"]
    exported = csv.DictReader(io.StringIO(b"".join(csv_lines(Selection(day.daemon.ledger))).decode()))
    counted = [r for account in day.books.values() for r in account.records.values() if not r.is_withdrawn]
    assert {(u["product"], u["serial"]): u["lot"] for u in listed} == {
        (record.product, record.serial): record.lot for record in counted
    }
    states = Counter((unit["product"], unit["lot"], unit["state"]) for unit in listed)
    assert states == Counter((r["product"], r["lot"] or None, r["verdict"] or "queued") for r in exported)
    assert states == +Counter({(r["product"], r["lot"], s): r[s] for r in lots for s in STATES})
    summaries = day.ask("status")["products"]
    for product in summaries.keys() & day.books.keys():
        summary, own = summaries[product], Counter(u["state"] for u in listed if u["product"] == product)
        assert own == +Counter(summary["now"])
        assert (summary["held"], summary["queued"]) == (own["hold"], own["queued"])
        results = [r.first_result for r in counted if r.product == product and r.first_result]
        results += day.books[product].expired_results
        assert summary["window_units"] == len(results)
        if results:
            assert math.isclose(summary["fault_rate"]["estimate"], results.count("fail") / len(results))


def check_papers(day, record):
    day.ask("show", product=record.product, serial=record.serial)
    [lot] = day.ask("lots", product=record.product, lot=record.lot or "")["lots"]
    if lot["units"]:
        selection = Selection(day.daemon.ledger, record.product, record.lot or "")
        page = b"".join(lot_page(selection)).decode()
        assert re.search(r"(\d+) of (\d+) pass", page).groups() == (str(lot["pass"]), str(lot["units"]))
        assert b"".join(stdf_records(selection))
        day.seen["actions"]["report"] += 1
