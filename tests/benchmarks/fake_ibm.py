"""Lots of two-qubit units on a noisy fake IBM back end with `noise_floor: auto`, in each Choi form.

Usage: python -m tests.benchmarks.fake_ibm [FORM...]

Every shot of the first table runs through the driver. That is too slow to show a risk of 1e-3, so the second
table replays many lots from each pair's rate as measured on the back end. The exit status is 1 if a promise
is broken.
"""

import itertools
import random
import sys
from collections import Counter

import numpy as np
from scipy.stats import binom

from hardware_drivers import Counts, Request, Setup, Unit
from qc_daemon.judging import judge
from qc_daemon.judging.model import Batch, Rule
from tests.support.stations import ON_THE_BOUND, judge_lot, make_station, two_qubit_unit

BACKEND = "fake_guadalupe"
WIRES = {"a": [4, 10], "b": [7, 12], "helpers": [1, 13, 6, 15, 0]}
RISK = 1e-3
RULE = Rule(distance=0.5, escape=RISK, overkill=RISK, noise_floor=None, max_noise_floor=0.4)
# Each fault has Dmax = 0.5 exactly. The first is the hardest that the policy covers.
KINDS = [two_qubit_unit(), *(two_qubit_unit(**{angle: ON_THE_BOUND}) for angle in ("crz", "ry"))]
LOT = [0] * 12 + [1, 1, 2]
REAL_LOTS = {"bell-input": 2, "destructive": 2, "ancilla": 1}
REPLAYED_LOTS, RATE_SHOTS = 700, 200_000


def tally(score, kinds, judgement):
    for kind, verdict in zip(kinds, judgement.verdicts, strict=True):
        score["faulty" if kind else "good", verdict.outcome] += 1


def real_lots(station, form, lots):
    score, memory = Counter(), {}
    for seed in range(lots):
        kinds = random.Random(seed).sample(LOT, len(LOT))
        judgement, spent = judge_lot(station, [KINDS[kind] for kind in kinds], RULE, form, seed, memory)
        tally(score, kinds, judgement)
        score["shots"] += sum(counts.shots for counts in spent)
        memory = judgement.noise_memory
    return score


def measured_rates(station, form, shots, kinds=3):
    """The rate of each ordered pair of kinds, with and without the control, and a loaded unit."""
    station.begin(Setup("choi", form, seed=1000))
    units = [station.load(Unit(text)) for text in KINDS[:kinds]]
    pairs = list(itertools.product(range(kinds), range(kinds), (False, True)))
    requests = [
        Request(units[a], units[b], shots // (20 if control else 1), control) for a, b, control in pairs
    ]
    answers = station.run(requests)
    return {pair: counts.fires / counts.shots for pair, counts in zip(pairs, answers, strict=True)}, units[0]


def replayed_lots(rates, unit, lots, lot=LOT):
    score, memory, rng = Counter(), {}, np.random.default_rng(0)
    for seed in range(lots):
        kinds = rng.permutation(lot).tolist()

        def run_round(requests, kinds=kinds):
            score["shots"] += sum(r.shots for r in requests if not r.control)
            return [
                Counts(r.shots, int(rng.binomial(r.shots, rates[kinds[r.a], kinds[r.b], r.control])))
                for r in requests
            ]

        batch = Batch([unit.shape] * len(kinds), {unit.shape: unit.response}, noise_memory=memory)
        judgement = judge(batch, RULE, run_round, seed)
        tally(score, kinds, judgement)
        memory = judgement.noise_memory
    return score


def summary(score):
    """The table's cells, and whether errors are as rare as promised, with at most 5% held."""
    good, faulty = (sum(score[kind, v] for v in ("pass", "fail", "hold")) for kind in ("good", "faulty"))
    errors = (score["faulty", "pass"], faulty), (score["good", "fail"], good)
    held = score["good", "hold"] + score["faulty", "hold"]
    cells = [
        *(f"{wrong} of {total:,}" for wrong, total in errors),
        held,
        f"{score['shots'] / (good + faulty):,.0f}",
    ]
    within = all(binom.sf(wrong - 1, total, RISK) > 1e-3 for wrong, total in errors)
    return cells, within and held <= 0.05 * (good + faulty)


def main(forms):
    station = make_station(device="qiskit.remote", backend=BACKEND, wires=WIRES)
    real, replayed, kept = [], [], True
    for form in forms or REAL_LOTS:
        rates, unit = measured_rates(station, form, RATE_SHOTS)
        floor = rates[0, 0, False]
        least = min(rates[0, 1, False], rates[1, 0, False]) - floor
        ideal = (1 - ((1 + 0.75**0.5) / 2) ** 2) / 2
        signal = [f"{floor:.1%}", f"{least:.2%}", f"{least / ((1 - 2 * floor) * ideal):.2f}"]
        for rows, first, score in (
            (real, signal, real_lots(station, form, REAL_LOTS[form])),
            (replayed, [], replayed_lots(rates, unit, REPLAYED_LOTS)),
        ):
            cells, within = summary(score)
            rows.append([form, *first, *cells])
            kept &= within
    verdicts = ["faulty passed", "good failed", "held", "shots a unit"]
    for head, rows in ((["floor", "rise at the bound", "sensitivity"], real), ([], replayed)):
        for cells in (["form", *head, *verdicts], ["---"] * len(rows[0]), *rows):
            print(f"| {' | '.join(map(str, cells))} |")
        print()
    return 0 if kept else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
