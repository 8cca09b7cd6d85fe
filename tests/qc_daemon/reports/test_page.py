"""The report as headless Chromium shows it."""

import pytest
from scipy.stats import binomtest

from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.selection import Selection
from qc_daemon.reports import page as report
from tests.support.daemon import Daemon, lot_of, qc
from tests.support.tools import chromium

pytestmark = pytest.mark.extra


@pytest.fixture(scope="module")
def tab():
    with chromium() as browser:
        yield browser.new_page()


@pytest.fixture
def show(tab, line):
    def open_lot(lot, ledger=line.ledger, **choice):
        with Ledger.for_reading(ledger) as source:
            tab.goto("about:blank")
            tab.set_content(b"".join(report.lot_page(Selection(source, lot=lot, **choice))).decode())
        return lambda selector: tab.locator(selector).all_inner_texts()

    return open_lot


def strokes(tab, selector):
    return tab.locator(selector).get_attribute("d").count("M")


def test_markup_in_serials_and_lots_shows_as_text(tab, line, tmp_path):
    done = qc("report", "--config", line.config, "--lot", line.script, cwd=tmp_path)
    [file] = tmp_path.iterdir()
    assert (done.returncode, done.stdout) == (0, f"wrote {file.name}\n")
    requests = []
    tab.on("request", lambda request: requests.append(request.url))
    tab.goto(file.as_uri())

    assert requests == [file.as_uri()]
    assert tab.locator("script, img, link, iframe, [onerror]").count() == 0
    assert tab.title() == f"Lot report: {line.script}"
    assert tab.inner_text("h1") == f"Lot {line.script}"
    failed = tab.locator(".not-passed td").first
    assert failed.is_visible()
    assert failed.inner_text() == line.script
    spelt = {"abc\u202edef": r"abc\u202edef", "\t=1": r"\t=1", "two\nlines": r"two\nlines"}
    spelt["\x1b[2J\x00"] = r"\x1b[2J\x00"
    assert tab.locator(".passed bdi").all_inner_texts() == [spelt.get(s, s) for s in line.awkward[1:]]
    for width in (390, 1280):
        tab.set_viewport_size({"width": width, "height": 800})
        assert tab.evaluate("document.documentElement.scrollWidth") == width


def test_the_summary_counts_every_unit_and_says_what_is_open(show, line):
    texts = show("every")
    [(shots,)] = line.sql("SELECT sum(shots) FROM batches WHERE product = 'mixed'")
    low, high = binomtest(1, 4).proportion_ci()
    assert texts(".tally li") == ["3 pass", "1 fail", "5 hold", "1 invalid", "1 queued"]
    [share, incoming, _, cost] = texts(".figures dd")
    assert share == "27.3%\n3 of 11 pass"
    assert incoming == f"25%\n95% interval {100 * low:.3g}% to {100 * high:.3g}%"
    assert cost.startswith(f"{shots / 11:,.0f}\n{shots:,} + ")
    assert texts(".notices li") == [
        "Not final: 1 unit still queued.",
        "5 units held, to be retested or released: no_majority 5.",
    ]
    assert texts(".not-passed td:first-child") == ["u1", "junk", "h0", "h1", "h2", "h3", "h4", "late"]
    assert "1e-06 that a unit with such a fault passes" in texts(".policy dd")


def test_the_outgoing_bound_allows_for_a_faulty_majority_only_without_a_reference(show):
    assert show("shared", product="bell")(".figures b")[2].endswith(" ppm")
    assert show("shared", product="dense")(".figures b")[2].endswith("%")


def test_faults_are_located_against_the_reference(show, tab):
    texts = show("shared", product="bell")
    [units, fault, serials] = texts(".located td")
    assert (units, serials.split()) == ("2", ["u1", "u3"])
    assert fault.startswith("Pauli error")
    assert (strokes(tab, ".ring .loud"), strokes(tab, ".ring .quiet")) == (2, 3)
    assert tab.locator(".ring text.fail").all_text_contents() in (["u1", "u3"], ["u3", "u1"])


def test_a_lot_of_two_products_names_no_unit_of_another_lot(show, tab):
    texts = show("shared")
    assert texts("h2 bdi") == ["bell", "dense"]
    assert "with 2 units of other lots" in texts("#product-2 figure .note")[0]
    assert texts("#product-2 figure summary") == ["4 pairs fired above the floor"]
    assert "secret" not in tab.content()


def test_withheld_passes_are_no_yield_until_released(show, tab):
    texts = show("withheld")
    assert texts(".figures b")[0] == "0%"
    assert texts("figure .tag") == ["excursion", "3 withheld"]
    assert texts(".passed") == []
    assert tab.locator("svg .excursion").count() == 1
    assert tab.locator("circle.above").count() == 2, "this lot's batch and the one before it"

    texts = show("released")
    assert texts(".figures b")[0] == "60%"
    assert texts("figure .tag") == ["excursion"]
    assert texts(".events td:nth-child(2)") == ["excursion", "release"]
    assert "night shift" in texts(".events td:nth-child(3)")[1]


def test_passes_name_their_standard_and_say_when_it_is_revoked(show, tab, line):
    texts = show("revoked")
    [(standard,)] = line.sql("SELECT id FROM standards WHERE product = 'pinned'")
    assert texts(".grounds")[0].startswith(
        f"The passes rest on standard {standard} and the definition of good "
    )
    assert texts(".notices li") == [
        f"5 passes rest on standard {standard}, which has been revoked.",
        "5 units held, to be retested or released: standard in doubt 5.",
    ]
    assert f"Standard {standard} was revoked." in texts(".events td:nth-child(4)")
    assert "secret" not in tab.inner_text(".summary") + tab.inner_text(".events")


def test_a_retest_raises_the_yield_and_leaves_the_fault_rate(show, tab):
    texts = show("retested")
    assert texts(".figures b")[:2] == ["100%", "100%"]
    assert "5 units failed first and passed on a retest." in texts(".notices li")
    assert "Common-mode fault in 1 batch: most units differed from the reference." in texts(".notices li")
    assert len(texts(".policy")) == len(texts("figure")) == 2
    assert tab.locator(".control-chart circle").count() == 1


def test_a_large_lot_opens_on_its_worst_batches(show, tab, tmp_path, monkeypatch):
    quick = {"fault": {"distance": 0.5}}
    products = {"wide": quick | {"batch": {"size": 1001}}, "many": quick | {"batch": {"size": 3}}}
    with Daemon(tmp_path, {"seed": 1, "workers": 1, "products": products}) as daemon:
        daemon.judge("wide", lot_of(1001, range(0, 1001, 20)), "large")
        daemon.judge("many", lot_of(60, [58]), "large")
    monkeypatch.setattr(report, "_DRAWN_BATCHES", 15)

    texts = show("large", tmp_path / "qc.db", product="wide")
    assert (tab.locator(".ring path.fail").count(), strokes(tab, ".crowd")) == (51, 950)
    assert tab.locator(".not-passed td:first-child:visible").count() == 25
    assert tab.locator(".not-passed td:first-child").count() == 51

    texts = show("large", tmp_path / "qc.db", product="many")
    assert tab.locator("figure").count() == 15
    assert texts(".evidence > .cards figcaption")[-1].startswith("Batch 20: 2 of 3 passed")
    assert texts(".evidence > .note")[0].startswith("Not drawn: 5 batches")
    tab.click(".not-passed a")
    assert texts("figure:target b") == ["Batch 20:"]
