"""Random working days against a model of the chips themselves.

The daemon's own parts run in this process, and a batch ends only when a step says so. That puts operators'
actions, reloads and restarts in the middle of batches, where a real daemon is seldom caught.
QC_WORKING_DAYS sets the number of sequences.
"""

import csv
import io
import json
import os
import re
import tempfile
from collections import Counter
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import jinja2
import pytest
from cachetools import cached
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from qc_daemon.config import load_config
from qc_daemon.intake.gatekeeper import ANYONE
from qc_daemon.intake.incoming import Incoming
from qc_daemon.intake.messages import CODES
from qc_daemon.judging.incidents import INCIDENT_KINDS
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.queries import STATES
from qc_daemon.ledger.selection import Selection
from qc_daemon.monitoring.metrics import Metrics
from qc_daemon.reports.exports import csv_lines
from qc_daemon.reports.page import lot_page
from qc_daemon.reports.stdf import stdf_records
from qc_daemon.service.admission import Admission
from qc_daemon.service.dispatcher import Dispatcher
from qc_daemon.service.health import StationHealth
from qc_daemon.service.overview import LineOverview
from qc_daemon.service.requests import RequestHandler
from qc_daemon.station.session import session_in_this_process
from qc_daemon.workers.batch import run_batch
from tests.support import scripted_station
from tests.support.daemon import FAULTY, GOOD, write_config

DESIGNS = {"good": GOOD, "bad": FAULTY, "new": GOOD + "z q[0];\n"}
PHASES = [Phase.generate]  # Shrinking a day's work takes many minutes.
SLOTS = [f"slot {number}" for number in range(6)]
designs = st.sampled_from(["good", "good", "bad", "new"])
lots = st.sampled_from(["L1", "L2", "L3", None])
products = st.sampled_from(["files", "chips"])
slots = st.sampled_from(SLOTS)


class SteppedPool:
    size = 2

    def __init__(self):
        self.running, self._done = [], []

    def launch(self, batch):
        self.running.append(batch)

    def finish_one(self):
        batch = self.running.pop(0)
        with session_in_this_process(batch.job.station) as session:
            self._done.append((batch, run_batch(batch.job, session, lambda _: None)))

    def settled(self):
        return []

    def finished(self):
        done, self._done = self._done, []
        return done


@dataclass
class Truth:
    design: str
    lot: str | None
    withdrawn: bool = False
    first_result: str | None = None


class WorkingDay(RuleBasedStateMachine):
    """`files` are voted on and checked against a retained unit. `chips` share slots, and have a reference."""

    seen: ClassVar = Counter()

    def __init__(self):
        super().__init__()
        self.scratch = tempfile.TemporaryDirectory()
        self.folder = Path(self.scratch.name)
        self.world, self.units, self.seq = {"shelf": "good"}, {}, 0
        self.standard = {"chips": "good", "files": None}
        self.standard_of_batch = {}
        self.configure(by_lot=False, rack="rack")
        self.start()
        self.submit("files", ["good"] * 3, "L0", 0)
        self.finish_all()

    def configure(self, by_lot, rack):
        policy = {"batch": {"size": 5, "max_wait": 0, "by_lot": by_lot}, "fault": {"distance": 0.5}}
        chips = policy | {"station": rack, "reference": {"location": "shelf"}}
        stations = {"simulator": {}, rack: {"driver": "scripted"}}
        given = {
            "stations": stations,
            "products": {"files": policy | {"station": "simulator"}, "chips": chips},
        }
        self.config = load_config(write_config(self.folder, given | {"seed": 1}))

    def start(self):
        self.resources = ExitStack()
        self.ledger = self.resources.enter_context(Ledger.for_writing(self.config.ledger))
        self.ledger.execute("PRAGMA synchronous = OFF")
        metrics = self.resources.enter_context(closing(Metrics(self.config, CODES, INCIDENT_KINDS)))
        admission, health, self.pool = Admission(self.ledger, metrics), StationHealth(metrics), SteppedPool()
        overview = LineOverview(self.ledger, health, admission)
        self.handler = RequestHandler(self.ledger, admission, overview, metrics)
        self.dispatcher = Dispatcher(self.ledger, self.pool, health, metrics)

    def teardown(self):
        self.resources.close()
        self.scratch.cleanup()

    def ask(self, op, *, may_refuse=(), **fields):
        replies = []
        body = json.dumps({"op": op, **fields}).encode()
        self.handler.serve(self.config, [[Incoming([body], ANYONE, lambda reply: not replies.append(reply))]])
        [reply] = replies
        assert reply["ok"] or reply["error"]["code"] in may_refuse, reply
        return reply if reply["ok"] else None

    def send(self, product, serial, design, lot, slot, **fields):
        content = {"circuit": DESIGNS[design]} if product == "files" else {"location": slot}
        if product == "chips":
            self.world[slot] = design
        return self.ask("submit", product=product, serial=serial, lot=lot, **content, **fields)

    def pick(self, data):
        return data.draw(st.sampled_from(list(self.units)[::-1]))

    @rule(product=products, tray=st.lists(designs, min_size=1, max_size=6), lot=lots, first=st.integers(0, 5))
    def submit(self, product, tray, lot, first):
        for offset, design in enumerate(tray):
            serial = f"u{len(self.units)}"
            self.send(product, serial, design, lot, SLOTS[(first + offset) % len(SLOTS)])
            self.units[product, serial] = Truth(design, lot)
        self.launch()

    @rule(design=st.sampled_from(list(DESIGNS)), lot=lots)
    def change_design(self, design, lot):
        self.submit("files", [design] * 4, lot, 0)
        self.finish_all()

    @rule(data=st.data(), design=designs, lot=lots, slot=slots)
    def replace(self, data, design, lot, slot):
        product, serial = key = self.pick(data)
        self.send(product, serial, design, lot or "", slot, replace=True)
        old = self.units[key]
        self.units[key] = Truth(design, lot, first_result=None if old.withdrawn else old.first_result)
        self.seen["replace"] += 1

    @rule(data=st.data(), slot=slots)
    def retest_one(self, data, slot):
        product, serial = key = self.pick(data)
        where = {"location": slot} if product == "chips" else {}
        if self.ask("retest", product=product, serial=serial, **where)["requeued"]:
            self.seen["retest"] += 1
            if where:
                self.world[slot] = self.units[key].design

    @rule(product=products, in_place=st.booleans())
    def retest_held(self, product, in_place):
        refusals = ("conflict", "invalid_request") if product == "chips" else ()
        self.ask("retest", product=product, only="hold", in_place=in_place, may_refuse=refusals)

    @rule(data=st.data(), op=st.sampled_from(["withdraw", "recall"]), whole_lot=st.booleans())
    def take_back(self, data, op, whole_lot):
        product, serial = key = self.pick(data)
        lot = self.units[key].lot if whole_lot else None
        self.ask(op, product=product, **({"lot": lot} if lot else {"serial": serial}))
        for other, truth in self.units.items():
            if other == key or (lot and other[0] == product and truth.lot == lot):
                truth.withdrawn |= op == "withdraw"
                assert self.ask("status", product=product, serial=other[1])["verdict"] != "pass"
        self.seen[op] += 1
        if not self.files()["retained"]:
            self.standard["files"] = None

    @rule(data=st.data(), name_it=st.booleans())
    def rebaseline(self, data, name_it):
        offered = [candidate["serial"] for candidate in self.files()["candidates"]]
        serial = data.draw(st.sampled_from(offered)) if offered and name_it else None
        reply = self.ask("rebaseline", product="files", serial=serial, may_refuse=("conflict", "not_found"))
        assert bool(reply) == (bool(serial) or len(offered) == 1)
        if reply:
            assert reply["retained"] == (serial or offered[0])
            self.standard["files"] = self.units["files", reply["retained"]].design
            self.seen["rebaseline"] += 1

    @rule(by_lot=st.booleans(), rack=st.sampled_from(["rack", "renamed"]))
    def reload(self, by_lot, rack):
        self.configure(by_lot, rack)
        self.launch()

    @rule()
    def restart(self):
        self.resources.close()
        self.start()
        assert not self.ledger.was_restored

    def launch(self):
        while self.dispatcher.launch_due(self.config) <= 0:
            pass
        for batch in self.pool.running:
            self.standard_of_batch.setdefault(batch.header.id, self.standard[batch.header.product])
        assert sum(batch.header.product == "chips" for batch in self.pool.running) <= 1

    @precondition(lambda self: self.pool.running)
    @rule()
    def finish_one(self):
        (self.folder / "world.json").write_text(json.dumps(self.world))
        self.pool.finish_one()
        self.dispatcher.record_finished()
        self.verdicts_fit_the_units()

    @rule()
    def finish_all(self):
        self.launch()
        while self.pool.running:
            self.finish_one()
            self.launch()
        assert not self.ask("list", verdict="queued")["units"]

    def files(self):
        return self.ask("status")["products"]["files"]

    @invariant()
    def verdicts_fit_the_units(self):
        for verdict in self.ask("verdicts", after=self.seq)["verdicts"]:
            self.seq, product = verdict["seq"], verdict["product"]
            self.seen[verdict["cause"] or verdict["verdict"]] += 1
            if verdict["verdict"] not in ("pass", "fail"):
                continue
            truth = self.units[product, verdict["serial"]]
            assert not truth.withdrawn
            truth.first_result = truth.first_result or verdict["verdict"]
            if not self.standard_of_batch[verdict["batch"]]:
                # With nothing retained, the batch's own majority says what is good.
                founder = self.units["files", self.files()["retained"]["serial"]]
                self.standard_of_batch[verdict["batch"]] = self.standard["files"] = founder.design
            is_good = truth.design == self.standard_of_batch[verdict["batch"]]
            assert is_good == (verdict["verdict"] == "pass"), verdict

    @invariant()
    def counts_agree(self):
        status = self.ask("status")["products"]
        listed, lots = self.ask("list")["units"], self.ask("lots")["lots"]
        exported = list(csv.DictReader(io.StringIO(b"".join(csv_lines(Selection(self.ledger))).decode())))
        counted = {key: truth for key, truth in self.units.items() if not truth.withdrawn}
        assert {(u["product"], u["serial"]): u["lot"] for u in listed} == {
            k: t.lot for k, t in counted.items()
        }
        states = Counter((unit["product"], unit["lot"], unit["state"]) for unit in listed)
        assert states == Counter((r["product"], r["lot"] or None, r["verdict"] or "queued") for r in exported)
        assert states == +Counter({(r["product"], r["lot"], s): r[s] for r in lots for s in STATES})
        for product, summary in status.items():
            own = Counter(unit["state"] for unit in listed if unit["product"] == product)
            assert own == +Counter(summary["now"])
            assert (summary["held"], summary["queued"]) == (own["hold"], own["queued"])
            results = [t.first_result for key, t in counted.items() if key[0] == product and t.first_result]
            assert summary["window_units"] == len(results)
            if results:
                assert summary["fault_rate"]["estimate"] == pytest.approx(
                    results.count("fail") / len(results)
                )

    @rule(data=st.data())
    def read_the_papers(self, data):
        product, serial = key = self.pick(data)
        self.ask("show", product=product, serial=serial)
        [lot] = self.ask("lots", product=product, lot=self.units[key].lot or "")["lots"]
        if lot["units"]:
            selection = Selection(self.ledger, product, lot["lot"] or "")
            page = b"".join(lot_page(selection)).decode()
            assert re.search(r"(\d+) of (\d+) pass", page).groups() == (str(lot["pass"]), str(lot["units"]))
            assert b"".join(stdf_records(selection))
            self.seen["report"] += 1


def test_no_faulty_unit_passes_and_no_counts_disagree(tmp_path, monkeypatch):
    scripted_station.install(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    # Each report compiles its templates anew, which would be most of this test's time.
    compile_once = cached({}, key=lambda _, source, *rest, **options: source)(jinja2.Environment.compile)
    monkeypatch.setattr(jinja2.Environment, "compile", compile_once)
    examples = int(os.environ.get("QC_WORKING_DAYS", 12))
    days = settings(
        max_examples=examples, stateful_step_count=50, suppress_health_check=list(HealthCheck), phases=PHASES
    )
    run_state_machine_as_test(WorkingDay, settings=days)
    steps = {"replace", "retest", "withdraw", "recall", "rebaseline", "report"}
    assert set(WorkingDay.seen) >= steps | {"pass", "fail", "shift", "location"}, WorkingDay.seen
