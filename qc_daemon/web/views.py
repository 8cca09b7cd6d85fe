"""What each view of the page shows, read from one moment of the ledger."""

from collections.abc import Mapping
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

from qc_daemon.config import Config
from qc_daemon.judging.model import HoldCause
from qc_daemon.ledger import listing, queries, recent
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.explain import NotFound, explain
from qc_daemon.ledger.lots import PairCounts
from qc_daemon.ledger.queries import STATES, Record
from qc_daemon.reports.chart_picture import draw_chart
from qc_daemon.reports.pair_picture import PairLayout
from qc_daemon.web import standard_facts, trays
from qc_daemon.web.distance_run import draw_run

# What keeps every view quick, whatever the ledger holds.
_ROWS, _FEW_ROWS, _HELD_SERIALS, _EVENTS, _CANDIDATES = 50, 6, 24, 20, 3
_CHARTED_PRODUCTS, _CHARTED_BATCHES, _CHARTED_UNITS_A_BATCH = 3, 30, 101
_DRAWN_PAIRS = 2000
_OF_STANDARDS = ("shift", "no_standard", "retained_recalled", "standard_reverted", "standard_revoked")
"""The kinds of alarm that are about a product's standards."""


@dataclass(frozen=True, slots=True)
class Visit:
    """What a view is made from."""

    ledger: Ledger
    query: Mapping[str, str]
    status: Mapping[str, Any]
    """The daemon's reply to `status`, from before the ledger's moment, so its `as_of` is never too new."""
    config: Config

    @property
    def product(self) -> str | None:
        """The product that the address names."""
        return self.query.get("product") or None

    @property
    def after(self) -> int | None:
        """Where the page before ended."""
        text = self.query.get("after", "")
        return int(text) if text.isdecimal() and len(text) < 19 else None


def line(visit: Visit) -> Record:
    """Each product's state and charts, with the latest lots and the latest units that did not pass."""
    ledger, products = visit.ledger, visit.status["products"]
    only = visit.product if visit.product in products else None
    shown = [only] if only else list(products)
    charted = shown if len(shown) <= _CHARTED_PRODUCTS else []
    rejected = [
        unit
        for verdict in ("fail", "invalid")
        for unit in listing.units(ledger, product=only, verdict=verdict, limit=_FEW_ROWS)["units"]
    ]
    return _for_actions(visit) | {
        "shown": shown,
        "charts": {name: _charts(ledger, name, products[name]["batches"]) for name in charted},
        "lots": listing.lots(ledger, product=only, limit=_FEW_ROWS)["lots"],
        "rejected": sorted(rejected, key=lambda unit: -unit["seq"])[:_FEW_ROWS],
    }


def _for_actions(visit: Visit) -> Record:
    """What the confirmations of the products' alarms name: their standards, and when an excursion began."""
    ledger, alarms = visit.ledger, visit.status["alarms"]
    in_question = {alarm["product"] for alarm in alarms if alarm["kind"] in _OF_STANDARDS}
    return {
        "registers": {name: standard_facts.register_of(ledger, visit.config, name) for name in in_question},
        "excursions": {
            name: queries.last_event_time(ledger, name, "excursion")
            for name, summary in visit.status["products"].items()
            if summary["excursion"] or summary["on_hold"]
        },
    }


def _charts(ledger: Ledger, product: str, batches_so_far: int) -> Record:
    latest = recent.batches(ledger, product, _CHARTED_BATCHES)
    numbered = enumerate(latest, max(batches_so_far - len(latest), 0) + 1)
    points = [b["chart"] | {"batch": b["id"], "number": number} for number, b in numbered if b.get("chart")]
    batches = [batch for batch in latest if batch.get("chart")]
    measured = [(batch, recent.distances(ledger, batch["id"], _CHARTED_UNITS_A_BATCH)) for batch in batches]
    return {"control": draw_chart([], points) if points else None, "distances": draw_run(measured)}


def lots(visit: Visit) -> Record:
    """A page of lots."""
    return listing.lots(visit.ledger, product=visit.product, after=visit.after, limit=_ROWS)


def lot(visit: Visit) -> Record:
    """One lot's counts for each of its products, and a page of its units."""
    name = visit.query.get("lot", "")
    parts = listing.lots(visit.ledger, product=visit.product, lot=name)["lots"]
    chips = {part["product"]: trays.of_lot(visit.ledger, part) for part in parts}
    return {"name": name, "parts": parts, "trays": chips} | _page_of_units(visit, lot=name)


def units(visit: Visit) -> Record:
    """A page of the units whose serial holds the search text."""
    search = visit.query.get("q", "").strip()
    return {"search": search} | _page_of_units(visit, serial=search or None)


def _page_of_units(visit: Visit, **filters: str | None) -> Record:
    verdict = visit.query.get("verdict")
    filters |= {"product": visit.product, "cause": visit.query.get("cause")}
    filters["verdict"] = verdict if verdict in (*STATES, "withdrawn") else None
    return listing.units(visit.ledger, after=visit.after, limit=_ROWS, **filters)


def search(visit: Visit) -> Record:
    """The unit itself where the search text is a whole serial of one product, and otherwise a list."""
    serial = visit.query.get("q", "").strip()
    if serial and len(queries.products_with_serial(visit.ledger, serial)) == 1:
        return _one_unit(visit, serial, None)
    return units(visit)


def unit(visit: Visit) -> Record:
    """One unit's verdict, evidence and history."""
    return _one_unit(visit, visit.query.get("serial", ""), visit.product)


def _one_unit(visit: Visit, serial: str, product: str | None) -> Record:
    ledger = visit.ledger
    try:
        found = explain(ledger, serial, product)
    except NotFound as error:
        return {"unit": None, "serial": serial, "missing": str(error)}
    # A recall names the batch of the pass that it undoes, but is no test.
    tests = (v for v in reversed(found["history"]) if v["batch"] and v["cause"] != HoldCause.RECALL)
    tested = next((verdict for verdict in tests if verdict["revision"] == found["revision"]), None)
    batch = queries.batch(ledger, tested["batch"]) if tested else None
    picture = None
    if batch and 0 < batch["pairs"] <= _DRAWN_PAIRS:
        noise = (batch.get("noise") or {}).get("high", 0.0)
        picture = PairLayout(PairCounts.of(ledger, batch["id"]), found["lot"] or "", noise).draw()
    arrivals = [revision | {"time": revision["received"]} for revision in found["revisions"]]
    story = sorted([*found["actions"], *arrivals, *found["history"]], key=itemgetter("time"))
    return {
        "unit": found,
        "serial": serial,
        "story": story,
        "tested": tested,
        "picture": picture,
        "tray": trays.Tray([] if found["location"] is None else [found], is_cut=False),
        **standard_facts.of_unit(ledger, visit.config, found, tested),
    }


def work(visit: Visit) -> Record:
    """The held units by product and cause, the units that a rebaseline could accept, and what was done."""
    ledger, products = visit.ledger, visit.status["products"]
    held = {
        (name, cause): listing.units(ledger, product=name, cause=cause, limit=_HELD_SERIALS)
        for name, summary in products.items()
        for cause in summary["held_by_cause"]
    }
    return _for_actions(visit) | {
        "held": {group: (page["units"], trays.among([page])) for group, page in held.items()},
        "mislaid": {name: trays.mislaid(ledger, name) for name, cause in held if cause == HoldCause.LOCATION},
        "changes": {
            name: {
                candidate["serial"]: standard_facts.change_of_design(ledger, name, candidate["serial"])
                for candidate in summary["candidates"][-_CANDIDATES:]
            }
            for name, summary in products.items()
        },
        "events": recent.events(ledger, _EVENTS),
    }


def standards(visit: Visit) -> Record:
    """Each product's definition of good, and every standard that it has had."""
    names = [visit.product] if visit.product else visit.status["products"]
    found = {name: standard_facts.register_of(visit.ledger, visit.config, name) for name in names}
    known = {
        name: register for name, register in found.items() if register["definition"] or register["standards"]
    }
    return {"registers": known, "kinds": _OF_STANDARDS}
