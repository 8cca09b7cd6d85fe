"""One unit's story: its verdicts, and the counts behind each."""

from dataclasses import asdict

from hardware_drivers.counts import Response
from qc_daemon.judging import estimate_distance, estimate_fidelity
from qc_daemon.judging.model import REFERENCE, RETAINED, HoldCause, Interval
from qc_daemon.ledger import queries
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.queries import Record

_ANCHORS = {REFERENCE: "reference", RETAINED: "retained"}


class NotFound(LookupError):
    """The ledger has nothing that a request names, or a serial names several units."""


def status_of(ledger: Ledger, serial: str, product: str | None) -> Record:
    """The unit with its current verdict. The product may be left out where the serial tells it."""
    owners = [product] if product else queries.products_with_serial(ledger, serial)
    if len(owners) > 1:
        raise NotFound(f"several products have a unit {serial!r}; name one of: {', '.join(owners)}")
    found = list(queries.current_units(ledger, product=owners[0], serial=serial)) if owners else []
    if not found:
        raise NotFound(f"no unit {serial!r}" + (f" of product {product!r}" if product else ""))
    return found[0]


def explain(ledger: Ledger, serial: str, product: str | None = None) -> Record:
    unit = status_of(ledger, serial, product)
    verdicts = queries.history(ledger, unit["product"], serial)
    return unit | {"history": [verdict | _evidence(ledger, verdict) for verdict in verdicts]}


def _evidence(ledger: Ledger, verdict: Record) -> Record:
    batch = queries.batch(ledger, verdict["batch"], evidence=True)
    assert batch is not None, "a batch is kept as long as any of its verdicts"
    serials: list[str] = batch["serials"]
    slot = serials.index(verdict["serial"])
    outcomes = {
        other["serial"]: "pass" if other["cause"] == HoldCause.EXCURSION else other["verdict"]
        for other in queries.verdicts_of_batch(ledger, batch["id"])
    }
    pairs = []
    for a, b, control, shots, fires, method in batch["counts"]:
        if slot in (a, b):
            other = b if a == slot else a
            partner = serials[other] if other >= 0 else batch.get("retained") if other == RETAINED else None
            role = "control" if control else "itself" if other == slot else _ANCHORS.get(other, "unit")
            pair = {"partner": partner, "role": role, "shots": shots, "fires": fires, "method": method}
            pairs.append(pair | {"partner_verdict": outcomes.get(partner) if role == "unit" else None})
    kept = {key: batch.get(key) for key in ("station", "seed", "noise", "control_passed", "policy")}
    return kept | {"pairs": pairs} | _estimates(batch, pairs)


def _estimates(batch: Record, pairs: list[Record]) -> Record:
    """Distance from the good units, pooled over the partners that stand for them."""
    good = [p for p in pairs if p["role"] in _ANCHORS.values() or p["partner_verdict"] == "pass"]
    shots, fires = sum(p["shots"] for p in good), sum(p["fires"] for p in good)
    if not (shots and batch.get("noise") and batch.get("control_passed")):
        return {"distance": None}
    test, noise = batch["policy"]["test"], Interval(**batch["noise"])
    found = {"distance": asdict(estimate_distance(test, shots, fires, noise, Response(**batch["response"])))}
    if test == "clifford":
        found["fidelity"] = asdict(estimate_fidelity(shots, fires, noise))
    return found
