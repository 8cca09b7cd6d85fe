"""The cycle test of every coupler of a fake IBM chip, against the calibration that its noise is made from.

Usage: python -m tests.benchmarks.couplers [BACKEND [PAGE.html]]

Every shot runs through the driver and Aer. The exit status is 1 if a target is missed.
"""

import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
from qiskit_ibm_runtime import fake_provider

from hardware_drivers import Setup, Unit
from qc_daemon.judging.model import Rule
from qc_daemon.reports.screening import write_screening
from tests.support.amplified import CZ, judge_units, site
from tests.support.stations import make_station

MOST_SHOTS, READABLE, MUST_FAIL, MUST_PASS = 3000, 0.15, 0.04, 0.006
TO_PROCESS = 5 / 4


def main(backend="fake_torino", page=None):
    [kind] = [kind for kind in vars(fake_provider).values() if getattr(kind, "backend_name", "") == backend]
    target = kind().target
    gate = next(name for name in ("cz", "ecr", "cx") if name in target)
    station = make_station(device="qiskit.remote", backend=backend)
    station.begin(Setup("cycle", design=Unit(CZ)))
    couplers = station.list_sites()
    started = time.process_time()
    judgement, log = judge_units(station, [site(*wires) for wires in couplers], Rule("cycle"), reference=CZ)
    shots = Counter()
    for request, counts in log:
        shots[request.b] += counts.shots

    groups = {name: [] for name in ("must fail", "must pass", "between", "poor readout", "dead", "all")}
    tracked = []
    for unit, (wires, verdict) in enumerate(zip(couplers, judgement.verdicts, strict=True)):
        error = target[gate][wires].error
        readable = all(target["measure"][wire,].error < READABLE for wire in wires)
        group = "must fail" if error > MUST_FAIL else "must pass" if error < MUST_PASS else "between"
        for name in (group if readable else "poor readout", "all", *["dead"] * (error >= 1)):
            groups[name].append((verdict.outcome, shots[unit]))
        if verdict.distance and error < 1:
            found = verdict.distance
            tracked.append((TO_PROCESS * error, found.estimate**2, found.low**2, found.high**2))

    print("| couplers | number | pass | fail | hold | mean shots | most shots |\n" + "| --- " * 7 + "|")
    for name, rows in groups.items():
        outcomes, spent = Counter(row[0] for row in rows), [row[1] for row in rows] or [0]
        cells = name, len(rows), *map(outcomes.__getitem__, ("pass", "fail", "hold"))
        print(f"| {' | '.join(map(str, cells))} | {np.mean(spent):,.0f} | {max(spent):,} |")
    calibrated, measured, low, high = np.array(tracked).T
    correlation = np.corrcoef(calibrated, measured)[0, 1]
    print(
        f"\nOf {len(tracked)} live couplers that were sorted: correlation {correlation:.3f}, "
        f"median difference {np.median(measured - calibrated):+.2%}, "
        f"{np.mean((low <= calibrated) & (calibrated <= high)):.0%} within the interval.\n"
        f"{len(log) / len(couplers):.0f} circuits a site, "
        f"{time.process_time() - started:.0f} s of CPU."
    )
    if page:
        records = (
            {"serial": f"{a}-{b}", "location": {"wires": [a, b]}, "verdict": v.outcome, "reason": v.reason}
            for (a, b), v in zip(couplers, judgement.verdicts, strict=True)
        )
        write_screening(backend, records, Path(page))
    met = all(
        outcome == name[5:] and spent <= MOST_SHOTS
        for name in ("must fail", "must pass")
        for outcome, spent in groups[name]
    )
    return 0 if met and correlation > 0.9 and all(row[0] != "pass" for row in groups["dead"]) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
