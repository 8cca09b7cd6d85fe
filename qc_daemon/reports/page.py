"""A lot's report as one HTML page."""

import heapq
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from importlib.metadata import version

import jinja2
from markupsafe import Markup

from qc_daemon.display import percent, printable
from qc_daemon.ledger.lots import FireCount, LotBatch, PairCounts
from qc_daemon.ledger.selection import Selection
from qc_daemon.reports.chart_picture import ChartPicture, draw_chart
from qc_daemon.reports.lot import ProductLot
from qc_daemon.reports.pair_picture import PairLayout, PairPicture

# What keeps the page of any lot quick to open. It says so wherever it leaves something out.
_OPEN_BATCHES, _DRAWN_BATCHES, _DRAWN_UNITS = 12, 400, 20_000
_LISTED_PAIRS = 20


@dataclass(frozen=True, slots=True)
class Card:
    """One batch's picture, with the pairs that fired most."""

    batch: LotBatch
    picture: PairPicture
    pairs: int
    loud_pairs: int
    loudest: list[tuple[str, str, FireCount]]
    is_open: bool


def template_environment(*packages: str) -> jinja2.Environment:
    """The report's templates and those of `packages`. Every value is escaped, so users' text stays text."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(name) for name in (__package__, *packages)]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda v: printable(v) if isinstance(v, str) and not isinstance(v, Markup) else v,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": "{:,.0f}".format, "percent": percent, "when": _when}
    return environment


def lot_page(selection: Selection) -> Iterator[bytes]:
    """A lot's report, as one HTML page."""
    environment = template_environment()
    lots = [ProductLot(replace(selection, product=product)) for product in selection.products()]
    pieces = environment.get_template("page.html").generate(
        name=selection.lot,
        sections=[(lot, _chart(lot), _cards(lot, selection.lot)) for lot in lots],
        now=time.time(),
        version=version("qc-daemon"),
    )
    return (piece.encode() for piece in pieces)


def _chart(lot: ProductLot) -> ChartPicture | None:
    own = [
        b.findings["chart"] | {"batch": b.id, "number": b.number}
        for b in lot.batches
        if b.findings.get("chart")
    ]
    return draw_chart(lot.earlier_points(), own) if own else None


def _cards(lot: ProductLot, name: str | None) -> dict[str, Card]:
    """The batches that are drawn, in the lot's order. Where not all fit, the most troubled are."""
    cards, units = {}, 0
    ranked = sorted(lot.batches, key=lambda b: (b.not_passed / b.own, len(b.alarms)), reverse=True)
    # The cycle test has no pairs.
    ranked = [batch for batch in ranked if not lot.policies[batch.policy]["kind"].measures_infidelity]
    for rank, batch in enumerate(ranked[:_DRAWN_BATCHES]):
        if rank >= _OPEN_BATCHES and units >= _DRAWN_UNITS:
            break
        units += batch.size
        evidence = PairCounts.of(lot.ledger, batch.id)
        layout = PairLayout(evidence, name, (batch.findings.get("noise") or {}).get("high", 0.0))
        loud = [(pair, tally) for pair, tally in evidence.pairs.items() if layout.is_loud(tally)]
        loudest = heapq.nlargest(_LISTED_PAIRS, loud, key=lambda found: found[1].fires / found[1].shots)
        named = [(layout.name(a), layout.name(b), tally) for (a, b), tally in loudest]
        cards[batch.id] = Card(
            batch, layout.draw(), len(evidence.pairs), len(loud), named, is_open=rank < _OPEN_BATCHES
        )
    return {batch.id: cards[batch.id] for batch in lot.batches if batch.id in cards}


def _when(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S}"
