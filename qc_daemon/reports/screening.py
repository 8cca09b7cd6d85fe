"""The page that `screen` writes, which needs no ledger."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from qc_daemon.reports.chip_picture import SiteResult, draw_chip
from qc_daemon.reports.delivery import write_page
from qc_daemon.reports.page import template_environment


def write_screening(product: str, records: Sequence[Mapping[str, Any]], target: Path) -> None:
    """The chip, and a row for each site's verdict."""
    page, chip = template_environment().get_template("screening.html"), draw_chip(map(SiteResult.of, records))
    write_page(page.render(product=product, now=time.time(), chip=chip, sites=records), target)
