"""One unit's story: its verdicts, and the counts behind each."""

import hashlib
import json
from dataclasses import asdict

from hardware_drivers.counts import Response
from hardware_drivers.kinds import KINDS
from qc_daemon.judging import estimate_distance, estimate_fidelity
from qc_daemon.judging.model import REFERENCE, RETAINED, WITNESS, Interval
from qc_daemon.ledger import queries
from qc_daemon.ledger.contents import canonical
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.lots import members_of
from qc_daemon.ledger.queries import Record

_USUAL_QUBITS = 2  # a batch's record has no width, which moves only the inverse test's contrast, and little
_ANCHORS = {REFERENCE: "reference", RETAINED: "retained", WITNESS: "retained"}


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
    """The unit with its `history` of verdicts, its `revisions`, and the `actions` that queued it again.

    `standards` has the content of what it was compared with, under the hash that each verdict names.
    """
    unit = status_of(ledger, serial, product)
    history, standards = queries.history(ledger, unit["product"], serial), {}
    for verdict in history:
        if verdict["batch"] is None:
            unmeasured = dict.fromkeys(("station", "seed", "noise", "control_passed", "distance"))
            verdict |= unmeasured | {
                "pairs": [],
                "policy": _policy_at(ledger, unit["product"], verdict["time"]),
            }
            continue
        batch = queries.batch(ledger, verdict["batch"], evidence=True)
        assert batch is not None, "a batch is kept as long as any of its verdicts"
        # What the vote measured stands; the estimate from pairs is for verdicts that have none.
        verdict |= {
            key: value for key, value in _evidence(ledger, verdict, batch).items() if verdict.get(key) is None
        }
        verdict["compared_with"] = None
        if standard := _standard_of(ledger, batch["id"]):
            standards[digest := sha256_of(standard)] = standard
            role = "reference" if batch.get("retained") is None else "retained"
            verdict["compared_with"] = {"role": role, "serial": batch.get("retained"), "sha256": digest}
    revisions = _revisions(ledger, unit["product"], serial)
    actions = _actions(ledger, unit["product"], serial, revisions[0]["received"])
    return unit | {"history": history, "revisions": revisions, "actions": actions, "standards": standards}


def _policy_at(ledger: Ledger, product: str, time: float) -> Record | None:
    """That of the product's last batch before this time."""
    policy = ledger.scalar(
        "SELECT p.policy FROM batches b JOIN policies p ON p.id = b.policy "
        "WHERE product = ? AND started <= ? ORDER BY number DESC LIMIT 1",
        (product, time),
    )
    return policy and dict(json.loads(policy))


def _content(circuit: str | None, extras: str) -> Record:
    return {"circuit": circuit, "location": None, "layout": None} | dict(json.loads(extras))


def sha256_of(content: Record) -> str:
    """Of a circuit's text alone, so that it can be checked against the file."""
    text = canonical(content["location"]) if content["circuit"] is None else content["circuit"]
    return hashlib.sha256(text.encode()).hexdigest()


def _standard_of(ledger: Ledger, batch: str) -> Record | None:
    # Format 1 kept only a reference's text, with the policy.
    circuit, extras = ledger.execute(
        "SELECT coalesce(c.circuit, p.reference), c.extras FROM batches b JOIN policies p ON p.id = b.policy "
        "LEFT JOIN contents c ON c.id = b.standard WHERE b.id = ?",
        (batch,),
    ).fetchone()
    return _content(circuit, extras or "{}") if circuit or extras else None


def _revisions(ledger: Ledger, product: str, serial: str) -> list[Record]:
    rows = ledger.execute(
        "SELECT revision, lot, received, submitter, circuit, extras "
        "FROM units JOIN contents c ON c.id = content WHERE product = ? AND serial = ? ORDER BY revision",
        (product, serial),
    )
    found = []
    for row in map(dict, rows):
        content = _content(row.pop("circuit"), row.pop("extras"))
        found.append(row | {"location": content["location"], "sha256": sha256_of(content)})
    return found


def _actions(ledger: Ledger, product: str, serial: str, since: float) -> list[Record]:
    rows = ledger.execute(
        "SELECT time, event, actor, json_extract(details, '$.by') AS \"by\", "
        "json_extract(details, '$.reason') AS reason FROM events "
        "WHERE product = ? AND event IN ('retest', 'replace') AND time >= ? AND instr(details, ?) "
        "AND ? IN (SELECT value FROM json_each(details, '$.serials')) ORDER BY seq",
        (product, since, canonical(serial), serial),
    )
    return [dict(row) for row in rows]


def _evidence(ledger: Ledger, verdict: Record, batch: Record) -> Record:
    serials: list[str] = batch["serials"]
    slot = serials.index(verdict["serial"])
    outcomes = {serial: member.result for serial, member in members_of(ledger, batch["id"], batch).items()}
    pairs = []
    for a, b, control, shots, fires, method in batch["counts"]:
        if slot in (a, b):
            other = b if a == slot else a
            outsiders = {RETAINED: batch.get("retained"), WITNESS: batch.get("witness")}
            partner = serials[other] if other >= 0 else outsiders.get(other)
            role = "control" if control else "itself" if other == slot else _ANCHORS.get(other, "unit")
            pair = {"partner": partner, "role": role, "shots": shots, "fires": fires, "method": method}
            pairs.append(pair | {"partner_verdict": outcomes.get(partner or "") if role == "unit" else None})
    kept = {key: batch.get(key) for key in ("station", "seed", "noise", "control_passed", "policy")}
    return kept | {"pairs": pairs} | _estimates(batch, pairs)


def _estimates(batch: Record, pairs: list[Record]) -> Record:
    """Distance from the good units, pooled over the partners that stand for them."""
    good = [p for p in pairs if p["role"] in _ANCHORS.values() or p["partner_verdict"] == "pass"]
    shots, fires = sum(p["shots"] for p in good), sum(p["fires"] for p in good)
    if not (shots and batch.get("noise") and batch.get("control_passed")):
        return {"distance": None}
    kind, noise = KINDS[batch["policy"]["test"]], Interval(**batch["noise"])
    if kind.is_amplified:
        return {"distance": None}  # its counts mean a distance only together with its depths
    response = Response(**batch["response"])
    found = {"distance": asdict(estimate_distance(kind, _USUAL_QUBITS, shots, fires, noise, response))}
    if kind.needs_clifford:
        found["fidelity"] = asdict(estimate_fidelity(shots, fires, noise))
    return found
