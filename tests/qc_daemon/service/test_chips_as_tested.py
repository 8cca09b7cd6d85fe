"""A pass is of the chip that was said to be at that place of that equipment, through a running daemon."""

import pytest

from hardware_drivers import Unit
from qc_daemon import RequestError
from tests.support.floor import PATIENT, PROMPT, Floor, chips, rack, states

BY_LOT = PROMPT | {"batch": PROMPT["batch"] | {"by_lot": True}}
ON = {"moved": "one", "away": "shared", "other": "shared", "reworked": "bench", "tuned": "tuned"}
PRODUCTS = {name: PATIENT | {"station": station} for name, station in ON.items()}
PRODUCTS |= {name: BY_LOT | {"station": name} for name in ("seven", "swapped", "returned", "back", "tail")}
PRODUCTS["anchored"] = PROMPT | {"station": "anchored", "reference": {"location": "4"}}
RACKS = {name: rack(name) for name in ("two", *(policy["station"] for policy in PRODUCTS.values()))}


@pytest.fixture(scope="module")
def floor(tmp_path_factory):
    with Floor(tmp_path_factory.mktemp("racks"), PRODUCTS, RACKS) as running:
        yield running


def test_queued_chips_do_not_follow_their_product_to_another_rack(floor):
    floor.load("one", 4, faulty={1})
    floor.load("two", 4)
    floor.submit("moved", chips("A", 4), "A")
    floor.change("moved", station="two", **PROMPT)
    assert states(floor.wait("moved", chips("A", 4))) == {"location": 4}
    with pytest.raises(RequestError, match="stated for station 'one'"):
        floor.ask("retest", product="moved", lot="A", in_place=True)
    with pytest.raises(RequestError, match="tested on 'two', not on 'one'"):
        floor.ask("retest", product="moved", lot="A", station="one")
    floor.load("two", 4, faulty={1})
    assert floor.qc("retest", "--lot", "A", "--station", "two").stdout == "4 units are queued again\n"
    judged = floor.wait("moved", chips("A", 4))
    assert (states(judged), judged["A1"]["verdict"]) == ({"pass": 3, "fail": 1}, "fail")
    assert (judged["A0"]["station"], judged["A0"]["location"]) == ("two", "0")


def test_a_station_whose_options_change_may_be_another_rack(floor):
    floor.load("tuned", 4, faulty={1})
    floor.load("two", 4)
    floor.submit("tuned", chips("T", 4), "T")
    floor.settings["stations"]["tuned"] = rack("two")
    floor.change("tuned", **PROMPT)
    assert states(floor.wait("tuned", chips("T", 4))) == {"location": 4}


def test_a_product_that_was_away_finds_its_slots_taken(floor):
    floor.load("shared", 4, faulty={1})
    floor.submit("away", chips("B", 4), "B")
    policy = floor.settings["products"].pop("away")
    floor.reload(floor.settings)
    floor.load("shared")
    assert states(floor.judge("other", chips("C"), "C")) == {"pass": 5}
    floor.settings["products"]["away"] = policy
    floor.change("away", **PROMPT)
    assert states(floor.wait("away", chips("B", 4))) == {"location": 4}
    floor.load("shared", 9, faulty={7})
    moves = [word for n in range(4) for word in ("--unit", f"B{n}={8 - n}")]
    assert floor.qc("retest", "-p", "away", *moves).returncode == 0
    assert floor.wait("away", chips("B", 4))["B1"]["verdict"] == "fail"


def test_a_chip_replaced_in_mid_batch_is_measured_again_but_not_after_a_tray_change(floor):
    def replace():
        return floor.client.submit("reworked", "D2", location="2", lot="D", replace=True)

    floor.load("bench")
    with floor.paused("bench", lambda: floor.submit("reworked", chips("D"), "D")):
        floor.load("bench", faulty={2})
        assert not replace()["duplicate"]
    assert floor.wait("reworked", chips("D"))["D2"]["verdict"] == "fail"
    floor.load("bench")
    floor.judge("reworked", chips("E"), "E")
    floor.change("reworked", **PROMPT)
    replace()
    assert floor.wait("reworked", ["D2"])["D2"]["cause"] == "location"


def test_the_last_chips_of_a_lot_and_a_reworked_one_meet_chips_that_passed(floor):
    floor.load("seven", 7, faulty={6})
    judged = floor.judge("seven", chips("F", 7), "F")
    assert [status["verdict"] for status in judged.values()] == ["pass"] * 6 + ["fail"]
    floor.ask("retest", serial="F6", in_place=True)
    assert floor.wait("seven", ["F6"])["F6"]["verdict"] == "fail"
    floor.load("seven", 7)
    floor.client.submit("seven", "F6", location="6", replace=True)
    assert floor.wait("seven", ["F6"])["F6"]["verdict"] == "pass"
    assert floor.ask("show", serial="F6")["history"][-1]["compared_with"]["serial"] in chips("F")
    assert floor.qc("report", "-c", floor.config, "--lot", "F", "-o", floor.folder / "F.html").returncode == 0


def test_chips_of_a_tray_that_may_be_gone_vouch_for_nothing(floor):
    floor.load("swapped")
    floor.judge("swapped", chips("G"), "G")
    floor.load("swapped", 6, faulty={0, 3, 4})
    assert states(floor.judge("swapped", chips("H", 1), "H")) == {"too_few": 1}
    floor.load("swapped", 6, faulty={4, 5})
    assert states(floor.judge("swapped", chips("G", 1, first=5), "G")) == {"too_few": 1}


def test_two_trays_cannot_be_said_to_be_in_the_same_slots(floor):
    floor.load("returned", faulty={1})
    floor.judge("returned", chips("J"), "J")
    floor.judge("returned", {f"K{slot}": Unit(location=str(slot)) for slot in range(5)}, "J")
    with pytest.raises(RequestError, match="'J1' and 'K1' cannot both be at 1"):
        floor.ask("retest", lot="J", station="returned")


def test_a_tray_that_is_put_back_is_compared_with_its_own_chips_only(floor):
    floor.load("back", faulty={3, 4})
    floor.judge("back", chips("M"), "M")
    floor.load("back")
    floor.judge("back", chips("N"), "N")
    floor.load("back", faulty={3, 4})
    floor.ask("retest", serial="M3", location="3")
    assert floor.wait("back", ["M3"])["M3"]["verdict"] == "hold"
    floor.ask("retest", lot="M", station="back")
    assert states(floor.wait("back", chips("M"))) == {"pass": 3, "fail": 2}


def test_a_faulty_majority_among_the_last_few_of_a_lot_does_not_pass(floor):
    floor.load("tail", 8, faulty={5, 7})
    judged = floor.judge("tail", chips("P", 8), "P")
    assert [serial for serial, status in judged.items() if status["verdict"] != "pass"] == ["P5", "P7"]


def test_a_chip_in_the_slot_of_the_reference_puts_that_in_doubt(floor):
    floor.load("anchored", faulty={0, 4})
    assert states(floor.judge("anchored", chips("Q"), "Q")) == {"standard": 4, "location": 1}
    floor.load("anchored", faulty={0})
    floor.ask("pin", product="anchored", standard=floor.standards("anchored")[0]["id"])
    floor.ask("retest", lot="Q", cause="standard", in_place=True)
    assert states(floor.wait("anchored", chips("Q", 4))) == {"pass": 3, "fail": 1}


def test_a_tray_that_passed_takes_its_slots_back_from_a_queued_one(floor):
    floor.load("back")
    floor.judge("back", chips("R"), "R")
    floor.change("back", batch=PATIENT["batch"])
    floor.submit("back", chips("S", 3), "S")
    assert floor.ask("retest", lot="R", station="back")["requeued"] == 0
    floor.change("back", **BY_LOT)
    assert states(floor.wait("back", chips("S", 3))) == {"location": 3}
