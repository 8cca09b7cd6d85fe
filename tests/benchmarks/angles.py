"""How often a wrong angle is named, in circuits and meshes, and what the locator does outside its premises.

Usage: python -m tests.benchmarks.angles [--trials N] [--only WORD]

A trial is *named* if every true fault is a reported fault or one of its equivalents, with its size within
0.1 rad. It is *wrong* if a reported fault holds no true one, or if a unit is called free of faults
to a resolution that its fault exceeds. A smaller fault that gets `no_fault` is *overlooked*.
The exit status is 1 if a row has a wrong trial, or a target is missed.
"""

import argparse
import math
import random
import statistics
import sys
import time
from functools import partial

import numpy as np

from tests.support.angles import Line, edited, locate, member_at, rotations, spread_out, text_of
from tests.support.meshes import mzi_mesh, with_error, with_ports, with_spread
from tests.support.stations import clements_mesh, make_station, matrix_text, mesh_matrix, mesh_text


def circuit_trial(seed, errors=(0.3,), spread=0.0, width=5, count=80, foreign=None, **options):
    """The diagnosis, and the true error at each faulty position."""
    rng = np.random.default_rng(seed)
    design = rotations(width, count, rng)
    unit = spread_out(design, spread, rng)
    places = rng.choice([at for at, line in enumerate(design) if line.angle], len(errors), replace=False)
    for at, error in zip(places, errors, strict=True):
        unit[at] = unit[at].off_by(rng.choice([-error, error]))
    truth = {at: unit[at].angle - design[at].angle for at in places}
    if foreign:
        at, pair = rng.integers(len(unit)), tuple(map(int, rng.permutation(width)[:2]))
        unit, truth = edited(unit, at, unit[at], foreign._replace(qubits=pair)), None
    return locate(text_of(width, unit), text_of(width, design), seed, **{"noise": 0.05} | options), truth


def mesh_trial(seed, errors=(0.5,), layout=mzi_mesh, compare="unitary"):
    rng, design = np.random.default_rng(seed), layout(random.Random(seed), 8)
    unit = with_spread(design, rng)
    # The ports absorb most of an error in the outer layers.
    inner = range(len(design) // 4, 3 * len(design) // 4) if compare == "up-to-ports" else range(len(design))
    places = rng.choice(inner, len(errors), replace=False)
    for at, error in zip(places, errors, strict=True):
        unit = with_error(unit, at, rng.choice([-error, error]))
    truth = {at: sum(unit[at].get(k, 0) - design[at].get(k, 0) for k in ("phi", "theta")) for at in places}
    matrix = mesh_matrix(8, unit)
    text = matrix_text(with_ports(matrix, rng) if compare == "up-to-ports" else matrix)
    station = make_station("photonic", indistinguishability=0.95)
    return locate(text, mesh_text(8, design), seed, station, compare, noise_floor=0.025), truth


# The trial, its share of --trials, and the most shots and seconds if the row is a target.
ROWS = {
    "circuit, 0.3 rad": (circuit_trial, 1, 10_000, 10),
    "mesh, 0.5 rad": (mesh_trial, 1, 50_000, 10),
    "mesh of tunable splitters, 0.5 rad": (partial(mesh_trial, layout=clements_mesh), 0.2),
    "mesh up to ports, 0.5 rad": (partial(mesh_trial, compare="up-to-ports"), 0.2),
    "mesh up to ports, 1.2 rad": (partial(mesh_trial, errors=(1.2,), compare="up-to-ports"), 0.1),
    "mesh, two of 0.5 rad": (partial(mesh_trial, errors=(0.5, 0.5)), 0.1),
    "mesh, spread alone": (partial(mesh_trial, errors=()), 0.1),
    "circuit, 0.3 rad, spread 0.03": (partial(circuit_trial, spread=0.03), 0.1),
    "circuit, 0.5 rad, spread 0.03": (partial(circuit_trial, errors=(0.5,), spread=0.03), 0.1),
    "circuit, 2.5 rad": (partial(circuit_trial, errors=(2.5,)), 0.1),
    "circuit, spread 0.03 alone": (partial(circuit_trial, errors=(), spread=0.03), 0.1),
    "circuit, 0.3 and 0.5 rad": (partial(circuit_trial, errors=(0.3, 0.5)), 0.1),
    "circuit, three of 0.4 rad": (partial(circuit_trial, errors=(0.4,) * 3), 0.05),
    "circuit, a stray cz": (partial(circuit_trial, errors=(), foreign=Line("cz", ())), 0.05),
    "circuit, 0.3 rad, floor stated as 0": (partial(circuit_trial, noise_floor=0.0), 0.05),
    "circuit, 0.3 rad, floor stated as 20%": (partial(circuit_trial, noise_floor=0.2), 0.05),
    "circuit of 8 qubits, 0.3 rad": (partial(circuit_trial, width=8), 0.01),
}


def score(diagnosis, truth):
    """Whether it is named, whether by the first name, whether it is wrong, and whether intervals cover."""
    if truth is None:  # not in the catalogue, unless it happens to sit beside a gate on its qubits
        own = any(fault.kind != "extra" and fault.error is not None for fault in diagnosis.faults)
        return False, False, own or diagnosis.outcome == "no_fault", []
    if not truth:
        return *[diagnosis.outcome == "no_fault"] * 2, bool(diagnosis.faults), []
    found = {at: m for fault in diagnosis.faults for at in truth if (m := member_at(fault, at))}
    stray = any(not any(member_at(fault, at) for at in truth) for fault in diagnosis.faults)
    sized = {at: m for at, m in found.items() if m.error is not None}
    named = len(sized) == len(truth) and all(abs(m.error - truth[at]) <= 0.1 for at, m in sized.items())
    first = named and {fault.position for fault in diagnosis.faults} == set(truth)
    covers = [m.interval[0] <= truth[at] <= m.interval[1] for at, m in sized.items()]
    denied = diagnosis.outcome == "no_fault" and max(map(abs, truth.values())) > diagnosis.resolution
    return named, first, stray or denied, covers


def run_row(name, trials, verbose):
    trial, share, *target = ROWS[name]
    scores, shots, seconds, lists, overlooked = [], [], [], [], 0
    for seed in range(math.ceil(trials * share)):
        started = time.process_time()
        diagnosis, truth = trial(seed)
        seconds.append(time.process_time() - started)
        scores.append(score(diagnosis, truth))
        overlooked += bool(truth) and diagnosis.outcome == "no_fault" and not scores[-1][2]
        shots.append(diagnosis.shots)
        lists += [len(fault.equivalents) for fault in diagnosis.faults]
        if verbose and (scores[-1][2] or not scores[-1][0]):
            print(f"  seed {seed}: {truth}: {diagnosis.summary}", flush=True)
    named, first, wrong, covers = zip(*scores, strict=True)
    covered = [hit for hits in covers for hit in hits]
    print(
        f"| {name} | {sum(named)} of {len(named)} | {sum(first)} | {sum(wrong)} | {overlooked} "
        f"| {statistics.mean(lists or [0]):.1f} | {sum(covered)} of {len(covered)} "
        f"| {statistics.median(shots):,.0f}, {max(shots):,} "
        f"| {statistics.median(seconds):.1f}, {max(seconds):.1f} s |",
        flush=True,
    )
    met = not target or (
        sum(named) >= 0.95 * len(named) and max(shots) <= target[0] and max(seconds) <= target[1]
    )
    return met and not any(wrong) and not (target and overlooked)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--only", nargs="*", default=ROWS, choices=ROWS, metavar="ROW")
    parser.add_argument("--verbose", action="store_true", help="show each trial that is not named")
    options = parser.parse_args()
    print(
        "| Unit | Named | By the first name | Wrong | Overlooked | Equivalents | Intervals that cover ",
        end="",
    )
    print("| Shots: median, most | Time: median, most |\n" + "| --- " * 9 + "|")
    missed = [name for name in options.only if not run_row(name, options.trials, options.verbose)]
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
