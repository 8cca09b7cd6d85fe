"""Every view, for every kind of unit and of address, without a browser."""

import html
import json
import re
from urllib.parse import urlencode

import pytest

from hardware_drivers import Unit
from qc_daemon.web.distance_run import draw_run
from tests.support.daemon import FAULTY, GOOD, Daemon, eventually, lot_of
from tests.support.http import HTTP, Http
from tests.support.scripted_station import install, tray

FIVE = {"batch": {"size": 5, "max_wait": "0.2s"}, "station": "simulator"}
ODD = '"><b id=odd>\u202e\n%2F&x=`1`'
SETTINGS = {
    "intake": HTTP,
    "workers": 1,
    "stations": {"simulator": {}, "rack": {"driver": "scripted"}},
    "products": {
        "plain": FIVE | {"process_control": {"baseline": 0.25}},
        "chips": FIVE | {"station": "rack"},
        "located": FIVE | {"test": "clifford", "reference": "good.qasm", "diagnose": True},
        "echoed": FIVE | {"test": "echo", "reference": "good.qasm"},
        "unused": FIVE,
        "doubted": FIVE,
    },
}


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("views")
    (folder / "good.qasm").write_text(GOOD)
    with Daemon(folder, SETTINGS, env=install(folder)) as daemon:
        daemon.judge("plain", lot_of(3, prefix="p") | {"junk": ODD, ODD: FAULTY + "y q[0];"}, ODD)
        daemon.judge("chips", tray(5, {1}, "c") | {"c9": Unit(location="gone 9")}, "L1")
        daemon.judge("located", lot_of(2, {1}, "k"), "L1")
        daemon.judge("echoed", {"k0": GOOD})
        retained = daemon.judge("doubted", lot_of(3, prefix=ODD), ODD)[f"{ODD}0"]["standard"]
        daemon.client.request("recall", product="doubted", standard=retained, reason=ODD)
        daemon.judge("doubted", lot_of(3, range(3), "d"), "L2")
        signed = {"product": "plain", "by": ODD, "reason": ODD}
        daemon.client.request("withdraw", serial="junk", **signed)
        daemon.client.request("recall", product="chips", serial="c0")
        daemon.client.request("submit", product="located", serial="k0", circuit=FAULTY, replace=True)
        daemon.client.request("retest", serial=ODD, **signed)
        eventually(lambda: daemon.metric("qc_queue_units") == 0)
        yield daemon


def fetch(daemon, path, **query):
    answer = Http(daemon.endpoints["http"]).get(f"{path}?{urlencode(query)}" if query else path)
    assert answer.status == 200, (path, daemon.log())
    return answer.text


def words(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page.partition("<main")[2])).split())


def test_every_link_leads_to_a_view_and_users_text_stays_text(daemon):
    seen, waiting = set(), {"/"}
    while waiting:
        seen.add(path := waiting.pop())
        page = fetch(daemon, path)
        assert "<b id=odd>" not in page
        assert "\u202e" not in page
        assert not re.search(r"\sstyle=|<script>", page)
        assert "Unknown" not in words(page), path
        links = map(html.unescape, re.findall(r'<a [^>]*href="([^"#]*)', page))
        waiting |= {link for link in links if not link.startswith("/lot/")} - seen
    assert len([path for path in seen if path.startswith("/unit?")]) == 20


def test_an_action_carries_the_exact_serial(daemon):
    page = fetch(daemon, "/unit", serial=ODD)
    messages = [json.loads(html.unescape(text)) for text in re.findall(r"data-message='([^']*)'", page)]
    assert messages == [{"product": "plain", "serial": ODD}] * 2


def test_each_product_has_its_state(daemon):
    tiles = "plain Good chips Units held located .* echoed Learning unused No results yet"
    assert re.search(tiles, words(fetch(daemon, "/")))
    assert "Measured distance" in fetch(daemon, "/", product="plain")


def test_a_unit_tells_its_story(daemon):
    assert re.search(
        r"What differs .* 6 x q\[1\]; – 7 y q\[0\]; .*History .*fail .*Retest ordered",
        words(fetch(daemon, "/unit", serial=ODD)),
    )
    replaced = words(fetch(daemon, "/unit", product="located", serial="k0"))
    assert re.search(r"fail k0 .*What differs .*Revision 2 received .*pass .*Received", replaced)
    chip = fetch(daemon, "/search", q=" c1 ")
    assert "at bad c1" in words(chip)
    assert 'name="location"' in chip
    assert "withdrawn junk" in words(fetch(daemon, "/search", q="junk"))


def test_a_unit_names_what_its_verdict_rests_on_and_is_pinned_only_where_it_can_be_kept(daemon):
    circuit, chip = (words(fetch(daemon, "/unit", serial=serial)) for serial in ("p1", "c2"))
    digest = daemon.client.request("standards", product="plain")["definition"]["digest"]
    assert re.search(
        rf"Pin as standard.* Standard standard \d+ \( p\d \) Definition of good {digest}", circuit
    )
    assert re.search("Chip at good c2 in station rack , as stated at .* Standard none", chip)
    assert "Pin as" not in chip + words(fetch(daemon, "/unit", product="echoed", serial="k0"))


def test_a_product_without_a_sound_standard_is_led_to_a_choice(daemon):
    assert (
        daemon.metric("qc_no_sound_standard") == daemon.metric("qc_no_sound_standard", product="doubted") == 1
    )
    line, work = words(fetch(daemon, "/", product="doubted")), words(fetch(daemon, "/work"))
    assert re.search("No unit can pass.* See the candidates See the standards", line)
    assert re.search("the next standard.* may all share a fault.* Give the product a sound standard", work)
    assert "differ from the retained" not in work
    assert re.search("revoked Doubt .* Confirm", words(fetch(daemon, "/standards", product="doubted")))


def test_a_serial_of_two_products_gives_a_list_and_no_verdict(daemon):
    page = fetch(daemon, "/search", q="k0")
    assert ('class="verdict' in page, page.count("<bdi>k0</bdi></a>")) == (False, 2)
    assert "Unknown k0" in words(fetch(daemon, "/unit", serial="k0"))


@pytest.mark.parametrize("value", ["", "%00", "%ff%ED%A0%80", "%25", "-1", "9" * 40, "%C2%B2"])
def test_odd_addresses_find_nothing(daemon, value):
    names = "product", "lot", "serial", "q", "after", "verdict", "cause"
    for path in ("/", "/lots", "/lot", "/units", "/search", "/unit", "/standards"):
        assert 'class="verdict pass' not in fetch(daemon, f"{path}?{'&'.join(f'{n}={value}' for n in names)}")


def test_the_run_chart_places_units_against_the_limit():
    batch = {"limit": 0.2, "spread": {"estimate": 0.1, "low": 0.08, "high": 0.12}}
    run = draw_run([(batch, [(0.0, "pass"), (0.2, "fail")]), (batch | {"spread": None}, [(0.9, "fail")])])

    def heights(path):
        return [float(y) for y in re.findall(r"[ML][\d.]+ ([\d.]+)", path)]

    [zero], [at_limit, off_scale] = heights(run.marks("pass")), heights(run.marks("fail"))
    assert heights(run.limit_line()) == [at_limit] * 2
    assert heights(run.spread_line()) == [pytest.approx((zero + at_limit) / 2, abs=0.1)]
    unresolved = batch | {"spread": {"estimate": 0.0, "low": 0.0, "high": 0.2}}
    assert heights(draw_run([(unresolved, [(0.9, "fail")])]).spread_line()) == [at_limit]
    assert off_scale == run.y(run.ticks[-1])
    assert draw_run([(batch, [])]) is None
