"""What an operator must see before choosing a standard, or recalling the passes on one."""

import difflib
from collections import Counter

from qc_daemon.config import Config
from qc_daemon.judging.model import HoldCause
from qc_daemon.ledger import queries, recent, standards
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.queries import Record
from qc_daemon.line import grounds, register

_COMPARED_CHARACTERS, _COMPARED_LINES = 20_000, 400


def register_of(ledger: Ledger, config: Config, product: str) -> Record:
    """As `standards` gives it, by id, with the `present` one, sound or not, and what each recall reaches."""
    described, present = register.describe(ledger, config, product), standards.current(ledger, product)
    held = queries.select_units(ledger, ["hold"], product=product, cause=HoldCause.EXCURSION)
    withheld = Counter(unit["standard_id"] for unit in held)
    records = {
        record["id"]: record | {"recallable": record["passes"] + withheld[record["id"]], "heirs": []}
        for record in described["standards"]
    }
    # A recall also takes the standards that stood in for a lost one.
    for record in reversed(records.values()):
        if record["origin"] == "heir" and (lost := records.get(record["predecessor"])):
            lost["recallable"] += record["recallable"]
            lost["heirs"] += [record["id"], *record["heirs"]]
    return described | {"product": product, "standards": records, "present": present and records[present.id]}


def of_unit(ledger: Ledger, config: Config, unit: Record, tested: Record | None) -> Record:
    """The `standard` of the unit's last test, and the `change` that pinning it would make, if it can be."""
    product, rests_on = unit["product"], tested and tested.get("standard")
    can_pin = (
        unit["state"] in ("pass", "hold")
        and product in config.products
        and grounds.can_retain(config, product, is_physical=unit["location"] is not None)
    )
    return {
        "standard": standards.get(ledger, product, rests_on) if rests_on else None,
        "change": change_of_design(ledger, product, unit["serial"]) if can_pin else None,
    }


def change_of_design(ledger: Ledger, product: str, serial: str) -> Record:
    """The lines in which a unit's text differs from that of the product's `present` standard."""
    present = standards.current(ledger, product)
    texts = (
        (present and present.content.circuit) or "",
        recent.circuit_of(ledger, product, serial, _COMPARED_CHARACTERS) or "",
    )
    old, new = (text[:_COMPARED_CHARACTERS].splitlines() if all(texts) else [] for text in texts)
    differences = difflib.unified_diff(old[:_COMPARED_LINES], new[:_COMPARED_LINES], n=2, lineterm="")
    return {
        "present": present,
        "lines": list(differences)[2:],  # The first two would name files.
        "is_cut": max(len(old), len(new)) > _COMPARED_LINES or max(map(len, texts)) >= _COMPARED_CHARACTERS,
    }
