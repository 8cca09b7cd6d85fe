"""The state of each product's line, as `status` and the metrics both show it."""

from collections import Counter
from dataclasses import asdict
from typing import Any

from qc_daemon.config import Config, Policy
from qc_daemon.judging import outgoing_fault_bound
from qc_daemon.ledger import queries, queue, standards
from qc_daemon.ledger.database import Ledger
from qc_daemon.line import grounds, succession
from qc_daemon.line.control_charts import fault_interval
from qc_daemon.line.state import LineState
from qc_daemon.station.meter import Cost

OUTCOMES = ("pass", "fail", "hold", "invalid")
_TOP_SITES = 10


def summarise(ledger: Ledger, config: Config, now: float) -> dict[str, dict[str, Any]]:
    """Every configured product, and any other that has units waiting or passes on a revoked standard."""
    totals, standings = queries.totals(ledger), queries.standings(ledger)
    names = dict.fromkeys([*config.products, *queue.depths(ledger), *standards.products_to_settle(ledger)])
    return {
        name: _product(ledger, name, config.products.get(name), totals[name], now)
        | _now(standings[name])
        | _standard(ledger, config, name, standings[name])
        for name in names
    }


def _standard(
    ledger: Ledger, config: Config, name: str, standings: dict[str, Counter[str]]
) -> dict[str, Any]:
    standard, trouble = standards.current(ledger, name), None
    if standard and name in config.products:
        # Chips in slots need none, so a reference or a chip that their product once had does not stop them.
        is_physical = standards.is_for_chips(ledger, standard)
        if standings["hold"]["standard"] or grounds.needs_standard(config, name, is_physical=is_physical):
            trouble = grounds.trouble_with(ledger, standard, config, name)
    return {
        "standard": standard and standard.id,
        "standard_trouble": trouble,
        "standard_reverted": succession.has_gone_back(ledger, name),
        "has_reference": name in config.resolved.references,
        "revoked_passes": {str(key): n for key, n in standards.revoked_with_passes(ledger, name).items()},
    }


def _now(standings: dict[str, Counter[str]]) -> dict[str, Any]:
    return {
        "now": {state: standings[state].total() for state in queries.STATES},
        "withdrawn": standings["withdrawn"].total(),
        "held": standings["hold"].total(),
        "held_by_cause": dict(standings["hold"].most_common()),
    }


def _product(
    ledger: Ledger, name: str, policy: Policy | None, totals: dict[str, dict[str, int]], now: float
) -> dict[str, Any]:
    line = LineState.load(ledger, name)
    units, faults, shots = line.chart.window_totals()
    rate = fault_interval(faults, units) if units else None
    oldest = queue.oldest(ledger, name)
    outgoing = None
    if policy and rate and line.premise_held:
        has_reference = policy.reference is not None
        outgoing = outgoing_fault_bound(policy.rule(), policy.batch.size, rate.high, has_reference)
    return {
        "station": policy and policy.station,
        **{key: totals[key].get("", 0) for key in ("received", "queued", "batches")},
        **{key: dict.fromkeys(OUTCOMES, 0) | totals[key] for key in ("units", "retests")},
        **{key: totals[key] for key in ("holds", *Cost._fields, "bad_mounts", "controls", "events")},
        "oldest_wait": max(0.0, now - oldest[0].queued) if oldest else 0.0,
        "max_wait": policy.batch.max_wait if policy else 0.0,
        "window_units": units,
        "fault_rate": rate and asdict(rate),
        "outgoing_bound": outgoing,
        "shots_per_unit": shots / units if units else None,
        "baseline": policy and line.chart.baseline(policy.process_control),
        "cusum": line.chart.cusum,
        "excursion": line.chart.excursion,
        **{key: value for key, value in vars(line).items() if key != "chart"},
        "located_faults": totals["located"],
        "fault_sites": dict(Counter(totals["sites"]).most_common(_TOP_SITES)),
    }
