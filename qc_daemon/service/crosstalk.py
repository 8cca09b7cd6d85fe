"""Crosstalk: how much worse a site is while its neighbours run."""

import math
from collections.abc import Mapping
from typing import Any

from hardware_drivers.units import Unit
from qc_daemon.config import Config
from qc_daemon.config.policy import Sites
from qc_daemon.service.offline import Record, judge_units

Measured = Mapping[str, float]


def add_crosstalk(
    config: Config,
    product: str,
    sites: dict[str, Unit],
    verdicts: dict[str, Record],
    seed: int | None,
    batches: list[Record],
) -> list[Record]:
    """Measure the other way than `batches` did, on what is left of their budget. Returns its own."""
    policy = config.products[product]
    is_dense = policy.sites.together == "dense"
    other = policy.model_copy(update={"sites": Sites(together="spaced" if is_dense else "dense")})
    if budget := policy.batch.shot_budget:
        spent = sum(batch[key] for batch in batches for key in ("shots", "control_shots", "discarded"))
        left = policy.batch.model_copy(update={"shot_budget": max(len(batches) * budget - spent, 1)})
        other = other.model_copy(update={"batch": left})
    changed = config.model_copy(update={"products": {product: other}})
    measured = {serial: site for serial, site in sites.items() if "infidelity" in verdicts[serial]}
    again, more = judge_units(changed, product, measured, None if seed is None else seed + 1, one_batch=True)
    for serial, verdict in verdicts.items():
        both = verdict.get("infidelity"), again.get(serial, {}).get("infidelity")
        dense, apart = both if is_dense else both[::-1]
        verdict["crosstalk"] = _difference(dense, apart) if dense and apart else None
        if serial in again and not verdict["crosstalk"]:
            verdict["reason"] += f" Its crosstalk was not measured: {again[serial]['reason']}"
    return [batch | {"id": f"crosstalk-{batch['id']}"} for batch in more]


def _difference(dense: Measured, apart: Measured) -> dict[str, Any]:
    """The two are measured independently, so the errors to each side add as squares."""
    rise = dense["estimate"] - apart["estimate"]
    below = math.hypot(dense["estimate"] - dense["low"], apart["high"] - apart["estimate"])
    above = math.hypot(dense["high"] - dense["estimate"], apart["estimate"] - apart["low"])
    return {"estimate": rise, "low": rise - below, "high": rise + above, "dense": dense, "apart": apart}
