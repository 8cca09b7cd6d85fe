"""Lots of 15 two-qubit units under `test: echo`, at the default policy with `noise_floor: auto`.

Usage: python -m tests.benchmarks.echo [cost] [sweep] [coherent] [ibm]

- cost: shots a unit on the simulator at a 5% floor, beside the Choi test's.
- sweep: fault angles from the bound to π, with those that vanish at each depth, at risks that can be counted.
- coherent: the same on the PennyLane driver's twirled circuits, with every gate off by 0.05 rad.
- ibm: whole lots through the driver on a fake IBM back end.

The exit status is 1 if a target is missed.
"""

import math
import random
import sys
from collections import Counter
from dataclasses import replace

from scipy.stats import binom

from qc_daemon.judging.model import Rule
from tests.support.amplified import CoherentStation, judge_units
from tests.support.stations import make_station, two_qubit_unit

RULE = Rule("echo", noise_floor=None)
COUNTABLE = replace(RULE, escape=0.01, overkill=0.01)
BOUND = 2 * math.asin(RULE.distance)
SIZE, FAULTY = 15, 2
ON_THE_BOUND = [two_qubit_unit(**{gate: sign * BOUND}) for gate in ("crz", "ry") for sign in (1, -1)]


def lots(station, rule, faults, count):
    """Each lot has two faulty units, which take the faults in turn."""
    score = Counter()
    for seed in range(count):
        texts = [faults[(FAULTY * seed + at) % len(faults)] for at in range(FAULTY)]
        texts += [two_qubit_unit()] * (SIZE - FAULTY)
        random.Random(seed).shuffle(texts)
        judgement, log = judge_units(station, texts, rule, seed=seed)
        for text, verdict in zip(texts, judgement.verdicts, strict=True):
            score["good" if text == two_qubit_unit() else "faulty", verdict.outcome] += 1
        shots = sum(counts.shots for request, counts in log if not request.control)
        uses = sum(counts.uses or 2 * counts.shots for request, counts in log if not request.control)
        score.update(lots=1, shots=shots, uses=uses, requests=len(log))
        score["dearest"] = max(score["dearest"], shots)
        score["floor"] += judgement.noise.estimate if judgement.noise else 0
    return score


def row(name, score, rule, most_shots=math.inf):
    """Prints a row. Returns whether errors are as rare as promised, few are held, and the shots suffice."""
    units, held = SIZE * score["lots"], score["good", "hold"] + score["faulty", "hold"]
    errors = [
        (score["faulty", "pass"], FAULTY * score["lots"]),
        (score["good", "fail"], (SIZE - FAULTY) * score["lots"]),
    ]
    cells = [name, f"{rule.escape:g}", *(f"{wrong} of {total:,}" for wrong, total in errors), held]
    cells += [f"{score['floor'] / score['lots']:.0%}", f"{score['shots'] / units:,.0f}"]
    cells += [f"{score['dearest'] / SIZE:,.0f}", f"{score['uses'] / units:,.0f}"]
    print(f"| {' | '.join(map(str, cells))} | {score['requests'] / units:.1f} |", flush=True)
    kept = all(binom.sf(wrong - 1, total, rule.escape) > 1e-3 for wrong, total in errors)
    return kept and held <= 0.05 * units and score["shots"] / units <= most_shots


def swept(steps):
    """`crz` is the hardest fault of each size. `ry` has two eigenvalues, and vanishes at depth 2π/angle."""
    angles = [BOUND * (math.pi / BOUND) ** (step / steps) for step in range(steps + 1)]
    angles += [2 * math.pi / depth for depth in range(2, 20)]
    return [two_qubit_unit(**{gate: angle}) for angle in angles for gate in ("crz", "ry")]


def cost():
    for share in (0.4, 1.0):
        station = make_station("simulator", noise=0.05, noise_from_uses=share)
        yield row(
            f"simulator, `noise_from_uses` {share:.0%}", lots(station, RULE, ON_THE_BOUND, 100), RULE, 1500
        )
    choi = replace(RULE, test="choi")
    yield row("the same, Choi test", lots(station, choi, ON_THE_BOUND, 20), choi)


def sweep():
    station = make_station("simulator", noise=0.05)
    yield row("simulator, all angles", lots(station, RULE, swept(100), 240), RULE, 1500)
    yield row("simulator, all angles", lots(station, COUNTABLE, swept(100), 720), COUNTABLE)
    yield row("simulator, on the bound", lots(station, COUNTABLE, ON_THE_BOUND, 500), COUNTABLE)


def coherent():
    station = CoherentStation(0.05, pool=48)
    angles = [*(two_qubit_unit(crz=angle) for angle in (0.4, 1.0, math.pi)), two_qubit_unit(ry=math.tau / 5)]
    faults = [*ON_THE_BOUND, *angles]
    yield row("coherent errors, all angles", lots(station, RULE, faults, 100), RULE)
    yield row("coherent errors, all angles", lots(station, COUNTABLE, faults, 200), COUNTABLE)
    yield row("coherent errors, on the bound", lots(station, COUNTABLE, ON_THE_BOUND, 200), COUNTABLE)


def ibm():
    station = make_station(device="qiskit.remote", backend="fake_guadalupe")
    yield row("`fake_guadalupe`", lots(station, RULE, ON_THE_BOUND, 2), RULE, 6000)


def main(parts):
    head = "station | risks | faulty passed | good failed | held | floor | shots a unit | dearest lot | uses"
    print(f"| {head} | requests |\n" + "| --- " * 10 + "|")
    chosen = [part for part in (cost, sweep, coherent, ibm) if part.__name__ in parts or not parts]
    met = [kept for part in chosen for kept in part()]
    return 0 if met and all(met) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
