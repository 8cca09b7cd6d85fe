"""A restored ledger, a second lot under old serials, and a confirmation that comes late."""

import shutil
from functools import partial

import pytest

from qc_daemon import RequestError
from tests.support.daemon import FAULTY, GOOD, lot_of, qc
from tests.support.floor import PATIENT, PROMPT, STRICT, Floor, rack, states
from tests.support.scripted_station import tray

PRODUCTS = dict.fromkeys(("advised", "direct", "edited", "renamed", "stale"), PROMPT)
PRODUCTS["strict"] = PATIENT | STRICT


@pytest.fixture(scope="module")
def floor(tmp_path_factory):
    with Floor(tmp_path_factory.mktemp("records"), PRODUCTS) as running:
        yield running


def send(floor, product, units, lot, **fields):
    messages = [
        {"op": "submit", "product": product, "serial": serial, "circuit": text, "lot": lot, **fields}
        for serial, text in units.items()
    ]
    return [reply["ok"] for reply in floor.client.request_many(messages)]


def counts(floor, product):
    return {lot["lot"]: (lot["pass"], lot["fail"]) for lot in floor.ask("lots", product=product)["lots"]}


def test_a_restore_raises_an_alarm_that_outlasts_a_restart(tmp_path):
    products = {"p": PATIENT | STRICT, "kept": PATIENT | {"station": "shelf"}}
    started = partial(Floor, tmp_path, products, {"shelf": rack("shelf", retains=True)}, workers=1)
    with started() as floor:
        floor.judge("kept", tray(5))
        floor.judge("p", lot_of(5, {0, 1}), "L")
        qc("backup", "--config", floor.config, tmp_path / "backup.db")
        floor.ask("recall", product="p", serial="u4")
    for file in tmp_path.glob("qc.db*"):
        file.unlink()
    shutil.copy(tmp_path / "backup.db", tmp_path / "qc.db")
    with started() as floor, pytest.raises(RequestError, match="may have been recalled"):
        floor.ask("release", product="p")
    with started() as floor:
        assert (
            "ALARM the ledger was restored, and may lack what was done from 20" in floor.qc("status").stdout
        )
        floor.submit("kept", tray(5, prefix="v"))
        floor.judge("p", lot_of(5, prefix="meanwhile"))
        assert floor.client.status("kept", "v0")["state"] == "queued"
        assert floor.qc("acknowledge", "--reason", "recall repeated").returncode == 0
        assert states(floor.wait("kept", tray(5, prefix="v"))) == {"pass": 5}
        assert "restored" not in floor.alarms("p")
        with pytest.raises(RequestError, match="no restore"):
            floor.ask("acknowledge")


def test_a_second_lot_with_the_same_names_leaves_the_first_as_it_was(floor, tmp_path):
    floor.judge("advised", lot_of(5, {3}), "L1")
    assert not any(send(floor, "advised", lot_of(5), "L2"))
    for serial, text in lot_of(5).items():
        with pytest.raises(RequestError, match="serials of their own"):
            floor.client.submit("advised", serial, text, lot="L2", replace=True)
        (tmp_path / f"{serial}.qasm").write_text(text)
    assert (
        floor.qc("submit", "-p", "advised", "--lot", "L2", "--prefix", "L2-", "--wait", tmp_path).returncode
        == 0
    )
    assert counts(floor, "advised") == {"L1": (4, 1), "L2": (5, 0)}


@pytest.mark.parametrize(("product", "text"), [("direct", GOOD), ("edited", GOOD + "// second lot\n")])
def test_a_second_lot_sent_straight_with_replace_takes_no_fail_from_the_first(floor, product, text):
    floor.judge(product, lot_of(5, {3}), "L1")
    assert not send(floor, product, lot_of(5, good=text), "L2", replace=True)[3]
    assert floor.client.status(product, "u3")["verdict"] == "fail"
    assert send(floor, product, {"u3": GOOD}, "L2", replace=True, from_lot="L0") == [False]
    assert send(floor, product, {"u3": GOOD}, "L2", replace=True, from_lot="L1") == [True]


def test_a_mistyped_lot_is_still_mended_with_replace(floor):
    floor.judge("renamed", lot_of(5, {3}), "typo")
    assert not any(send(floor, "renamed", lot_of(5, {3}), "L1"))
    assert all(send(floor, "renamed", lot_of(5, {3}), "L1", replace=True))
    floor.wait("renamed", lot_of(5))
    assert counts(floor, "renamed") == {"L1": (4, 1)}


def test_a_late_confirmation_releases_no_later_excursion(floor):
    floor.judge("strict", lot_of(5, {0, 1}))
    seen = floor.ask("status")["as_of"]
    floor.judge("strict", lot_of(5, {0, 1}, "same"))
    assert floor.ask("release", product="strict", as_of=seen)["released"] == 6
    floor.judge("strict", lot_of(5, {0, 1}, "later"))
    with pytest.raises(RequestError, match="since this was shown"):
        floor.ask("release", product="strict", as_of=seen)
    assert floor.client.status("strict", "later4")["cause"] == "excursion"


def test_a_late_confirmation_reaches_no_unit_that_came_later(floor):
    floor.judge("stale", lot_of(5, {0}), "S")
    floor.judge("stale", lot_of(5, range(5), "shifted"), "T")
    seen = floor.ask("status")["as_of"]
    floor.judge("stale", {"later": FAULTY}, "S")
    floor.client.submit("stale", "shifted0", GOOD + "y q[0];\n", replace=True)
    floor.wait("stale", ["shifted0"])
    for op, names in [
        ("withdraw", {"lot": "S"}),
        ("pin", {"serial": "shifted0"}),
        ("retest", {"serial": "later"}),
    ]:
        with pytest.raises(RequestError, match="since this was shown"):
            floor.ask(op, product="stale", as_of=seen, **names)
    assert floor.ask("retest", lot="S", as_of=seen)["serials"] == {"stale": ["u0"]}
    assert states(floor.wait("stale", ["later"])) == {"shift": 1}
