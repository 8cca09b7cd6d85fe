"""What each view of the page shows, read from one moment of the ledger."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

from qc_daemon.judging.model import HoldCause
from qc_daemon.ledger import listing, queries, recent, standards
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.explain import NotFound, explain
from qc_daemon.ledger.lots import PairCounts
from qc_daemon.ledger.queries import STATES, Record
from qc_daemon.reports.chart_picture import draw_chart
from qc_daemon.reports.pair_picture import PairLayout
from qc_daemon.web.distance_run import draw_run

# What keeps every view quick, whatever the ledger holds.
_ROWS, _FEW_ROWS, _HELD_SERIALS, _EVENTS, _CANDIDATES = 50, 6, 24, 20, 3
_CHARTED_PRODUCTS, _CHARTED_BATCHES, _CHARTED_UNITS_A_BATCH = 3, 30, 101
_DRAWN_PAIRS = 2000
_COMPARED_CHARACTERS, _COMPARED_LINES = 20_000, 400


@dataclass(frozen=True, slots=True)
class Visit:
    """What a view is made from."""

    ledger: Ledger
    query: Mapping[str, str]
    status: Mapping[str, Any]
    """The daemon's reply to `status`."""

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
    return {
        "shown": shown,
        "charts": {name: _charts(ledger, name, products[name]["batches"]) for name in charted},
        "lots": listing.lots(ledger, product=only, limit=_FEW_ROWS)["lots"],
        "rejected": sorted(rejected, key=lambda unit: -unit["seq"])[:_FEW_ROWS],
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
    return {"name": name, "parts": parts} | _page_of_units(visit, lot=name)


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
        return _one_unit(visit.ledger, serial, None)
    return units(visit)


def unit(visit: Visit) -> Record:
    """One unit's verdict, evidence and history."""
    return _one_unit(visit.ledger, visit.query.get("serial", ""), visit.product)


def _one_unit(ledger: Ledger, serial: str, product: str | None) -> Record:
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
    return {"unit": found, "serial": serial, "story": story, "tested": tested, "picture": picture}


def work(visit: Visit) -> Record:
    """The held units by product and cause, the units that a rebaseline could accept, and what was done."""
    ledger, products = visit.ledger, visit.status["products"]
    return {
        "held": {
            (name, cause): listing.units(ledger, product=name, cause=cause, limit=_HELD_SERIALS)["units"]
            for name, summary in products.items()
            for cause in summary["held_by_cause"]
        },
        "changes": {
            name: {
                candidate["serial"]: _change_of_design(ledger, name, candidate["serial"])
                for candidate in summary["candidates"][-_CANDIDATES:]
            }
            for name, summary in products.items()
        },
        "events": recent.events(ledger, _EVENTS),
    }


def _change_of_design(ledger: Ledger, product: str, serial: str) -> Record:
    """The lines in which a candidate's text differs from the retained unit's."""
    retained = standards.current(ledger, product)
    texts = (
        (retained and retained.content.circuit) or "",
        recent.circuit_of(ledger, product, serial, _COMPARED_CHARACTERS) or "",
    )
    old, new = (text[:_COMPARED_CHARACTERS].splitlines() for text in texts)
    differences = difflib.unified_diff(old[:_COMPARED_LINES], new[:_COMPARED_LINES], n=2, lineterm="")
    return {
        "retained": retained and retained.serial,
        "lines": list(differences)[2:],  # The first two would name files.
        "is_cut": max(len(old), len(new)) > _COMPARED_LINES or max(map(len, texts)) >= _COMPARED_CHARACTERS,
    }
