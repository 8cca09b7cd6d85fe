"""The page in headless Chromium, against a real daemon."""

import json
import re
import signal

import pytest

from qc_daemon.config.tokens import hash_token, new_token
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.upkeep import back_up
from tests.support.daemon import FAULTY, GOOD, Daemon, lot_of, verdicts
from tests.support.http import HTTP
from tests.support.scripted_station import install, tray
from tests.support.tools import chromium

pytestmark = pytest.mark.extra

PATIENCE_MS = 90_000  # It only keeps a failure from hanging.
MARKUP = "<script>alert(1)</script><img src=x onerror=alert(2)>'\"&amp;"
BATCH = {"size": 5, "max_wait": "1h"}
STRICT = {"baseline": 0.001, "false_alarm_units": 100, "on_excursion": "hold"}
SETTINGS = {
    "intake": HTTP,
    "workers": 1,
    "stations": {
        "simulator": {},
        "rack": {"driver": "scripted"},
        "rack2": {"driver": "scripted", "options": {"concurrency": 2}},
    },
    "products": {
        "dropped": {"station": "simulator", "batch": BATCH},
        "changed": {"station": "simulator", "batch": BATCH},
        "lone": {"station": "simulator", "batch": {"max_wait": 0}},
        "chips": {"station": "rack", "batch": {"max_wait": 0}},
        "trays": {"station": "rack", "batch": BATCH | {"by_lot": True}},
        "strict": {"station": "simulator", "batch": BATCH, "process_control": STRICT},
        "pinned": {"station": "simulator", "batch": BATCH},
    },
}


def expect(subject):
    """Imported late, so that the core install can collect this file."""
    return pytest.importorskip("playwright.sync_api").expect(subject)


@pytest.fixture(scope="module")
def browser():
    pytest.importorskip("playwright.sync_api").expect.set_options(timeout=PATIENCE_MS)
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    with Daemon(folder, SETTINGS, env=install(folder)) as daemon:
        yield daemon


@pytest.fixture
def tab(browser, daemon):
    """A test that expects a complaint takes it out of `tab.complaints`."""
    with browser.new_context(base_url=daemon.endpoints["http"]) as context:
        tab = context.new_page()
        tab.set_default_timeout(PATIENCE_MS)
        tab.complaints = []
        tab.on("console", lambda line: line.type in ("error", "warning") and tab.complaints.append(line.text))
        tab.on("pageerror", lambda error: tab.complaints.append(str(error)))
        tab.on("dialog", lambda dialog: (tab.complaints.append(dialog.message), dialog.dismiss()))
        tab.on("request", lambda r: r.url.startswith("http://127.0.0.1:") or tab.complaints.append(r.url))
        yield tab
        assert tab.complaints == []


def drop(tab, *paths):
    """As the desktop does it, so that folders work."""
    devtools = tab.context.new_cdp_session(tab)
    data = {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}
    for step in ("dragEnter", "dragOver", "drop"):
        devtools.send("Input.dispatchDragEvent", {"type": step, "x": 300, "y": 300, "data": data})


def scan(tab, serial):
    with tab.expect_navigation():
        tab.keyboard.type(f"{serial}\n")
    return tab.locator(".verdict")


def sign(dialog, verb, reason):
    dialog.get_by_label("Your name").fill("day shift")
    dialog.get_by_label("Reason").fill(reason)
    dialog.get_by_role("button", name=verb, exact=True).click()


def confirm(tab, verb, reason):
    sign(tab.locator("#confirm"), verb, reason)
    expect(tab.locator("#confirm")).to_be_hidden()


def refresh(tab):
    """Without the wait for the page's own."""
    tab.evaluate("import('/static/live.js').then((live) => live.refresh())")


def last_event(daemon, kind):
    return [event for event in daemon.client.request("events")["events"] if event["event"] == kind][-1]


def test_drop_a_lot_watch_its_verdicts_and_find_the_failed_unit(daemon, tab, tmp_path):
    lot = tmp_path / "L7"
    lot.mkdir()
    (lot / "A1.qasm").write_text(GOOD.replace("\n", "\r\n"), "utf-16")
    (lot / "A2.qasm").write_text(GOOD + "// Müller\n", "cp1252")
    (lot / "A3.qasm").write_text(GOOD + "swap q[0],q[1];\n")
    (lot / "A3.layout.json").write_text('{"initial": [0, 1], "final": [1, 0]}', "utf-8-sig")
    (lot / "<script>.qasm").write_text(FAULTY)
    (lot / "notes.txt").write_text("no circuit")
    tab.goto("/")
    drop(tab, lot)
    dialog = tab.locator("#submit")
    expect(dialog).to_contain_text("4 units: <script>, A1, A2, A3")
    expect(dialog).to_contain_text("Left out, as not circuits: L7/notes.txt")
    dialog.get_by_label("Product").select_option("dropped")
    dialog.get_by_role("button", name="Submit", exact=True).click()

    expect(tab.locator("h1")).to_have_text("Lot L7")
    expect(tab.locator(".unit-list .tag")).to_have_text(["queued"] * 4)
    daemon.submit("dropped", {"A4": GOOD}, "L7")
    expect(tab.locator(".unit-list .tag")).to_have_text(["pass"] * 4 + ["fail"])
    expect(tab.locator(".figures b").first).to_have_text("80%")
    with tab.expect_popup() as report:
        tab.get_by_role("link", name="Report").click()
    expect(report.value.locator(".summary")).to_contain_text("4 of 5 pass")
    report.value.close()

    verdict = scan(tab, "<script>")
    expect(verdict.locator("strong")).to_have_text("fail")
    expect(verdict.locator("h1")).to_have_text("<script>")
    expect(tab.locator(".facts")).to_contain_text("95% interval")
    expect(scan(tab, "A1").locator("strong")).to_have_text("pass")


def test_a_file_that_is_refused_is_named_and_the_rest_go_in(daemon, tab, tmp_path):
    (tmp_path / "photo.qasm").write_bytes(b"\x89PNG\r\n\x1a\n\0\0")
    (tmp_path / "sound.qasm").write_text(GOOD)
    tab.goto("/?product=lone")
    tab.get_by_role("button", name="Submit a lot").click()
    tab.locator("[name=picker]").set_input_files(sorted(tmp_path.iterdir()))
    tab.locator("[name=lot]").fill("L8")
    tab.get_by_role("button", name="Submit", exact=True).click()
    expect(tab.locator("#submit .problem")).to_have_text(
        re.compile("Only 1 of 2.*photo: not a text", re.DOTALL)
    )
    assert daemon.sql("SELECT serial FROM units WHERE lot = 'L8'") == [("sound",)]
    assert "400" in tab.complaints.pop()


def test_a_shift_is_accepted_and_a_pass_recalled_and_retested(daemon, tab):
    daemon.judge("changed", lot_of(5, prefix="old"), "before")
    tab.goto("/?product=changed")
    new = lot_of(5, range(5), prefix=MARKUP, bad=FAULTY + f"// {MARKUP}\n")
    assert set(verdicts(daemon.judge("changed", new, MARKUP)).values()) == {"hold"}
    expect(tab.locator(".state strong")).to_have_text("Alarm")
    tab.get_by_role("link", name="See what changed").click()
    tab.get_by_role("button", name="Rebaseline").click()
    [candidate] = daemon.client.request("status")["products"]["changed"]["candidates"]
    expect(tab.locator("#confirm h2")).to_have_text(f"Accept {candidate['serial']} as the good changed?")
    expect(tab.locator("#confirm .listing .pass")).to_have_text(["+x q[1];", f"+// {MARKUP}"])
    confirm(tab, "Rebaseline", MARKUP)
    assert set(verdicts(daemon.wait("changed", new)).values()) == {"pass"}
    event = last_event(daemon, "rebaseline")["details"]
    assert (event["by"], event["reason"], event["retained"]) == ("day shift", MARKUP, candidate["serial"])
    expect(tab.locator(".events")).to_contain_text(MARKUP)

    tab.get_by_role("link", name="Lots").click()
    tab.get_by_role("link", name=MARKUP).click()
    tab.get_by_role("button", name="Recall").click()
    tab.locator("#confirm").get_by_role("button", name="Cancel").click()
    assert set(verdicts(daemon.wait("changed", new)).values()) == {"pass"}
    tab.get_by_role("button", name="Recall").click()
    confirm(tab, "Recall", "wrong wafer")
    expect(tab.locator("#outcome")).to_have_text("Recorded. 5 units recalled.")
    expect(tab.locator(".unit-list .tag")).to_have_text(["hold"] * 5)

    # The lot had the standard in it, so the old design is the good one again.
    tab.goto("/?product=changed")
    expect(tab.locator(".advice", has_text="is in force again")).to_contain_text("See the standards")
    tab.get_by_role("link", name="Work").first.click()
    held = tab.locator(".cause", has_text="changed: 5 units held recall")
    held.get_by_role("button", name="Retest").click()
    confirm(tab, "Retest", "cleared")
    expect(held).to_have_count(0)
    assert {unit["cause"] for unit in daemon.wait("changed", new).values()} == {"shift"}
    assert tab.locator("main script, main img").count() == 0


def test_a_chip_is_retested_only_once_its_place_is_stated(daemon, tab):
    daemon.judge("chips", tray(1, prefix="chip"))
    tab.goto("/unit?serial=chip0")
    dialog = tab.locator("#confirm")
    tab.get_by_role("button", name="Retest").click()
    sign(dialog, "Retest", "more have come")
    expect(dialog.locator("[name=where]:invalid")).to_have_count(3)
    dialog.get_by_label("Nothing has been moved").check()
    confirm(tab, "Retest", "more have come")
    assert last_event(daemon, "retest")["details"]["in_place"]
    daemon.wait("chips", ["chip0"])
    refresh(tab)
    tab.get_by_role("button", name="Retest").click()
    dialog.get_by_label("New location of chip0").fill("good slot 9")
    confirm(tab, "Retest", "moved")
    expect(tab.locator(".verdict")).to_contain_text("at good slot 9")


def test_a_tray_is_moved_in_one_step(daemon, tab):
    first, second = tray(3, prefix="a"), tray(4, prefix=MARKUP)
    daemon.submit("trays", first, "T1")
    daemon.submit("trays", second, "T2")
    moved = {"station": "rack2", "batch": {"max_wait": 0, "by_lot": True}}
    daemon.reload(SETTINGS | {"products": SETTINGS["products"] | {"trays": moved}})
    assert {unit["cause"] for unit in daemon.wait("trays", first | second).values()} == {"location"}
    tab.goto("/work")
    dialog = tab.locator("#confirm")
    tab.locator(".tray", has_text="Lot T1: 3 chips").get_by_role("button", name="Retest").click()
    expect(dialog.locator(":checked")).to_have_count(0)
    dialog.get_by_label("The tray is in station rack2, each chip in its old slot").check()
    confirm(tab, "Retest", "rack 1 is being serviced")
    assert last_event(daemon, "retest")["details"]["serials"] == list(first)
    assert set(verdicts(daemon.wait("trays", first)).values()) == {"pass"}

    tab.goto("/lot?lot=T2")
    tab.get_by_role("button", name="Retest").click()
    dialog.get_by_label("at the locations given here").check()
    sign(dialog, "Retest", "repacked")
    expect(dialog.locator(".problem")).to_contain_text("Give a new location")
    dialog.get_by_label("New location of").first.focus()
    tab.keyboard.type("good 7\ngood 8\ngood 9\n")
    confirm(tab, "Retest", "repacked")
    found = [(unit["location"], unit["verdict"]) for unit in daemon.wait("trays", second).values()]
    assert found == [*((f"good {slot}", "pass") for slot in (7, 8, 9)), (f"good {MARKUP}3", "hold")]


def test_a_release_dialog_left_open_releases_no_later_excursion(daemon, tab):
    daemon.judge("strict", lot_of(5, [0, 1], "early"))
    tab.goto("/?product=strict")
    dialog = tab.locator("#confirm")
    tab.get_by_role("button", name="Release").click()
    expect(dialog.locator("h2")).to_contain_text("Release strict from the excursion that began at")
    daemon.client.request("release", product="strict")
    later = lot_of(5, [0, 1], "late")
    daemon.judge("strict", later)
    refresh(tab)
    sign(dialog, "Release", "laser relocked")
    expect(dialog.locator(".problem")).to_contain_text("another excursion began or ended")
    assert "409" in tab.complaints.pop()
    assert "pass" not in verdicts(daemon.wait("strict", later)).values()

    dialog.get_by_role("button", name="Cancel").click()
    daemon.client.request("pin", product="strict", serial="early2")
    refresh(tab)
    tab.get_by_role("button", name="Release").click()
    confirm(tab, "Release", "laser relocked")
    expect(tab.locator("#outcome")).to_contain_text("0 units released. 3 not released")


def test_a_new_as_of_leaves_an_unchanged_view_alone(daemon, tab):
    tab.goto("/standards?product=lone")
    before = tab.locator("main").get_attribute("data-as-of")
    tab.locator("main h2 a").focus()
    tab.evaluate("getSelection().selectAllChildren(document.querySelector('.digest'))")
    state = "[document.activeElement.textContent, String(getSelection())]"
    seen = tab.evaluate(state)
    daemon.submit("lone", {"elsewhere": GOOD})
    refresh(tab)
    assert tab.locator("main").get_attribute("data-as-of") != before
    assert tab.evaluate(state) == seen
    assert all(seen)


def test_replace_is_signed_and_takes_no_unit_from_another_lot(daemon, tab, tmp_path):
    daemon.submit("lone", {"R1": FAULTY}, "first")
    (tmp_path / "R1.qasm").write_text(GOOD)
    dialog = tab.locator("#submit")

    def choose(lot):
        tab.goto("/?product=lone")
        drop(tab, tmp_path / "R1.qasm")
        dialog.get_by_label("Lot", exact=True).fill(lot)

    choose("second")
    dialog.get_by_label("Replace").check()
    expect(dialog.locator("fieldset :invalid")).to_have_count(2)
    sign(dialog, "Submit", "it told me to")
    expect(dialog.locator(".problem")).to_contain_text("R1: already in lot first. If these are other units")
    dialog.get_by_label("Replace").uncheck()
    dialog.get_by_label("Prefix").fill("second-")
    expect(dialog.locator(".chosen")).to_have_text("1 unit: second-R1")
    dialog.get_by_role("button", name="Submit", exact=True).click()
    expect(tab.locator(".unit-list .key")).to_have_text(["second-R1"])

    choose("first")
    dialog.get_by_role("button", name="Submit", exact=True).click()
    expect(dialog.locator(".problem")).to_contain_text("R1: already in this lot, with other content")
    dialog.get_by_label("Replace").check()
    sign(dialog, "Submit", "gate removed")
    expect(tab.locator("h1")).to_have_text("Lot first")
    event = last_event(daemon, "replace")["details"]
    assert (event["by"], event["reason"], event["revision"]) == ("day shift", "gate removed", 2)
    assert ["409" in tab.complaints.pop() for _ in range(2)] == [True, True]


def test_a_mistaken_pin_is_rolled_back_and_its_passes_recalled(daemon, tab):
    good, bad = lot_of(5, prefix="right"), lot_of(5, range(5), prefix="wrong")
    first = daemon.judge("pinned", good)["right0"]["standard"]
    daemon.judge("pinned", bad)
    tab.goto("/unit?serial=wrong0")
    tab.get_by_role("button", name="Pin as standard").click()
    expect(tab.locator("#confirm .listing .pass")).to_have_text(["+x q[1];"])
    confirm(tab, "Pin as standard", MARKUP)
    second = daemon.wait("pinned", bad)["wrong1"]["standard"]

    tab.goto("/unit?serial=wrong1")
    tab.get_by_role("link", name=f"standard {second} (wrong0)").click()
    expect(tab.locator(".standard:target")).to_contain_text(MARKUP)
    expect(tab.locator("main .primary")).to_have_count(0)
    tab.locator(f"#standard-{first}").get_by_role("button", name="Roll back").click()
    expect(tab.locator("#confirm")).to_contain_text(f"This revokes standard {second} (wrong0).")
    confirm(tab, "Roll back", "it has a fault")
    expect(tab.locator(".standard .tag")).to_have_text(["revoked", "current"])
    assert daemon.metric("qc_passes_on_revoked_standards", product="pinned") == 5

    tab.locator(".advice").get_by_role("button", name="Recall its passes").click()
    expect(tab.locator("#confirm")).to_contain_text("That is 5 passes now")
    confirm(tab, "Recall its passes", "it has a fault")
    expect(tab.locator(".advice")).to_have_count(0)
    assert set(verdicts(daemon.wait("pinned", bad)).values()) == {"hold"}


def test_a_shift_is_called_a_fault(daemon, tab):
    daemon.judge("pinned", lot_of(5, prefix="sound"))
    bad = lot_of(5, range(5), prefix="shifted")
    daemon.judge("pinned", bad)
    tab.goto("/?product=pinned")
    tab.get_by_role("button", name="It is a fault").click()
    confirm(tab, "It is a fault", "a stray gate")
    assert set(verdicts(daemon.wait("pinned", bad)).values()) == {"fail"}


def test_a_restore_is_an_alarm_until_it_is_acknowledged(daemon, tab, tmp_path):
    with Ledger.for_reading(daemon.folder / "qc.db") as ledger:
        back_up(ledger, tmp_path / "qc.db")
    with Daemon(tmp_path, {"intake": HTTP, "workers": 1, "products": {"p": {}}}) as restored:
        assert restored.metric("qc_restore_unacknowledged") == 1
        tab.goto(restored.endpoints["http"])
        alarm = tab.locator(".advice", has_text="Then acknowledge this alarm")
        alarm.get_by_role("button", name="Acknowledge").click()
        confirm(tab, "Acknowledge", "recalls repeated")
        expect(alarm).to_have_count(0)
        assert restored.metric("qc_restore_unacknowledged") == 0
        tab.goto("about:blank")


def test_the_page_says_when_it_has_lost_the_daemon(daemon, tab):
    tab.goto("/")
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        expect(tab.get_by_text("No contact with the daemon")).to_be_visible()
    finally:
        daemon.process.send_signal(signal.SIGCONT)
    expect(tab.get_by_text("No contact with the daemon")).to_be_hidden()


def test_a_page_of_another_origin_cannot_act(daemon, tab):
    """The metrics port stands in for the other site."""
    tab.goto(f"http://{daemon.endpoints['metrics']}/healthz")
    unit = {"product": "lone", "serial": "foreign", "circuit": GOOD}
    post = "([url, body]) => fetch(url, {method: 'POST', mode: 'no-cors', body}).catch(String)"
    tab.evaluate(post, [f"{daemon.endpoints['http']}/api/submit", json.dumps(unit)])
    assert daemon.metric("qc_access_denied_total") == 1
    assert not daemon.sql("SELECT 1 FROM units WHERE serial = 'foreign'")
    tab.goto("about:blank")
    tab.complaints.clear()


def test_sign_in_release_and_revocation(tab, tmp_path):
    (tmp_path / "lead.token_hash").write_text(hash_token(token := new_token()))
    clients = {"lead": {"token_hash": "lead.token_hash", "rights": ["operate"]}}
    policy = {"batch": {"size": 15}, "process_control": {"baseline": 0.001, "on_excursion": "hold"}}
    settings = {"intake": HTTP | {"clients": clients}, "workers": 1, "products": {"p": policy}}
    with Daemon(tmp_path, settings) as daemon:
        daemon.judge("p", lot_of(15, range(4)))
        tab.goto(f"{daemon.endpoints['http']}/work")
        tab.get_by_label("Token").fill(token)
        tab.get_by_role("button", name="Sign in").click()
        expect(tab.get_by_role("button", name="Submit a lot")).to_have_count(0)
        tab.get_by_role("button", name="Release").click()
        confirm(tab, "Release", "laser relocked")
        expect(tab.locator("#outcome")).to_have_text("Recorded. 11 units released.")
        assert last_event(daemon, "release")["actor"] == "lead"
        daemon.reload(settings | {"intake": HTTP | {"clients": None}})
        expect(tab.get_by_role("heading", name="Sign in")).to_be_visible()
    tab.complaints[:] = [complaint for complaint in tab.complaints if "401" not in complaint]
