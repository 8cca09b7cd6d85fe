"""Sending made units through the real queue, and setting their verdicts beside the truth."""

import time
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from hardware_drivers.units import Unit
from qc_daemon.intake.client import Client, RequestError, batches_of, submit_message
from qc_daemon.simulation.production import Made


def feed(client: Client, product: str, lot: str, units: Iterable[Made], rate: float | None) -> Iterator[Made]:
    """Yield each unit once it is acknowledged. `rate` is in units a second; None is as fast as possible."""
    units, start, sent = iter(units), time.monotonic(), 0
    while group := list(islice(units, max(1, min(int(rate / 20), 256)) if rate else 256)):
        if rate:
            time.sleep(max(0.0, start + sent / rate - time.monotonic()))
        replies = client.request_many(submit_message(product, u.serial, Unit(u.text), lot) for u in group)
        for unit, reply in zip(group, replies, strict=True):
            if not reply["ok"]:
                raise RequestError(reply["error"]["code"], reply["error"]["message"])
            yield unit
        sent += len(group)


def compare_with_truth(client: Client, product: str, faults: dict[str, str | None]) -> dict[str, Any]:
    """Wait for the verdicts of the units in `faults`, which gives each serial's injected fault."""
    units = [
        {key: status[key] for key in ("serial", "product", "lot", "batch", "verdict", "reason")}
        | {"distance": status.get("distance"), "injected": faults[status["serial"]]}
        for status in client.wait(product, faults)
    ]
    passed = [unit for unit in units if unit["verdict"] == "pass"]
    return {
        "units": units,
        "batches": batches_of(client, units),
        "fault_rate_before": _fault_rate(units),
        "fault_rate_after": _fault_rate(passed),
        "escaped": sum(bool(unit["injected"]) for unit in passed),
        "overkilled": sum(unit["verdict"] == "fail" and not unit["injected"] for unit in units),
        "unjudged": sum(unit["verdict"] not in ("pass", "fail") for unit in units),
    }


def _fault_rate(units: Sequence[dict[str, Any]]) -> float | None:
    return sum(bool(unit["injected"]) for unit in units) / len(units) if units else None
