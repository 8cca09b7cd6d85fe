import json
import random
import re
from collections import Counter

import pytest

from qc_daemon import RequestError
from tests.support.daemon import GOOD, Daemon, eventually, lot_of, qc, truth_of, verdicts

UP_TO_4 = ["deutsch_n2", "fredkin_n3", "wstate_n3", "adder_n4", "qft_n4"]
UP_TO_10 = [*UP_TO_4, "error_correctiond3_n5", "qaoa_n6", "dnn_n8", "qpe_n9", "ising_n10"]


def with_inserted_gate(text, rng):
    """One more gate, on a line of its own, somewhere before the first measurement."""
    lines = text.splitlines()
    register, width = re.search(r"qreg (\w+)\[(\d+)\]", text).groups()
    end = next((n for n, line in enumerate(lines) if line.startswith("measure")), len(lines))
    start = max(n for n, line in enumerate(lines[:end]) if line.startswith("qreg") or "}" in line) + 1
    lines.insert(rng.randint(start, end), f"{rng.choice('xhs')} {register}[{rng.randrange(int(width))}];")
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("station", "names"),
    [({"driver": "pennylane", "device": "lightning.qubit"}, UP_TO_4), ({"driver": "simulator"}, UP_TO_10)],
    ids=["lightning", "simulator"],
)
def test_lots_of_real_circuits_are_sorted_right(tmp_path, corpus, station, names):
    rng = random.Random(2)
    votes = ["all-pairs", "adaptive"]
    policy = {"batch": {"size": 9}, "fault": {"distance": 0.5}}
    products = {f"{name}/{vote}": policy | {"vote": vote} for name in names for vote in votes}
    with Daemon(tmp_path, {"seed": 1, "stations": {"s": station}, "products": products}) as daemon:
        for product in products:
            texts = [
                (corpus / f"{product.split('/')[0]}{end}.qasm").read_text() for end in ("", "_transpiled")
            ]
            units = {f"good{n}": texts[n % 2] for n in range(7)}
            units |= {f"bad{n}": with_inserted_gate(texts[n], rng) for n in range(2)}
            found = verdicts(daemon.judge(product, units))
            assert found == {serial: "fail" if "bad" in serial else "pass" for serial in units}, product
        for verdict, count in daemon.sql("SELECT verdict, count(*) FROM verdicts GROUP BY verdict"):
            assert daemon.metric("qc_units_total", verdict=verdict) == count
        assert [(daemon.metric("qc_shots_total"),)] == daemon.sql("SELECT sum(shots) FROM batches")
        assert daemon.metric("qc_fault_ratio", product=product) == pytest.approx(2 / 9)
        assert daemon.metric("qc_batch_duration_seconds_count") == len(products)
        assert daemon.metric("qc_queue_units") == 0


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("main")
    (folder / "good.qasm").write_text(GOOD)
    hurried = {"batch": {"size": 99, "max_wait": "0.5s"}}
    products = {
        **dict.fromkeys(("unusable", "lonely", "straggler", "tie", "width", "glitch"), hurried),
        **{name: {"batch": {"size": 3, "max_wait": "1h"}} for name in ("spoiled", "shift", "retest")},
        "evidence": {"vote": "all-pairs", "batch": {"size": 5}, "fault": {"distance": 0.5}},
        "anchored": hurried | {"reference": "good.qasm"},
        "clifford": hurried | {"reference": "good.qasm", "test": "clifford", "diagnose": True},
    }
    with Daemon(folder, {"seed": 1, "products": products}) as running:
        yield running


def test_unusable_circuits_are_invalid_with_their_cause(daemon, corpus):
    causes = {"ipea_n2": "mid-circuit", "inverseqft_n4": "classical|mid-circuit", "vqe_uccsd_n4": "line 225"}
    units = {name: (corpus / f"{name}.qasm").read_text() for name in causes}
    statuses = daemon.judge("unusable", units | lot_of(3))
    for name, cause in causes.items():
        assert statuses.pop(name)["verdict"] == "invalid"
        assert re.search(cause, daemon.client.status("unusable", name)["reason"])
    assert set(verdicts(statuses).values()) == {"pass"}


def test_an_invalid_unit_does_not_cost_its_batch_a_verdict(daemon):
    daemon.submit("spoiled", {"junk": "not a circuit", "a": GOOD, "b": GOOD})
    assert verdicts(daemon.wait("spoiled", ["junk"])) == {"junk": "invalid"}
    assert daemon.client.status("spoiled", "a")["verdict"] is None
    daemon.submit("spoiled", {"c": GOOD})
    assert verdicts(daemon.wait("spoiled", "abc")) == dict.fromkeys("abc", "pass")


def test_too_few_units_at_the_deadline_are_held_until_there_is_a_retained_unit(daemon):
    assert {(s["verdict"], s["cause"]) for s in daemon.judge("lonely", lot_of(2)).values()} == {
        ("hold", "too_few")
    }
    daemon.judge("straggler", lot_of(3))
    late = lot_of(2, {0}, "late")
    assert verdicts(daemon.judge("straggler", late)) == truth_of(late)


def test_a_tie_is_held(daemon):
    assert {s["cause"] for s in daemon.judge("tie", lot_of(4, {0, 1})).values()} == {"no_majority"}
    assert daemon.metric("qc_held_units", product="tie") == 4


def test_a_unit_of_another_width_fails(daemon):
    wider = GOOD.replace("q[2]", "q[3]")
    units = lot_of(4, {3}, bad=wider + "cx q[1],q[2];\n")
    assert verdicts(daemon.judge("width", units)) == truth_of(units)
    # With its last wire idle it may be meant for a wider chip.
    assert verdicts(daemon.judge("width", lot_of(4, {3}, "idle", bad=wider)))["idle3"] == "hold"


def test_a_verdict_keeps_its_evidence(daemon):
    daemon.judge("evidence", lot_of(5, {4}, "e"))
    by_socket = json.loads(qc("show", "e4", "--json", "--to", daemon.endpoint).stdout)
    assert by_socket == json.loads(qc("show", "e4", "--json", "--config", daemon.config).stdout)
    [story] = by_socket["history"]
    partners = {pair["partner"]: pair for pair in story["pairs"] if pair["role"] == "unit"}
    assert sorted(partners) == ["e0", "e1", "e2", "e3"]
    assert all(0 < pair["fires"] <= pair["shots"] for pair in partners.values())
    assert (story["policy"]["vote"], story["policy"]["fault"]["distance"]) == ("all-pairs", 0.5)
    assert [(story["seed"],)] == daemon.sql("SELECT seed FROM batches WHERE product = 'evidence'")
    # An extra X has D = 1.
    assert 0.3 < story["distance"]["low"] <= story["distance"]["high"] == 1
    assert re.search(
        r"e4 .*: fail\n(.*\n)*distance D.*95% interval", qc("show", "e4", "-c", daemon.config).stdout
    )


def test_a_faulty_majority_loses_to_the_reference(daemon):
    units = lot_of(5, {0, 1, 2, 3})
    assert verdicts(daemon.judge("anchored", units)) == truth_of(units)
    assert daemon.metric("qc_common_mode_fault", product="anchored") == 1
    daemon.judge("anchored", lot_of(5, prefix="later"))
    assert daemon.metric("qc_common_mode_fault", product="anchored") == 0
    assert daemon.metric("qc_events_total", product="anchored", event="common_mode") == 1


def test_a_shift_is_held_until_it_is_accepted(daemon):
    flags = ["--product", "shift", "--to", daemon.endpoint]
    assert qc("rebaseline", *flags).returncode == 2
    # Sent together: the second batch must not slip through while the first is still running.
    shifted = lot_of(3, {0, 1, 2}, "new")
    statuses = daemon.judge("shift", lot_of(3) | shifted)
    assert Counter((s["verdict"], s["cause"]) for s in statuses.values()) == {
        ("pass", None): 3,
        ("hold", "shift"): 3,
    }
    assert "ALARM shift: the majority differs" in qc("status", *flags).stdout
    assert qc("rebaseline", *flags).returncode == 0
    assert verdicts(daemon.wait("shift", shifted)) == dict.fromkeys(shifted, "pass")
    assert {s["cause"] for s in daemon.judge("shift", lot_of(3, prefix="old")).values()} == {"shift"}


def test_a_shift_that_ends_by_itself_can_no_longer_be_accepted(daemon):
    daemon.judge("glitch", lot_of(3))
    glitch, straggler = lot_of(3, {0, 1, 2}, "bad"), lot_of(1, {0}, "late")
    for units in (glitch, straggler):
        assert {status["cause"] for status in daemon.judge("glitch", units).values()} == {"shift"}
    assert daemon.client.request("status")["products"]["glitch"]["candidate"] in glitch
    daemon.judge("glitch", lot_of(3, prefix="mended"))
    assert daemon.metric("qc_majority_shift", product="glitch") == 0
    with pytest.raises(RequestError, match="no shift to accept"):
        daemon.client.request("rebaseline", product="glitch")
    daemon.client.request("retest", product="glitch", only="hold")
    assert set(verdicts(daemon.wait("glitch", glitch | straggler)).values()) == {"fail"}


def test_retests_keep_earlier_verdicts_and_are_not_production(daemon):
    for number in range(3):
        batch = daemon.judge("retest", lot_of(3, {0}, f"r{number}-"), lot=f"L{number}")[f"r{number}-0"][
            "batch"
        ]
    for selector in (["r0-0"], ["--lot", "L1"], ["--batch", batch]):
        assert json.loads(qc("retest", *selector, "--json", "--to", daemon.endpoint).stdout)["requeued"] == 1
    assert qc("retest", "--lot", "L9", "--to", daemon.endpoint).returncode == 2
    assert daemon.client.request("retest", serial="r0-1")["requeued"] == 0
    eventually(lambda: daemon.metric("qc_retests_total", product="retest") == 3)
    first, second = daemon.client.request("show", serial="r0-0")["history"]
    # The three failed units agree with each other, and must not pass for it.
    assert (first["verdict"], second["verdict"], second["retest"]) == ("fail", "fail", True)
    assert daemon.metric("qc_units_total", product="retest") == 9
    assert daemon.metric("qc_window_units", product="retest") == 9


def test_a_lone_clifford_unit_is_judged_and_its_fault_located(daemon):
    [status] = daemon.judge("clifford", {"c": GOOD.replace("h q[0];\n", "")}).values()
    [fault] = status["diagnosis"]["faults"]
    assert (status["verdict"], fault["kind"], fault["gate"], fault["line"]) == ("fail", "missing", "h", 4)
    assert daemon.metric("qc_located_faults_total", product="clifford", kind="missing", gate="h") == 1
    assert daemon.metric("qc_shots_total", product="clifford") > status["diagnosis"]["shots"] > 0
    assert re.search(r"clifford +gate 0, line 4 +1", qc("status", "--to", daemon.endpoint).stdout)
