"""A ledger that each release's own daemon wrote, opened by the present one."""

import os

import pytest

from tests.support import scripted_station
from tests.support.daemon import FAULTY, GOOD, lot_of
from tests.support.floor import PATIENT, STRICT, Floor, chips, rack, states
from tests.support.releases import RELEASES, environment_of, is_in_history

PRODUCTS = {
    "voted": PATIENT,
    "tightened": PATIENT,
    "anchored": PATIENT | STRICT | {"reference": "reference.qasm"},
    "withheld": PATIENT | STRICT,
    **{name: PATIENT | {"station": name} for name in ("slots", "shelf")},
}
RACKS = {"slots": rack("slots"), "shelf": rack("shelf", retains=True)}


def work_for_a_while(old):
    old.judge("voted", lot_of(5, {0}), "right")
    old.judge("voted", lot_of(5, range(5), "f"), "mistake")
    old.ask("rebaseline", product="voted", by="ana")
    old.wait("voted", lot_of(5, prefix="f"))
    old.judge("tightened", lot_of(5))
    old.judge("withheld", lot_of(5, {0, 1}))
    old.judge("anchored", lot_of(5, {0, 1, 2}))
    (old.folder / "reference.qasm").write_text(GOOD)
    old.reload()
    old.judge("anchored", lot_of(5, prefix="v"))
    old.load("shelf", 10, faulty=range(5, 10))
    old.judge("shelf", chips("s"))
    old.load("slots", faulty={1})
    old.submit("slots", chips("c", 4), "C")


@pytest.mark.parametrize("release", RELEASES)
def test_it_opens_whole_and_its_passes_know_their_standards(release, tmp_path):
    if not is_in_history(release):
        pytest.skip(f"commit {release} is not in this clone")
    (tmp_path / "reference.qasm").write_text(FAULTY)
    drivers = scripted_station.install(tmp_path)["PYTHONPATH"]
    with environment_of(release) as environment:
        environment |= {"PYTHONPATH": environment["PYTHONPATH"] + os.pathsep + drivers, "PYTHONSAFEPATH": "1"}
        with Floor(tmp_path, PRODUCTS, RACKS, env=environment) as old:
            assert not old.client.request_many([{"op": "standards", "product": "voted"}])[0]["ok"]
            work_for_a_while(old)
            given = list(old.client.verdicts())
    stricter = {"tightened": PATIENT | {"fault": {"distance": 0.2}}}
    with Floor(tmp_path, PRODUCTS | stricter, RACKS) as new:
        kept = list(new.client.verdicts())
        assert [{key: now[key] for key in then} for then, now in zip(given, kept, strict=True)] == given
        assert "restored" not in new.alarms("voted")

        right, mistake = new.standards("voted")
        assert [(s["lot"], s["state"], s["passes"], s["by"]) for s in (right, mistake)] == [
            ("right", "superseded", 4, None),
            ("mistake", "current", 5, "ana"),
        ]
        assert new.ask("recall", product="voted", standard=mistake["id"])["recalled"] == 5
        assert new.ask("standards", product="voted")["current"] == right["id"]
        assert new.standards("tightened")[0]["state"] == "in_doubt"

        assert [standard["state"] for standard in new.standards("anchored")] == ["superseded", "current"]
        releases = [new.ask("release", product=product) for product in ("anchored", "withheld")]
        assert [(reply["released"], reply["held"]) for reply in releases] == [(5, 3), (3, 0)]

        assert states(new.judge("shelf", chips("t", first=5))) == {"shift": 5}
        new.submit("slots", chips("c", 1, first=4), "C")
        assert states(new.wait("slots", chips("c"))) == {"pass": 4, "fail": 1}
