"""A pass rests on a sound standard and on the definition of good in force, through a running daemon."""

import hashlib

import pytest

from qc_daemon import RequestError
from tests.support.daemon import FAULTY, GOOD, eventually, lot_of
from tests.support.floor import PATIENT, PROMPT, STRICT, Floor, chips, rack, states

NEW = GOOD + "z q[0];\n"
SLIGHTLY_OFF = GOOD + "rx(0.5) q[0];\n"  # Dmax = sin(0.25), about 0.25
PRODUCTS = {
    **dict.fromkeys(("undone", "rolled", "recalled", "finer", "looser", "alike", "refiled", "lax"), PROMPT),
    "phases": PROMPT | {"compare": "outcomes"},
    "mended": PATIENT | STRICT | {"reference": "mended.qasm"},
    "tightened": PATIENT | STRICT | {"reference": "good.qasm"},
    **{name: PROMPT | {"reference": f"{name}.qasm"} for name in ("wrong", "dropped")},
    **{name: PATIENT | {"station": name} for name in ("shelf", "busy", "aliased")},
}
RACKS = {name: rack(name, retains=True) for name in ("shelf", "busy", "aliased", "elsewhere")}


@pytest.fixture(scope="module")
def floor(tmp_path_factory):
    folder = tmp_path_factory.mktemp("standards")
    for name, text in {"mended": FAULTY, "wrong": FAULTY, "good": GOOD, "dropped": GOOD}.items():
        (folder / f"{name}.qasm").write_text(text)
    with Floor(folder, PRODUCTS, RACKS) as running:
        yield running


def all_of(text, prefix, size=5):
    return lot_of(size, prefix=prefix, good=text)


def accept_by_mistake(floor, product):
    floor.judge(product, all_of(GOOD, "a"), "A")
    floor.judge(product, all_of(FAULTY, "b"), "B")
    floor.ask("rebaseline", product=product, by="ana", reason="ECO 7")
    floor.wait(product, all_of(FAULTY, "b"))
    assert states(floor.judge(product, all_of(FAULTY, "c"), "C")) == {"pass": 5}


def test_withdrawing_a_mistaken_rebaseline_goes_back_and_says_what_still_rests_on_it(floor):
    accept_by_mistake(floor, "undone")
    floor.ask("withdraw", product="undone", lot="B")
    first, second = floor.standards("undone")
    assert (first["state"], first["lot"], first["origin"]) == ("current", "A", "majority")
    assert (second["state"], second["predecessor"], second["by"]) == ("revoked", first["id"], "ana")
    assert first["sha256"] == hashlib.sha256(GOOD.encode()).hexdigest()
    alarms = floor.alarms("undone")
    assert set(alarms) == {"standard_reverted", "standard_revoked"}
    assert f"recall --product undone --standard {second['id']}" in alarms["standard_revoked"]["remedy"]
    assert states(floor.judge("undone", all_of(FAULTY, "d"), "D")) == {"shift": 5}
    recalled = floor.qc("recall", "--product", "undone", "--standard", second["id"])
    assert recalled.stdout == "5 units are recalled, and held\n"
    assert "standard_revoked" not in floor.alarms("undone")
    assert floor.qc("standards", "-p", "undone", "--reinstate", first["id"]).returncode == 0
    assert states(floor.wait("undone", all_of(FAULTY, "d"))) == {"fail": 5}
    passed = floor.judge("undone", {"e": GOOD})["e"]
    assert (passed["verdict"], passed["standard"]) == ("pass", first["id"])
    assert passed["definition"] == first["definition"]["digest"]


def test_an_operator_rolls_back_and_pins(floor):
    accept_by_mistake(floor, "rolled")
    first, second = (standard["id"] for standard in floor.standards("rolled"))
    floor.ask("pin", product="rolled", standard=first)
    assert floor.alarms("rolled")["standard_revoked"]["message"].startswith("10 passes rest")
    assert floor.qc("acknowledge", "-p", "rolled", "--standard", second).returncode == 0
    assert not floor.alarms("rolled")
    assert floor.judge("rolled", {"new": NEW})["new"]["verdict"] == "fail"
    with pytest.raises(RequestError, match="'new' is fail"):
        floor.ask("pin", product="rolled", serial="new")
    floor.qc("standards", "-p", "rolled", "--pin", "c1", "--reason", "meant after all")
    *_, last = floor.qc("standards", "-p", "rolled").stdout.splitlines()[:4]
    assert all(words in last for words in ("current", "c1 of lot C", "meant after all"))
    with pytest.raises(RequestError, match="has had no standard"):
        floor.ask("recall", product="undone", standard=first)


def test_nothing_passes_against_a_recalled_standard_and_forgetting_frees_no_held_lot(floor):
    floor.judge("recalled", all_of(GOOD, "a"), "A")
    assert states(floor.judge("recalled", all_of(FAULTY, "b"), "B")) == {"shift": 5}
    floor.ask("recall", product="recalled", lot="A")
    assert states(floor.judge("recalled", all_of(GOOD, "c", 6), "C")) == {"standard": 6}
    assert "--forget" not in str(floor.alarms("recalled"))
    with pytest.raises(RequestError, match="name the serial to accept"):
        floor.ask("rebaseline", product="recalled", forget=True)
    floor.ask("rebaseline", product="recalled", serial="c0")
    assert states(floor.wait("recalled", all_of(GOOD, "c", 6))) == {"pass": 6}
    assert states(floor.wait("recalled", all_of(FAULTY, "b"))) == {"shift": 5}


@pytest.mark.parametrize(
    ("product", "faulty", "policy"),
    [("phases", NEW, {"compare": "unitary"}), ("finer", SLIGHTLY_OFF, {"fault": {"distance": 0.2}})],
)
def test_a_stricter_policy_puts_the_standard_in_doubt(floor, product, faulty, policy):
    assert states(floor.judge(product, all_of(faulty, "a"))) == {"pass": 5}
    floor.change(product, **policy)
    late = {"like it": faulty, "good": GOOD}
    assert states(floor.judge(product, late)) == {"standard": 2}
    assert floor.standards(product)[0]["state"] == "in_doubt"
    assert "no_standard" in floor.alarms(product)
    floor.ask("pin", product=product, serial="good")
    assert [status["verdict"] for status in floor.wait(product, late).values()] == ["fail", "pass"]


def test_a_looser_policy_and_other_risks_leave_the_standard_alone(floor):
    floor.judge("looser", all_of(GOOD, "a"))
    floor.change("looser", fault={"distance": 0.6, "qubits": 1}, compare="outcomes", risk={"escape": 1e-9})
    assert states(floor.judge("looser", {"b": GOOD})) == {"pass": 1}


def test_a_release_frees_no_pass_on_a_reference_that_was_mended(floor):
    assert states(floor.judge("mended", lot_of(5, {0, 1, 2}))) == {"excursion": 3, "fail": 2}
    (floor.folder / "mended.qasm").write_text(GOOD)
    floor.reload()
    assert "0 withheld units now pass; 3 stay held" in floor.qc("release", "-p", "mended").stdout
    assert not floor.ask("status")["products"]["mended"]["common_mode"]
    wrong, right = floor.standards("mended")
    assert (wrong["state"], right["state"], right["role"]) == ("superseded", "current", "reference")
    assert floor.ask("retest", product="mended", standard=wrong["id"])["requeued"] == 5
    judged = floor.wait("mended", lot_of(5))
    assert [status["cause"] or status["verdict"] for status in judged.values()][:3] == ["fail"] * 3


def test_a_release_frees_no_pass_of_a_looser_policy(floor):
    floor.judge("tightened", lot_of(5, {0, 1}))
    floor.change("tightened", fault={"distance": 0.2})
    reply = floor.ask("release", product="tightened")
    assert (reply["released"], reply["held"]) == (0, 3)


def test_a_recalled_reference_passes_nothing_and_costs_no_shots(floor):
    floor.judge("wrong", all_of(FAULTY, "a"))
    [wrong] = floor.standards("wrong")
    assert floor.ask("recall", product="wrong", standard=wrong["id"])["recalled"] == 5
    held = floor.judge("wrong", {"b": FAULTY})["b"]
    assert (held["cause"], held["batch"]) == ("standard", None)
    (floor.folder / "wrong.qasm").write_text(GOOD)
    floor.reload()
    floor.ask("retest", product="wrong", only="hold")
    assert states(floor.wait("wrong", [*all_of(FAULTY, "a"), "b"])) == {"fail": 6}


def test_without_its_reference_a_product_does_not_trust_the_next_majority(floor):
    floor.judge("dropped", all_of(GOOD, "a"))
    floor.change("dropped", reference=None)
    assert states(floor.judge("dropped", all_of(FAULTY, "b"))) == {"standard": 5}


def test_a_retained_chip_that_is_gone_has_an_heir_but_none_in_another_rack(floor):
    floor.load("shelf", 10, faulty=range(5, 10))
    floor.judge("shelf", chips("a"))
    (floor.folder / "shelf" / f"shipped {floor.standards('shelf')[0]['location']}").touch()
    assert states(floor.judge("shelf", chips("b", first=5))) == {"shift": 5}
    assert [(s["origin"], s["state"]) for s in floor.standards("shelf")] == [
        ("majority", "lost"),
        ("heir", "current"),
    ]
    floor.load("elsewhere", 15, design="bad")
    floor.change("shelf", station="elsewhere")
    assert states(floor.judge("shelf", chips("c", first=10))) == {"standard": 5}
    with pytest.raises(RequestError, match="a chip in station 'shelf'"):
        floor.ask("pin", product="shelf", standard=floor.standards("shelf")[1]["id"])


def test_a_batch_whose_standard_is_recalled_meanwhile_passes_nothing(floor):
    floor.load("busy", 10)
    floor.judge("busy", chips("a"), "A")
    with floor.paused("busy", lambda: floor.submit("busy", chips("b", first=5))):
        floor.ask("recall", product="busy", lot="A")
    assert states(floor.wait("busy", chips("b", first=5))) == {"standard": 5}


def test_a_revocation_does_not_go_back_to_a_standard_that_is_alike(floor):
    floor.judge("alike", {f"a{n}": f"{FAULTY}// {n}\n" for n in range(5)})
    other = next(f"a{n}" for n in range(2) if f"a{n}" != floor.standards("alike")[0]["serial"])
    floor.ask("recall", product="alike", standard=floor.ask("pin", product="alike", serial=other)["standard"])
    assert states(floor.judge("alike", all_of(FAULTY, "b"))) == {"standard": 5}


def test_the_old_content_of_a_mended_first_lot_is_no_standard(floor):
    floor.judge("refiled", all_of(FAULTY, "a"))
    for serial in reversed(all_of(GOOD, "a")):
        floor.client.submit("refiled", serial, GOOD, replace=True)
    assert states(floor.judge("refiled", all_of(FAULTY, "b"))) == {"standard": 5}


def test_an_heir_that_passed_under_a_looser_policy_is_in_doubt_under_the_first(floor):
    floor.change("lax", fault={"distance": 0.2})
    floor.judge("lax", all_of(GOOD, "a"))
    floor.change("lax", fault={"distance": 1.0})
    assert states(floor.judge("lax", {"off": GOOD + "rx(0.42) q[0];\n"})) == {"pass": 1}
    floor.change("lax", fault={"distance": 0.2})
    floor.client.submit("lax", floor.standards("lax")[0]["serial"], NEW, replace=True)
    assert [(s["serial"], s["state"]) for s in floor.standards("lax")[1:]] == [("off", "in_doubt")]


def test_a_chip_that_failed_under_another_serial_is_no_heir(floor):
    floor.load("aliased", 15)
    floor.judge("aliased", chips("a"))
    retained = int(floor.standards("aliased")[0]["location"])
    last = max({3, 4} - {retained})
    floor.load("aliased", 15, faulty={last, *range(10, 15)})
    assert states(floor.judge("aliased", chips("again", 1, last) | chips("b", 4, 5)))["fail"] == 1
    for slot in (retained, *range(5, 9)):
        (floor.folder / "aliased" / f"shipped {slot}").touch()
    assert states(floor.judge("aliased", chips("c", first=10))) == {"shift": 5}


def test_a_serial_that_is_used_again_after_retention_is_not_the_standard(tmp_path):
    with Floor(tmp_path, {"p": PATIENT}) as floor:
        floor.judge("p", lot_of(5), "old")
        floor.reload(floor.settings | {"retention": "1ms"})
        eventually(lambda: not floor.ask("lots")["lots"])
        floor.reload(floor.settings)
        floor.judge("p", lot_of(5), "again")
        floor.ask("withdraw", lot="again")
        assert [standard["state"] for standard in floor.standards("p")] == ["current"]
        assert states(floor.judge("p", all_of(FAULTY, "f"))) == {"shift": 5}


def test_a_batch_that_outlasts_its_product_still_meets_the_last_policy(floor):
    floor.load("elsewhere", 25)
    floor.settings["products"]["brief"] = PATIENT | {"station": "elsewhere"}
    floor.reload(floor.settings)
    with floor.paused("elsewhere", lambda: floor.submit("brief", chips("a", first=20))):
        floor.change("brief", fault={"distance": 0.2})
        del floor.settings["products"]["brief"]
        floor.reload(floor.settings)
    eventually(lambda: "batch_void" in floor.log().partition("no_policy")[2])
    assert floor.ask("status", product="brief")["products"]["brief"]["now"]["queued"] == 5
