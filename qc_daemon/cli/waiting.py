"""Waiting for verdicts at the command line, with progress on standard error."""

import math
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from qc_daemon.display import printable
from qc_daemon.intake.client import Client
from qc_daemon.intake.messages import MAX_SERIALS

_REPORT_SECONDS = 2.0


def await_verdicts(
    client: Client, product: str, serials: Sequence[str], limit: float | None
) -> dict[str, dict[str, Any]]:
    """The statuses of the units that have a verdict within `limit` seconds."""
    deadline = time.monotonic() + (math.inf if limit is None else limit)
    judged: dict[str, dict[str, Any]] = {}
    pending, reported = list(serials), ""
    while pending:
        with suppress(TimeoutError):
            # Units are judged roughly in order, so the last one is the one to watch.
            client.wait(product, pending[-1:], min(_REPORT_SECONDS, deadline - time.monotonic()))
        for first in range(0, len(pending), MAX_SERIALS):
            page = client.request("statuses", product=product, serials=pending[first : first + MAX_SERIALS])
            judged |= {unit["serial"]: unit for unit in page["units"] if unit["verdict"]}
        pending = [serial for serial in pending if serial not in judged]
        if pending and time.monotonic() >= deadline:
            _say(f"stopped waiting after {limit:g} s; {len(pending):,} units are still queued")
            break
        if pending and (progress := _progress(client, product, len(judged), len(serials))) != reported:
            _say(reported := progress)
    return judged


def _progress(client: Client, product: str, judged: int, sent: int) -> str:
    alarms = client.request("status", product=product)["alarms"]
    delays = [
        alarm["message"] for alarm in alarms if alarm["kind"] in ("station_down", "no_policy", "ledger_lost")
    ]
    return "; ".join([f"{judged:,} of {sent:,} units have a verdict", *delays])


def _say(text: str) -> None:
    print(printable(f"qc-daemon: {text}"), file=sys.stderr, flush=True)
