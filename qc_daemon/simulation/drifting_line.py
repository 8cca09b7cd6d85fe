"""A line that runs for ever: steady at first, then drifting until the control chart raises its alarm."""

import random
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice

from qc_daemon.intake.client import Client
from qc_daemon.simulation.feeding import feed
from qc_daemon.simulation.production import Design, Made, produce

_USUAL_FAULTS, _WORST_FAULTS = 0.02, 0.25
_USUAL_SPREAD, _WORST_SPREAD = 0.05, 0.12
PROCESS_CONTROL = {"baseline": _USUAL_FAULTS, "on_excursion": "hold"}
"""The policy's block for this line. Withholding passes leaves the operator something to do."""
STATION = {"driver": "simulator", "options": {"noise": 0.01}}
"""A station for circuits that is light enough to be left running."""
_BATCH, _BATCHES_A_LOT = 31, 4
_STEADY_BATCHES, _DRIFTING_BATCHES, _MENDED_BATCHES = 14, 10, 36
_BATCHES_AT_ONCE = 8  # so that the charts are not empty when the page is first opened
_SECONDS_A_BATCH = 2.0


def drifting_batches(design: Design, seed: int | None) -> Iterator[tuple[str, list[Made]]]:
    """Each batch's lot and units, without end. The line is mended at its worst, and later drifts again."""
    rng, serials = random.Random(seed), count(1)
    for batch in count():
        since_steady = batch % (_STEADY_BATCHES + _DRIFTING_BATCHES + _MENDED_BATCHES) + 1 - _STEADY_BATCHES
        drift = since_steady / _DRIFTING_BATCHES if 0 < since_steady <= _DRIFTING_BATCHES else 0.0
        # The spread widens first, and the faults follow it.
        spread = _USUAL_SPREAD + drift * (_WORST_SPREAD - _USUAL_SPREAD)
        faults = _USUAL_FAULTS + drift**2 * (_WORST_FAULTS - _USUAL_FAULTS)
        units = islice(produce(design, "", faults, rng.getrandbits(32), spread), _BATCH)
        yield f"L{batch // _BATCHES_A_LOT + 1}", [replace(u, serial=f"U{next(serials):05}") for u in units]


def run_drifting_line(client: Client, product: str, design: Design, seed: int | None) -> Iterator[str]:
    """Feed the daemon at a pace that can be watched, and yield a line of news when its alarms change."""
    raised: list[str] = []
    for number, (lot, units) in enumerate(drifting_batches(design, seed), 1):
        due = time.monotonic() + (_SECONDS_A_BATCH if number >= _BATCHES_AT_ONCE else 0)
        client.wait(product, [unit.serial for unit in feed(client, product, lot, units, rate=None)])
        alarms = [alarm["message"] for alarm in client.request("status")["alarms"] if alarm["kind"] != "held"]
        if alarms != raised:
            raised = alarms
            yield f"Lot {lot}: " + (f"ALARM: {'; '.join(alarms)}." if alarms else "the alarms are over.")
        time.sleep(max(0.0, due - time.monotonic()))
