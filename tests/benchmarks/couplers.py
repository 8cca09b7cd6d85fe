"""Screening whole chips: verdicts, cost, and agreement with the calibration that the noise is made from.

Usage: python -m tests.benchmarks.couplers [SECTION...]

All chips are simulated. The exit status is 1 if a target is missed.
"""

import json
import sys
import tempfile
import time
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
from scipy.stats import binom

from qc_daemon.judging.model import Rule
from tests.benchmarks.risk import expect, misses, row, table
from tests.support.amplified import CZ
from tests.support.cloud import driver
from tests.support.cloud.braket_chips import MockChip
from tests.support.cloud.in_process import serving
from tests.support.daemon import qc, write_config
from tests.support.model_sites import coherent, judged

READABLE, MUST_FAIL, MUST_PASS = 0.15, 0.04, 0.006
TO_PROCESS = 5 / 4
TORINO = {"device": "qiskit.remote", "options": {"backend": "fake_torino"}}
VERDICTS = "pass", "fail", "hold"
AGREEMENT = "couplers compared", "correlation", "median difference", "median miss"


def screen(station, together, seed=1, mock=None):
    """`qc-daemon screen` at the default limits and risks: its sites by their wires, and what it cost."""
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("cz.qasm").write_text(CZ)
        policy = {"test": "cycle", "reference": "cz.qasm", "sites": {"together": together}}
        config = write_config(
            folder, {"seed": seed, "stations": {"chip": station}, "products": {"c": policy}}
        )
        started = time.monotonic()
        done = qc("screen", "--config", config, "--json", env=mock and driver.install(folder, mock))
    found, cost = json.loads(done.stdout), Counter(seconds=time.monotonic() - started)
    for batch in found["batches"]:
        cost.update({key: batch[key] for key in ("jobs", "circuits", "shots", "price_millionths")})
    return {tuple(unit["location"]["wires"]): unit for unit in found["units"]}, cost


def calibration():
    from qiskit_ibm_runtime.fake_provider import FakeTorino

    target = FakeTorino().target
    return {wires: part.error for name in ("measure", "cz") for wires, part in target[name].items()}


def group_of(wires, errors):
    if max(errors[wire,] for wire in wires) >= READABLE:
        return "poor readout"
    return (
        "must fail" if errors[wires] > MUST_FAIL else "must pass" if errors[wires] < MUST_PASS else "between"
    )


def agreement(measured, errors):
    """Over the live couplers that can be read."""
    live = [wires for wires in measured if errors[wires] < 1 and group_of(wires, errors) != "poor readout"]
    ours, theirs = np.array([(measured[wires], TO_PROCESS * errors[wires]) for wires in live]).T
    bias, miss = np.median(ours - theirs), np.median(abs(ours - theirs))
    return len(live), f"{np.corrcoef(ours, theirs)[0, 1]:.3f}", f"{bias:+.2%}", f"{miss:.2%}"


def torino():
    errors, groups = calibration(), Counter()
    table("fake_torino", "together", "seed", *VERDICTS, "jobs", "circuits", "shots", "seconds", *AGREEMENT)
    for together, seed in [*product(["dense"], range(1, 6)), ("spaced", 1)]:
        sites, cost = screen(TORINO, together, seed)
        measured = {
            wires: site["infidelity"]["estimate"] for wires, site in sites.items() if "infidelity" in site
        }
        tally = Counter(site["verdict"] for site in sites.values())
        figures = (f"{cost[key]:,.0f}" for key in ("jobs", "circuits", "shots", "seconds"))
        row(together, seed, *map(tally.__getitem__, VERDICTS), *figures, *agreement(measured, errors))
        found = Counter((group_of(wires, errors), site["verdict"]) for wires, site in sites.items())
        found.update(("dead", site["verdict"]) for wires, site in sites.items() if errors[wires] >= 1)
        wrong = [key for key in found if key[0].startswith("must") and key[0] != f"must {key[1]}"]
        expect(together, sorted=not (wrong or found["dead", "pass"]), jobs=cost["jobs"] <= 3)
        if together == "dense":
            groups += found
            expect(
                together, cost=cost["circuits"] <= 500 and cost["shots"] <= 13_000, time=cost["seconds"] < 180
            )
    table("The dense runs together", "couplers", *VERDICTS)
    for name in ("must fail", "must pass", "between", "poor readout", "dead"):
        row(name, *(groups[name, verdict] for verdict in VERDICTS))


def layer_fidelity():
    from tests.benchmarks.layer_fidelity import measure

    errors = calibration()
    couplers = sorted(wires for wires in errors if wires[1:] and wires[0] < wires[1])
    measured, circuits, shots = measure("fake_torino", couplers, "cz")
    table("LayerFidelity on fake_torino", "circuits", "shots", *AGREEMENT)
    row(circuits, f"{shots:,}", *agreement({wires: measured[wires] for wires in couplers}, errors))


def braket():
    bad, victim = {(4, 5): 0.12, (14, 15): 0.05, (11, 12): 0.04}, (9, 10)
    table(
        "A mock of IQM's Garnet on Braket",
        "together",
        *VERDICTS,
        "failed",
        "tasks",
        "circuits",
        "shots",
        "bill",
    )
    for together in ("spaced", "dense"):
        with serving(MockChip, "iqm", errors=bad | {(2, 5): 0.025}, crosstalk={victim: 0.04}) as chip:
            sites, cost = screen(chip.station() | {"driver": "mocked"}, together, mock=chip)
        failed = {wires for wires, site in sites.items() if site["verdict"] == "fail"}
        tally, books = Counter(site["verdict"] for site in sites.values()), chip.books()
        bill = 0.30 * books["jobs"] + 0.00145 * books["shots"]
        names = ", ".join(f"{a}-{b}" for a, b in sorted(failed))
        figures = (f"{books[key]:,}" for key in ("jobs", "circuits", "shots"))
        row(together, *map(tally.__getitem__, VERDICTS), names, *figures, f"${bill:.2f}")
        expect(
            f"braket, {together}",
            sorted=failed - {(2, 5)} == {*bad, *[victim] * (together == "dense")} and not tally["hold"],
            bill=bill < 40 and abs(bill - cost["price_millionths"] / 1e6) < 0.01,
        )


def coherent_errors():
    table("Sites on the two limits, under a coherent error", "axis", "infidelity", "risks", *VERDICTS)
    for axis, (infidelity, wrong) in product(("zz", "z", "x"), ((0.04, "pass"), (0.015, "fail"))):
        site = coherent(infidelity, axis, pool=6000)
        for risk, sites in (0.05, 1000), (1e-6, 300):
            judgement, _ = judged([site] * sites, Rule("cycle", escape=risk, overkill=risk))
            tally = Counter(verdict.outcome for verdict in judgement.verdicts)
            row(axis, f"{infidelity:.1%}", risk, *map(tally.__getitem__, VERDICTS))
            expect(f"{axis} at {infidelity}", risk=tally[wrong] <= binom.ppf(0.99, sites, risk))


SECTIONS = {section.__name__: section for section in (torino, layer_fidelity, braket, coherent_errors)}

if __name__ == "__main__":
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()
    sys.exit("Missed: " + "; ".join(misses) if misses else 0)
