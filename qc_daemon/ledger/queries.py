"""Reading the ledger. Results are plain dictionaries, in the shape that messages have."""

import json
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from qc_daemon.ledger.costs import COST_COLUMNS, cost_from
from qc_daemon.ledger.database import Ledger
from qc_daemon.station.meter import Cost

Record = dict[str, Any]
STATES = ("pass", "fail", "hold", "invalid", "queued")
"""Each unit that counts is in one of these. A withdrawn unit is in none."""
IS_LATEST = "u.verdict IS NOT 'replaced'"
"""SQL for the latest revision of a serial."""

_VERDICT = (
    "v.seq, u.serial, u.product, u.lot, v.batch, v.verdict, v.reason, v.cause, v.time, v.retest, u.revision"
)
_HISTORY = f"SELECT {_VERDICT}, v.diagnosis, v.details FROM verdicts v CROSS JOIN units u ON u.id = v.unit"
_CURRENT = (
    f"SELECT {_VERDICT}, v.diagnosis, v.details, u.received, u.submitter, "
    "coalesce(u.verdict, 'queued') AS state, u.location "
    "FROM units u LEFT JOIN verdicts v ON v.seq = u.verdict_seq"
)
_BATCH = f"b.id, product, station, seed, started, finished, {COST_COLUMNS}, pairs"


def _verdict(row: sqlite3.Row) -> Record:
    record = dict(row)
    record["retest"] = bool(record["retest"])
    record["batch"] = record["batch"] or None
    if location := record.get("location"):
        record["location"] = json.loads(location)
    if diagnosis := record.pop("diagnosis"):
        record["diagnosis"] = json.loads(diagnosis)
    if details := record.pop("details"):
        record |= {key: value for key, value in json.loads(details).items() if key not in record}
    return record


def condition(filters: dict[str, Any]) -> tuple[str, list[Any]]:
    """A condition from the filters that are not None. Keys are SQL of ours; values are bound."""
    given = {clause: value for clause, value in filters.items() if value is not None}
    return " AND ".join(given) or "1", list(given.values())


def current_units(
    ledger: Ledger, *, product: str | None = None, lot: str | None = None, serial: str | None = None
) -> Iterator[Record]:
    """Units in order of arrival, each with its current verdict, which is None while it waits."""
    where, values = condition({"u.product = ?": product, "u.lot = ?": lot, "u.serial = ?": serial})
    return map(_verdict, ledger.execute(f"{_CURRENT} WHERE {where} AND {IS_LATEST} ORDER BY u.id", values))


def units_by_id(ledger: Ledger, ids: Iterable[int]) -> list[Record]:
    """As `current_units` gives them."""
    return [_verdict(ledger.execute(f"{_CURRENT} WHERE u.id = ?", (unit,)).fetchone()) for unit in ids]


def verdicts_after(ledger: Ledger, after: int, limit: int = -1) -> Iterator[Record]:
    """Every verdict, current or not, in the order given."""
    return map(_verdict, ledger.execute(f"{_HISTORY} WHERE v.seq > ? ORDER BY v.seq LIMIT ?", (after, limit)))


def history(ledger: Ledger, product: str, serial: str) -> list[Record]:
    """The verdicts of all of a serial's revisions, oldest first."""
    rows = ledger.execute(
        f"{_HISTORY} WHERE v.unit IN (SELECT id FROM units WHERE product = ? AND serial = ?) ORDER BY v.seq",
        (product, serial),
    )
    return [_verdict(row) for row in rows]


def products_with_serial(ledger: Ledger, serial: str) -> list[str]:
    """The products that have a unit of this serial."""
    rows = ledger.execute(
        "SELECT DISTINCT u.product FROM totals t "
        "CROSS JOIN units u ON u.product = t.product AND u.serial = ? "
        "WHERE t.name = 'received'",
        (serial,),
    )
    return [row[0] for row in rows]


def batch(ledger: Ledger, batch_id: str, *, evidence: bool = False) -> Record | None:
    """A batch's cost and findings; with `evidence` also its policy, `serials` and pair `counts`.

    Each entry of `counts` is [a, b, control, shots, fires, method], where a and b index `serials`, or are
    REFERENCE or RETAINED.
    """
    extra = ", evidence, p.policy" if evidence else ""
    row = ledger.execute(
        f"SELECT {_BATCH}, findings{extra} FROM batches b JOIN policies p ON p.id = b.policy WHERE b.id = ?",
        (batch_id,),
    ).fetchone()
    if row is None:
        return None
    record = dict(row)
    record |= cost_from(row["shots"], row["control_shots"], row["discarded"], record.pop("cost"))._asdict()
    record |= json.loads(record.pop("findings"))
    if evidence:
        record |= {"serials": [], "counts": []} | json.loads(record.pop("evidence"))
        record["policy"] = json.loads(record["policy"])
    return record


def no_batch() -> Record:
    """The fields of `batch`, for a verdict that was given without a measurement."""
    unknown = dict.fromkeys(("id", "product", "station", "seed", "started", "finished"))
    return unknown | Cost()._asdict() | {"pairs": 0}


def select_units(
    ledger: Ledger,
    states: Sequence[str],
    *,
    product: str | None = None,
    serial: str | None = None,
    lot: str | None = None,
    batch_id: str | None = None,
    cause: str | None = None,
    standard: int | None = None,
) -> list[sqlite3.Row]:
    """The units in these states, in order of arrival, with the batch and details of their verdicts."""
    # The pluses keep SQLite on the index of the serial, lot, batch or standard, where one is named.
    narrow = "+" if serial or lot or batch_id or standard else ""
    where, values = condition(
        {
            f"{'' if serial else narrow}u.product = ?": product,
            "u.serial = ?": serial,
            "u.lot = ?": lot,
            "u.id IN (SELECT unit FROM verdicts WHERE batch = ?)": batch_id,
            "v.batch = ?": batch_id,
            "u.hold_cause = ?": cause,
            "u.standard_id = ?": standard,
        }
    )
    query = (
        "SELECT u.id, u.product, u.serial, u.lot, u.location, u.hold_cause AS cause, u.standard_id, "
        "v.seq, v.batch, v.details FROM units u LEFT JOIN verdicts v ON v.seq = u.verdict_seq "
        f"WHERE {narrow}u.verdict IS nullif(?, 'queued') AND {where}"
    )
    rows = [row for state in states for row in ledger.execute(query, (state, *values))]
    return sorted(rows, key=lambda row: row["id"])


def events_after(ledger: Ledger, after: int, limit: int = -1) -> list[Record]:
    """Alarms and actions, in the order recorded."""
    rows = ledger.execute("SELECT * FROM events WHERE seq > ? ORDER BY seq LIMIT ?", (after, limit))
    return [{**dict(row), "details": json.loads(row["details"])} for row in rows]


def last_verdict_seq(ledger: Ledger) -> int:
    """0 if there is no verdict."""
    return ledger.scalar("SELECT max(seq) FROM verdicts") or 0


def last_event_time(ledger: Ledger, product: str, event: str, flag: str | None = None) -> float:
    """When the product last had this event, with this detail true if one is named; 0 if never."""
    query = (
        "SELECT max(time) FROM events "
        "WHERE product = ? AND event = ? AND (? IS NULL OR json_extract(details, ?))"
    )
    return ledger.scalar(query, (product, event, flag, f"$.{flag}")) or 0.0


def has_event_after(ledger: Ledger, after: int, product: str | None, events: Sequence[str]) -> bool:
    """Whether the product, or for None the daemon itself, has had one of these since that event."""
    query = (
        f"SELECT 1 FROM events WHERE seq > ? AND product IS ? AND event IN ({', '.join('?' * len(events))})"
    )
    return bool(ledger.scalar(f"{query} LIMIT 1", (after, product, *events)))


def open_restore(ledger: Ledger) -> Record | None:
    """The first `restored` event that no operator has acknowledged."""
    row = ledger.execute(
        "SELECT time, details FROM events WHERE product IS NULL AND event = 'restored' AND seq > "
        "(SELECT coalesce(max(seq), 0) FROM events WHERE product IS NULL AND event = 'acknowledge') "
        "ORDER BY seq"
    ).fetchone()
    return row and {"time": row["time"], "last_record": json.loads(row["details"]).get("last_record")}


def policy_of(ledger: Ledger, batch_id: str) -> tuple[Record, str | None]:
    """The policy under which a batch ran, and the text of its reference."""
    policy, reference = ledger.execute(
        "SELECT p.policy, reference FROM batches b JOIN policies p ON p.id = b.policy WHERE b.id = ?",
        (batch_id,),
    ).fetchone()
    return json.loads(policy), reference


def last_unit_id(ledger: Ledger) -> int:
    """0 if there is no unit."""
    return ledger.scalar("SELECT max(id) FROM units") or 0


def last_event_seq(ledger: Ledger) -> int:
    """0 if there is no event."""
    return ledger.scalar("SELECT max(seq) FROM events") or 0


def standings(ledger: Ledger) -> dict[str, dict[str, Counter[str]]]:
    """How many units are in each state now: by product, state and cause, which is empty unless held."""
    found: dict[str, dict[str, Counter[str]]] = defaultdict(lambda: defaultdict(Counter))
    for product, state, cause, units in ledger.execute("SELECT * FROM standings WHERE units > 0"):
        found[product][state][cause] = units
    return found


def totals(ledger: Ledger) -> dict[str, dict[str, dict[str, int]]]:
    """Running totals since the ledger began, by product, name and label. Retention leaves them alone."""
    found: dict[str, dict[str, dict[str, int]]] = defaultdict(lambda: defaultdict(dict))
    for name, product, label, value in ledger.execute("SELECT * FROM totals"):
        found[product][name][label] = value
    return found
