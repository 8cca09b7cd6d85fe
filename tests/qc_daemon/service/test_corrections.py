"""A working week's mistakes, and putting them right, through one running daemon."""

import hashlib
import json
import os
from collections import Counter

import pytest
import zmq

from hardware_drivers import Unit
from qc_daemon import RequestError
from qc_daemon.simulation.local_daemon import FREE_PORT
from tests.support import scripted_station
from tests.support.daemon import FAULTY, GOOD, Daemon, eventually, lot_of, qc, verdicts
from tests.support.scripted_station import tray

NEW = GOOD + "z q[0];\n"
FIVES = {"batch": {"size": 5, "max_wait": "1h"}, "fault": {"distance": 0.5}}
PROMPT = {"batch": {"size": 5, "max_wait": "0.3s"}, "fault": {"distance": 0.5}}
STRICT = {"process_control": {"baseline": 0.001, "false_alarm_units": 100, "on_excursion": "hold"}}
STATIONS = {"fast": {}} | {
    name: {"driver": "scripted", "options": {"folder": name, "retains": name == "shelf"}, "backoff": 0.05}
    for name in ("shelf", "slots", "cold")
}
PRODUCTS = {
    **dict.fromkeys(("shift", "mixed", "names", "found"), FIVES),
    **dict.fromkeys(("rework", "mistake", "doubt", "trickle"), PROMPT),
    "apart": FIVES | {"batch": FIVES["batch"] | {"by_lot": True}},
    "strict": FIVES | STRICT,
    "anchored": PROMPT | {"reference": "good.qasm"},
    **{name: PROMPT | {"station": name} for name in ("shelf", "slots", "cold")},
}
SETTINGS = {
    "seed": 1,
    "intake": {"publish": f"tcp://{FREE_PORT}"},
    "stations": STATIONS,
    "products": {name: {"station": "fast"} | policy for name, policy in PRODUCTS.items()},
}


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("week")
    (folder / "good.qasm").write_text(GOOD)
    for name in STATIONS:
        (folder / name).mkdir()
    with Daemon(folder, SETTINGS, env=scripted_station.install(folder)) as running:
        running.ask = running.client.request
        running.qc = lambda *arguments: qc(*arguments, env=os.environ | {"QC_ENDPOINT": running.endpoint})
        yield running


def states(statuses):
    return Counter(status["cause"] or status["verdict"] for status in statuses.values())


def line_of(daemon, product):
    return daemon.ask("status", product=product)["products"][product]


def alarms_of(daemon, product):
    return {alarm["kind"]: alarm for alarm in daemon.ask("status", product=product)["alarms"]}


def last_event(daemon, product, name):
    return [e for e in daemon.ask("events")["events"] if (e["product"], e["event"]) == (product, name)][-1]


def test_rebaseline_accepts_only_the_design_that_is_meant(daemon):
    daemon.judge("shift", lot_of(5))
    new, faulty = lot_of(5, {4}, "b", good=NEW), lot_of(5, range(5), "f")
    daemon.judge("shift", new)
    daemon.judge("shift", faulty)
    offered = line_of(daemon, "shift")["candidates"]
    assert [(candidate["serial"][0], candidate["units"]) for candidate in offered] == [("b", 4), ("f", 5)]
    with pytest.raises(RequestError, match="name the serial to accept"):
        daemon.ask("rebaseline", product="shift")
    for serial, words in (("b4", "not of its batch's majority"), ("u0", "held for a shift")):
        with pytest.raises(RequestError, match=words):
            daemon.ask("rebaseline", product="shift", serial=serial)
    assert daemon.ask("rebaseline", product="shift", serial="b1", reason="ECO 7")["retained"] == "b1"
    assert states(daemon.wait("shift", new)) == {"pass": 4, "fail": 1}
    assert states(daemon.wait("shift", faulty)) == {"shift": 5}
    assert last_event(daemon, "shift", "rebaseline")["details"]["reason"] == "ECO 7"


def test_a_lot_that_another_outvotes_is_held_only_if_its_units_are_alike(daemon):
    daemon.submit("mixed", lot_of(3), "old")
    assert states(daemon.judge("mixed", lot_of(2, prefix="n", good=NEW), "new")) == {"lot": 2}
    assert states(daemon.wait("mixed", lot_of(3))) == {"pass": 3}
    daemon.submit("mixed", lot_of(3, prefix="v"), "old")
    assert states(daemon.judge("mixed", {"x": NEW, "y": FAULTY}, "scrap")) == {"fail": 2}


def test_the_first_few_of_a_new_lot_are_not_scrapped_by_the_retained_unit(daemon):
    daemon.judge("trickle", lot_of(5), "old")
    assert states(daemon.judge("trickle", lot_of(2, prefix="n", good=NEW), "new")) == {"lot": 2}
    assert states(daemon.judge("trickle", lot_of(2, {0, 1}, "late"), "old")) == {"fail": 2}


def test_by_lot_keeps_lots_apart_and_lets_a_full_one_go_first(daemon):
    daemon.submit("apart", lot_of(3), "old")
    assert states(daemon.judge("apart", lot_of(5, prefix="n", good=NEW), "new")) == {"pass": 5}
    assert line_of(daemon, "apart")["queued"] == 3


def test_a_chip_sent_under_several_serials_gets_one_vote(daemon):
    thrice = {f"x{n}": Unit(location="bad 1") for n in range(3)}
    statuses = daemon.judge("shelf", thrice | tray(4))
    assert verdicts(statuses) == dict.fromkeys(thrice, "fail") | dict.fromkeys(tray(4), "pass")
    assert len({statuses[serial]["batch"] for serial in thrice}) == 3


def test_a_golden_chip_that_is_screened_again_cannot_be_outvoted(daemon):
    daemon.judge("shelf", tray(5, prefix="g"))
    golden = daemon.ask("status", product="shelf", serial=line_of(daemon, "shelf")["retained"]["serial"])
    again = {"again": Unit(location=golden["location"])} | tray(4, range(4), "w")
    assert states(daemon.judge("shelf", again)) == {"shift": 5}


def test_a_tray_changed_in_mid_batch_gives_no_verdict_to_the_wrong_chip(daemon):
    folder, slots = daemon.folder / "slots", [Unit(location=str(n)) for n in range(5)]
    (folder / "world.json").write_text(json.dumps(dict.fromkeys("01234", "good")))
    (folder / "pause").touch()
    first, second = ({f"{name}{n}": slot for n, slot in enumerate(slots)} for name in "CD")
    daemon.submit("slots", first, "L1")
    eventually((folder / "paused").exists)
    daemon.submit("slots", second, "L2")
    (folder / "pause").unlink()
    assert states(daemon.wait("slots", second)) == {"pass": 5}
    assert states(daemon.wait("slots", first)) == {"location": 5}


def test_a_replaced_unit_is_tested_afresh_and_keeps_its_past(daemon, tmp_path):
    daemon.judge("rework", lot_of(5, {2}), "typo")
    with pytest.raises(RequestError, match="`replace`"):
        daemon.client.submit("rework", "u2", GOOD, lot="typo")
    (tmp_path / "u2.qasm").write_text(GOOD)
    options = ["-p", "rework", "--lot", "R", "--replace", "--reason", "mended", "--wait"]
    assert daemon.qc("submit", *options, tmp_path / "u2.qasm").returncode == 0
    assert daemon.client.submit("rework", "u2", GOOD, lot="R", replace=True)["duplicate"]
    story = daemon.ask("show", product="rework", serial="u2")
    history = [(verdict["revision"], verdict["lot"], verdict["verdict"]) for verdict in story["history"]]
    assert history == [(1, "typo", "fail"), (2, "R", "pass")]
    assert [(action["event"], action["reason"]) for action in story["actions"]] == [("replace", "mended")]
    line = line_of(daemon, "rework")
    assert (line["now"]["pass"], line["now"]["fail"], line["fault_rate"]["estimate"]) == (5, 0, 0.2)
    lots = daemon.ask("lots", product="rework")["lots"]
    assert [(lot["lot"], lot["units"], lot["yield"]) for lot in lots] == [("R", 1, 1), ("typo", 4, 1)]


def test_withdrawn_units_do_not_stay_the_standard(daemon):
    daemon.judge("mistake", lot_of(5, range(5), "wrong"), "W")
    assert daemon.qc("withdraw", "--lot", "W").stdout == "5 units are withdrawn\n"
    assert states(daemon.judge("mistake", lot_of(5))) == {"standard": 5}
    daemon.ask("rebaseline", product="mistake")
    assert states(daemon.wait("mistake", lot_of(5))) == {"pass": 5}
    assert daemon.client.status("mistake", "wrong0")["state"] == "withdrawn"
    assert line_of(daemon, "mistake")["now"] == {"pass": 5, "fail": 0, "hold": 0, "invalid": 0, "queued": 0}
    assert states(daemon.judge("mistake", {"wrong0": GOOD})) == {"pass": 1}


def test_withdrawal_ends_an_excursion_and_a_release_frees_no_recalled_unit(daemon):
    assert states(daemon.judge("strict", lot_of(5, {0, 1}))) == {"fail": 2, "excursion": 3}
    for serial in ("u0", "u1"):
        daemon.ask("withdraw", product="strict", serial=serial)
    line = line_of(daemon, "strict")
    assert (line["fault_rate"]["estimate"], line["window_units"], line["excursion"]) == (0, 3, False)
    doubted = "u3" if line["retained"]["serial"] == "u2" else "u2"
    daemon.ask("recall", product="strict", serial=doubted)
    assert daemon.ask("release", product="strict")["released"] == 2
    assert daemon.client.status("strict", doubted)["cause"] == "recall"


def test_a_recall_is_published_and_signed(daemon):
    with zmq.Context() as context, context.socket(zmq.SUB) as subscriber:
        subscriber.subscribe(b"doubt")
        subscriber.connect(daemon.endpoints["publish"])
        batch = daemon.judge("doubt", lot_of(5, {0}), "D")["u0"]["batch"]
        assert daemon.qc("recall", "--batch", batch, "--reason", "loose fixture").returncode == 0
        heard = []
        while len(heard) < 4 and subscriber.poll(60_000):
            verdict = json.loads(subscriber.recv_multipart()[1])
            heard += [verdict] * (verdict["cause"] == "recall")
    assert [(v["serial"], v["verdict"]) for v in heard] == [(f"u{n}", "hold") for n in range(1, 5)]
    event = last_event(daemon, "doubt", "recall")
    assert heard[0]["reason"] == f"Recalled by {event['details']['by']} (anonymous): loose fixture"
    alarms = alarms_of(daemon, "doubt")
    assert (alarms["held"]["message"], "retained_recalled" in alarms) == ("4 units are held (recall)", True)
    assert daemon.ask("retest", product="doubt", cause="recall")["requeued"] == 4
    assert states(daemon.wait("doubt", lot_of(5))) == {"standard": 4, "fail": 1}
    daemon.ask("rebaseline", product="doubt")
    assert states(daemon.wait("doubt", lot_of(5))) == {"pass": 4, "fail": 1}
    assert not alarms_of(daemon, "doubt")


def test_a_verdict_keeps_what_it_was_compared_with(daemon):
    daemon.judge("anchored", {"ref0": FAULTY})
    (daemon.folder / "good.qasm").write_text(FAULTY)
    daemon.reload()
    daemon.ask("retest", serial="ref0")
    daemon.wait("anchored", ["ref0"])
    story = daemon.ask("show", serial="ref0")
    hashes = [verdict["compared_with"]["sha256"] for verdict in story["history"]]
    assert hashes == [hashlib.sha256(text.encode()).hexdigest() for text in (GOOD, FAULTY)]
    assert [story["standards"][digest]["circuit"] for digest in hashes] == [GOOD, FAULTY]
    shown = daemon.qc("show", "ref0", "--standards").stdout
    assert f"compared with the reference, sha256 {hashes[0]}" in shown
    assert f"sha256 {hashes[1]}\n{FAULTY}" in shown


def test_list_finds_units_page_by_page(daemon):
    daemon.judge("found", lot_of(5, {1}, "Ab_") | lot_of(5, {1, 2}, "abc"), "F")
    daemon.submit("found", {"100%": GOOD})

    def serials(**filters):
        return [unit["serial"] for unit in daemon.ask("list", product="found", **filters)["units"]]

    assert serials(verdict="fail") == serials(verdict="fail", lot="F") == ["abc2", "abc1", "Ab_1"]
    assert serials(serial="%") == serials(verdict="queued") == serials(lot="") == ["100%"]
    assert serials(serial="aB_") == [f"Ab_{n}" for n in reversed(range(5))]
    first = daemon.ask("list", product="found", limit=6)
    rest = json.loads(daemon.qc("list", "-p", "found", "--after", first["next"], "--json").stdout)
    assert ([unit["serial"] for unit in first["units"] + rest["units"]], rest["next"]) == (serials(), None)
    table = daemon.qc(
        "list", "--lots", "--lot", "F", "--config", daemon.config, "--ledger", daemon.folder / "qc.db"
    )
    assert table.stdout.splitlines()[1].split() == ["F", "found", "70%", "10", "7", "3", "0", "0", "0", "0"]


@pytest.mark.parametrize(
    ("serial", "lot", "words"),
    [
        (" \t", None, "is blank"),
        ("A1 ", None, "only in blanks"),
        ("\ufeffA1\r\n", None, "only in blanks"),
        ("B1", None, "only in blanks"),
        ("C1", "N ", "only in blanks"),
        ("C1", "M", "only in blanks"),
    ],
)
def test_stray_blanks_make_no_second_unit(daemon, serial, lot, words):
    daemon.submit("names", {"A1": GOOD, "  B1": GOOD}, "N")
    daemon.submit("names", {"D1": GOOD}, "M\t")
    with pytest.raises(RequestError, match=words):
        daemon.client.submit("names", serial, GOOD, lot=lot)


def test_a_station_that_is_down_and_a_failed_reload_are_signalled(daemon):
    (daemon.folder / "cold" / "down").touch()
    waited = daemon.qc("submit", "-p", "cold", "--unit", 'K={"wires": [3, 4]}', "--wait-timeout", 3)
    assert waited.returncode == 3
    assert "0 of 1 units have a verdict" in waited.stderr
    assert "stopped waiting after 3 s" in waited.stderr
    assert daemon.client.status("cold", "K")["location"] == {"wires": [3, 4]}
    eventually(lambda: "station_down" in alarms_of(daemon, "cold"))
    daemon.reload(SETTINGS | {"retention": "6M"})
    shown = daemon.qc("status", "-p", "cold").stdout
    assert "ALARM cold: the station is down: the cryostat is warm" in shown
    assert "ALARM the last reload failed" in shown
    assert "'6M' could mean minutes or months" in shown
    daemon.reload(SETTINGS)
    daemon.ask("withdraw", serial="K")
    assert "reload_failed" not in alarms_of(daemon, "cold")
    nothing = daemon.qc("retest", "K")
    assert (nothing.stdout, nothing.stderr) == ("", "qc-daemon: no held or failed unit matches\n")


def test_a_renamed_station_waits_for_its_running_batch(daemon):
    folder = daemon.folder / "slots"
    for name in ("world.json", "paused", "activity"):
        (folder / name).unlink(missing_ok=True)
    (folder / "pause").touch()
    daemon.submit("slots", tray(10))
    eventually((folder / "paused").exists)
    daemon.reload(
        json.loads(
            json.dumps(SETTINGS)
            .replace('"slots": {"driver', '"rack": {"driver')
            .replace('"station": "slots"', '"station": "rack"')
        )
    )
    # The second worker is free, and would have taken the next batch before this one.
    daemon.judge("anchored", {"meanwhile": GOOD})
    (folder / "pause").unlink()
    daemon.wait("slots", tray(10))
    assert [line.split()[0] for line in (folder / "activity").read_text().splitlines()] == [
        "begin",
        "end",
    ] * 2
    daemon.reload(SETTINGS)
