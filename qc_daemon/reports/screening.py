"""The page that `screen` writes, which needs no ledger."""

import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from qc_daemon.reports.chip_picture import SiteResult, draw_chip, site_wires
from qc_daemon.reports.delivery import write_page
from qc_daemon.reports.page import template_environment


def write_screening(product: str, records: Iterable[Mapping[str, Any]], target: Path) -> None:
    """The chip, and a row for each site's verdict."""
    sites = [SiteResult(r["serial"], site_wires(r["location"]), r["verdict"], r["reason"]) for r in records]
    page = template_environment().get_template("screening.html")
    write_page(page.render(product=product, now=time.time(), chip=draw_chip(sites), sites=sites), target)
