"""The page in headless Chromium, against a real daemon."""

import json
import re
import signal

import pytest

from qc_daemon.config.tokens import hash_token, new_token
from tests.support.daemon import FAULTY, GOOD, Daemon, lot_of, verdicts
from tests.support.http import HTTP
from tests.support.scripted_station import install, tray
from tests.support.tools import chromium

pytestmark = pytest.mark.extra

PATIENCE_MS = 90_000  # It only keeps a failure from hanging.
MARKUP = "<script>alert(1)</script><img src=x onerror=alert(2)>'\"&amp;"
BATCH = {"size": 5, "max_wait": "1h"}
SETTINGS = {
    "intake": HTTP,
    "workers": 1,
    "stations": {"simulator": {}, "rack": {"driver": "scripted"}},
    "products": {
        "dropped": {"station": "simulator", "batch": BATCH},
        "changed": {"station": "simulator", "batch": BATCH},
        "lone": {"station": "simulator", "batch": {"max_wait": 0}},
        "chips": {"station": "rack", "batch": {"max_wait": 0}},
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


def confirm(tab, verb, reason):
    dialog = tab.locator("#confirm")
    dialog.get_by_label("Your name").fill("day shift")
    dialog.get_by_label("Reason").fill(reason)
    dialog.get_by_role("button", name=verb, exact=True).click()
    expect(dialog).to_be_hidden()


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

    tab.get_by_role("link", name="Work").click()
    held = tab.locator(".cause", has_text="changed: 5 units held recall")
    held.get_by_role("button", name="Retest").click()
    confirm(tab, "Retest", "cleared")
    expect(held).to_have_count(0)
    assert set(verdicts(daemon.wait("changed", new)).values()) == {"pass"}
    assert tab.locator("main script, main img").count() == 0


def test_a_chip_is_retested_only_once_its_place_is_stated(daemon, tab):
    daemon.judge("chips", tray(1, prefix="chip"))
    tab.goto("/unit?serial=chip0")
    dialog = tab.locator("#confirm")
    tab.get_by_role("button", name="Retest").click()
    dialog.get_by_label("Your name").fill("day shift")
    dialog.get_by_label("Reason").fill("more have come")
    dialog.get_by_role("button", name="Retest").click()
    expect(dialog.locator(".problem")).to_contain_text("Not done: another chip may be at")
    assert "400" in tab.complaints.pop()
    dialog.get_by_label("Nothing has been moved").check()
    confirm(tab, "Retest", "more have come")
    assert last_event(daemon, "retest")["details"]["in_place"]
    tab.get_by_role("button", name="Retest").click()
    dialog.get_by_label("Where the unit is now").fill("good slot 9")
    confirm(tab, "Retest", "moved")
    expect(tab.locator(".verdict")).to_contain_text("at good slot 9")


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
