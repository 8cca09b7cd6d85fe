"""Perceval's fire rates against the formulas, and lots of 8-mode meshes with noise and loss.

Usage: python -m tests.benchmarks.photonic

The exit status is 1 if a rate is off or a unit is not sorted right.
"""

import random
import sys
from collections import Counter

from hardware_drivers.photonic.inputs import FORMS, ensemble
from hardware_drivers.photonic.optics import fire_rate
from qc_daemon.judging.model import Rule
from tests.support.oracle import distance_squared
from tests.support.stations import (
    clements_mesh,
    judge_lot,
    make_station,
    mesh_matrix,
    mesh_text,
    with_phase_error,
)

MODES, LOT_SIZE, FAULTS = 8, 31, 3
LOTS = {"bell-input": 20, "unentangled": 20, "entangled": 2}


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


def sort_lots(form, lots, floor):
    station = make_station("photonic", indistinguishability=0.95, loss=0.5)
    rule, score, memory = Rule(distance=0.45, modes=2, noise_floor=floor), Counter(), {}
    for seed in range(lots):
        rng = random.Random(seed)
        mesh, faulty = clements_mesh(rng, MODES), rng.sample(range(LOT_SIZE), FAULTS)
        texts = [
            mesh_text(MODES, with_phase_error(rng, mesh) if n in faulty else mesh) for n in range(LOT_SIZE)
        ]
        judgement, spent = judge_lot(station, texts, rule, form, seed, memory)
        memory = judgement.noise_memory
        score["right"] += sum(
            verdict.outcome == ("fail" if n in faulty else "pass")
            for n, verdict in enumerate(judgement.verdicts)
        )
        score.update(shots=sum(c.shots for c in spent), lost=sum(c.discarded for c in spent), units=LOT_SIZE)
    return score


def main():
    right = True
    print("| form | modes | largest difference from the formula |\n| --- | --- | --- |")
    for form in FORMS:
        widest = 11 if form == "entangled" else 12
        error = largest_rate_error(form, range(2, widest + 1))
        right &= error < 1e-10
        print(f"| {form} | 2 to {widest} | {error:.0e} |", flush=True)
    print("\n| form | `noise_floor` | sorted right | shots a unit | yield |\n| --- | --- | --- | --- | --- |")
    for form, floor in [("bell-input", 0.025), *((form, None) for form in FORMS)]:
        score = sort_lots(form, LOTS[form], floor)
        right &= score["right"] == score["units"]
        usable = score["shots"] / (score["shots"] + score["lost"])
        print(
            f"| {form} | {floor or 'auto'} | {score['right']} of {score['units']} "
            f"| {score['shots'] / score['units']:,.0f} | {usable:.1%} |",
            flush=True,
        )
    return 0 if right else 1


if __name__ == "__main__":
    sys.exit(main())
