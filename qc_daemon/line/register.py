"""A product's standards as `standards` and the page show them."""

from typing import Any

from qc_daemon.config import Config
from qc_daemon.ledger import standards
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.explain import sha256_of
from qc_daemon.ledger.standards import Standard
from qc_daemon.line import grounds
from qc_daemon.line.definition import Definition


def describe(ledger: Ledger, config: Config, product: str) -> dict[str, Any]:
    """`standards`, oldest first; the id of the `current` one, if sound; and the `definition` in force."""
    is_configured, last = product in config.products, standards.current(ledger, product)
    records = []
    for standard in standards.of_product(ledger, product):
        trouble = grounds.trouble_with(ledger, standard, config, product) if is_configured else None
        state = "superseded" if standard != last else "in_doubt" if trouble else "current"
        records.append(
            _record(standard)
            | {"state": standard.ended or state, "passes": standards.passes_on(ledger, standard.id)}
            | {"doubt": trouble if standard.ended or standard == last else None}
            | {"can_reinstate": is_configured and not grounds.misfit(standard, config, product)}
        )
    return {
        "standards": records,
        "current": next((record["id"] for record in records if record["state"] == "current"), None),
        "definition": _spelt_out(Definition.in_force(config, product)) if is_configured else None,
    }


def _record(standard: Standard) -> dict[str, Any]:
    content, made = standard.content, standard.made
    return {
        "id": standard.id,
        "role": "reference" if standard.origin == "reference" else "retained",
        **{key: getattr(standard, key) for key in ("origin", "serial", "lot", "station", "predecessor")},
        "location": content.location,
        "sha256": sha256_of({"circuit": content.circuit, "location": content.location}),
        **{key: getattr(made, key) for key in ("time", "actor", "by", "reason")},
        "definition": _spelt_out(Definition.of(standard.policy, content.circuit)),
    }


def _spelt_out(definition: Definition) -> dict[str, Any]:
    return {"digest": definition.digest, **definition.keys}
