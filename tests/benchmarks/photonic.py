"""Perceval's fire rates against the formulas, and lots of 8-mode meshes as a factory makes them.

Usage: python -m tests.benchmarks.photonic [--lots N]

The exit status is 1 if a rate is off, a unit is not sorted right, or a target row takes too many shots.
"""

import argparse
import random
import sys
from collections import Counter

import numpy as np

from hardware_drivers.photonic.inputs import FORMS, ensemble
from hardware_drivers.photonic.optics import fire_rate
from hardware_drivers.simulator.meshes import mesh_distances
from qc_daemon.judging.model import Rule
from qc_daemon.judging.stats.gauge import least_squared_distance
from tests.support.meshes import balanced_mesh, mzi_mesh, with_error, with_ports, with_spread
from tests.support.oracle import distance_squared
from tests.support.stations import (
    clements_mesh,
    judge_lot,
    make_station,
    matrix_text,
    mesh_matrix,
    with_phase_error,
)

MODES, LOT_SIZE, FAULTS, ERROR = 8, 31, 3, 1.2
MOST_SHOTS = 9000

# The layout, its inner phases, fault.distance, noise_floor and the form. The first three rows are targets.
BALANCED = "50:50 splitters", balanced_mesh, range(14, 42, 2)
CELLS = "Mach-Zehnder cells", mzi_mesh, range(2, 112, 4)
ROWS = [
    (*BALANCED, 0.45, 0.025, "bell-input"),
    (*BALANCED, 0.45, None, "bell-input"),
    (*CELLS, 0.45, None, "bell-input"),
    (*CELLS, 0.4, None, "bell-input"),
    (*BALANCED, 0.45, None, "unentangled"),
]
TARGETS = 3
ENDS = [("good", "pass"), ("faulty", "fail"), ("slight", "fail")]


def largest_rate_error(form, sizes):
    """Over a mesh against itself, against a phase error and against another mesh, at three values of I."""
    errors = []
    for modes in sizes:
        rng = random.Random(modes)
        mesh, inputs = clements_mesh(rng, modes), ensemble(form, modes)
        u, share = mesh_matrix(modes, mesh), modes / (modes + 1) if form == "unentangled" else 1
        for other, alike in (
            (mesh, 0.95),
            (with_phase_error(rng, mesh), 1),
            (clements_mesh(rng, modes), 0.5),
        ):
            v = mesh_matrix(modes, other)
            formula = (1 - alike) / 2 + alike * share * distance_squared(u, v) / 2
            errors.append(abs(fire_rate(u, v, inputs, alike) - formula))
    return max(errors)


def sort_lots(layout, inner, distance, floor, form, lots):
    """A fault that the ports absorb to below the smallest fault may get either verdict, and counts apart."""
    station = make_station("photonic", indistinguishability=0.95, loss=0.5)
    rule, score, memory = Rule(distance=distance, noise_floor=floor, compare="up-to-ports"), Counter(), {}
    for seed in range(lots):
        rng, design = np.random.default_rng(seed), layout(random.Random(seed), MODES)
        faulty = rng.choice(LOT_SIZE, FAULTS, replace=False)
        made = [with_spread(design, rng) for _ in range(LOT_SIZE)]
        made = [with_error(unit, rng.choice(inner), ERROR * (n in faulty)) for n, unit in enumerate(made)]
        chips = [with_ports(mesh_matrix(MODES, unit), rng) for unit in made]
        judgement, spent = judge_lot(station, list(map(matrix_text, chips)), rule, form, seed, memory)
        memory, ideal = judgement.noise_memory, mesh_matrix(MODES, design)
        for n, verdict in enumerate(judgement.verdicts):
            left = mesh_distances(ideal, chips[n], "up-to-ports").average ** 2
            kind = (
                "good"
                if n not in faulty
                else "faulty"
                if left >= least_squared_distance(distance, MODES)
                else "slight"
            )
            score.update([kind, f"{kind} {verdict.outcome}"])
        score.update(shots=sum(counts.shots for counts in spent))
    return score


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lots", type=int, default=10)
    lots = parser.parse_args().lots
    right = True
    print("| form | modes | largest difference from the formula |\n| --- | --- | --- |")
    for form in FORMS:
        widest = 11 if form == "entangled" else 12
        error = largest_rate_error(form, range(2, widest + 1))
        right &= error < 1e-10
        print(f"| {form} | 2 to {widest} | {error:.0e} |", flush=True)
    print(
        "\n| Mesh | `fault.distance` | `noise_floor` | `form` | Good units passed | Faulty units failed ",
        end="",
    )
    print("| Faults below the smallest: failed | Shots a unit |\n" + "| --- " * 8 + "|")
    for row, (name, layout, inner, distance, floor, form) in enumerate(ROWS):
        score = sort_lots(layout, inner, distance, floor, form, lots)
        shots = score["shots"] / (lots * LOT_SIZE)
        right &= (score["good pass"], score["faulty fail"]) == (score["good"], score["faulty"])
        right &= row >= TARGETS or shots <= MOST_SHOTS
        shares = [f"{score[f'{kind} {end}']} of {score[kind]}" for kind, end in ENDS]
        print(
            f"| {name} | {distance} | {floor or 'auto'} | `{form}` | {' | '.join(shares)} | {shots:,.0f} |",
            flush=True,
        )
    return 0 if right else 1


if __name__ == "__main__":
    sys.exit(main())
