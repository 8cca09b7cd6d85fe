"""The vote's risks and costs, on modelled lines with a station that counts its own shots, controls included.

Usage: python -m tests.benchmarks.risk [--scale SHARE] [SECTION...]

Everything is seeded. `--scale 0.1` runs a tenth of the batches. The exit status is 1 if a target is missed.
"""

import argparse
import math
import time
from collections import Counter
from itertools import product

import numpy as np
from scipy.stats import binom

from qc_daemon.judging.model import Rule
from tests.support import chip_lines as chips
from tests.support import rate_station as exact
from tests.support.chip_lines import FAULTY, GOOD, LINES, constant, policy, run_chips, sine, steps
from tests.support.meshes import mzi_mesh, with_error, with_spread
from tests.support.stations import judge_lot, make_station, mesh_text

COLUMNS = "units", "escapes", "overkills", "held", "shots a unit", "requests a unit"
misses = []


def table(title, *headers):
    print(f"\n{title}\n\n| {' | '.join(headers)} |\n|{' --- |' * len(headers)}")


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def expect(name, **targets):
    misses.extend(f"{name}: {target}" for target, met in targets.items() if not met)


def report(name, run, risk):
    """Print a row. Errors may exceed their expectation by what chance gives once in a hundred runs."""
    errors = (run.escapes, run.count(FAULTY)), (run.overkills, run.count(GOOD))
    counts = (f"{wrong} of {total:,}" for wrong, total in errors)
    row(name, f"{run.count():,}", *counts, f"{run.held:.1%}", f"{run.shots:,.0f}", f"{run.requests:.1f}")
    expect(name, risks=all(wrong <= binom.ppf(0.99, total, risk) for wrong, total in errors))


def lines(scale):
    table("Lines at risks of 1e-3, in batches of 31, with `auto`", "line", *COLUMNS)
    for name, most in (("steady", 1000), ("drifting", 1000), ("real", 1500)):
        run = run_chips(*LINES[name], policy(1e-3), math.ceil(100_000 / 31 * scale), seed=101)
        report(name, run, 1e-3)
        expect(name, held=run.held <= 0.02, shots=run.shots <= most, requests=run.requests <= 8)


def with_a_fault(line):
    """Only the batches in which a chip can escape."""

    def draw(rng, size):
        while FAULTY not in (lot := line(rng, size)).truth:
            pass
        return lot

    return draw


def bridges(scale):
    table("Lines with chips between good and faulty, at risks of 1e-6", "line", *COLUMNS)
    (normal, floor), (slight, _) = LINES["normal"], LINES["slight"]
    for name, line, stated, batches in (
        ("normal", normal, None, 700),
        ("normal, batches with a fault", with_a_fault(normal), None, 3600),
        ("slight", slight, None, 1667),
        ("normal, batches with a fault, stated floor", with_a_fault(normal), 0.05, 400),
        ("slight, stated floor", slight, 0.05, 400),
    ):
        run = run_chips(line, floor, policy(1e-6, stated), math.ceil(batches * scale), seed=[102, batches])
        report(name, run, 1e-6)
        if name in LINES:
            expect(name, held=run.held <= 0.05, shots=run.shots <= 6000)


def outside_the_premise(scale):
    """No target: in a small batch from a wide line, most chips may err the same way by chance."""
    table("The normal line in small batches that have a fault, at risks of 1e-3", "batch", *COLUMNS)
    line, floor = LINES["normal"]
    for size in (9, 15):
        report(
            size, run_chips(with_a_fault(line), floor, policy(1e-3), math.ceil(300 * scale), size, 106), 1.0
        )


def sweep(scale):
    """Every case draws its own batch size, floor, motion of the floor and share of faults."""
    table("A sweep at risks of 1e-3, on chips with their own errors and noise", "floor", *COLUMNS)
    motions = {
        "steady": constant,
        "fast drift": lambda floor: sine(floor + 0.02, 0.02, 3000),
        "steps": lambda floor: steps(floor, 0.03, 7000),
    }
    for number, (name, motion) in enumerate(motions.items()):
        rng, total = np.random.default_rng([103, number]), chips.Run()
        for _ in range(math.ceil(80 * scale)):
            size, floor = int(rng.choice((9, 12, 15, 21, 31, 51, 101))), rng.uniform(0, 0.15)
            line = chips.with_faults(rng.uniform(0.05, 0.4), alike=rng.random() < 0.5)
            standard = rng.choice((None, None, "retained", "reference"))
            seed = rng.integers(2**32)
            total += run_chips(line, motion(floor), policy(1e-3), 200 // size + 1, size, seed, standard)
        report(name, total, 1e-3)


def worst(scale):
    """A search by successive halving. It ranks populations at a large risk, where escapes can be counted."""
    rng, candidates = np.random.default_rng(104), []
    for _ in range(16):
        size = int(rng.choice((9, 15, 31)))
        faulty = int(rng.integers(1, size // 8 + 2))
        first = int(rng.integers(size // 2 - faulty + 1))
        near, far, turn = rng.uniform(0.25, 0.8, 3).round(2).tolist()
        second = (size // 2 - faulty - first, far, turn * (rng.random() < 0.3))
        candidates.append((size, (first, near), second, (faulty, 1)))
    found = {candidate: chips.Run() for candidate in candidates}

    def attempt(candidate, risk, faults):
        batches = math.ceil(faults * scale / candidate[-1][0])
        line = chips.clusters(*candidate[1:])
        return run_chips(line, constant(0.05), policy(risk), batches, candidate[0], rng.integers(2**32))

    for kept, faults in ((6, 80), (2, 250)):
        for candidate in candidates:
            found[candidate] += attempt(candidate, 0.1, faults)
        candidates = sorted(candidates, key=lambda c: -found[c].escapes / found[c].count(FAULTY))[:kept]
    table("The worst populations found: batch, then groups of (chips, errors in limits)", "case", *COLUMNS)
    # The last is the worst that longer searches have found: its spread is just too small to show clearly.
    for candidate, faults in [*((c, 600) for c in candidates), ((31, (12, 0.47), (3, 1)), 6000)]:
        report(f"{candidate}", attempt(candidate, 1e-3, faults), 1e-3)


def meshes(scale):
    table(
        "Lots of 31 meshes with 8 modes and a spread of 0.02, at risks of 1e-6",
        "station",
        "right",
        "shots a unit",
    )
    for name, alike, floor in (("ideal, floor 0", 1.0, 0.0), ("floor 2.5%, `auto`", 0.95, None)):
        station, score = make_station("photonic", indistinguishability=alike), Counter()
        for seed in range(math.ceil(3 * scale)):
            rng = np.random.default_rng([105, seed])
            design = mzi_mesh(rng, 8)
            lot = [with_spread(design, rng) for _ in range(31)]
            lot[:3] = [with_error(mesh, 2 * rng.integers(len(mesh) // 2), 1.0) for mesh in lot[:3]]
            rule = Rule(distance=0.45, noise_floor=floor)
            judgement, spent = judge_lot(station, [mesh_text(8, mesh) for mesh in lot], rule, seed=seed)
            right = sum(v.outcome == ("pass" if n >= 3 else "fail") for n, v in enumerate(judgement.verdicts))
            score.update(units=31, right=right, shots=sum(counts.shots for counts in spent))
        row(name, f"{score['right']} of {score['units']}", f"{score['shots'] / score['units']:,.0f}")
        expect(name, sorted=score["right"] == score["units"], shots=score["shots"] <= 8000 * score["units"])


def two_valued(scale):
    headers = "least", "shots a unit", "× least", "pairs a unit", "rounds", "all pairs, shots a unit"
    table("Equal units and 5% faults, at risks of 1e-3 and a stated floor", "floor", "batch", *headers)
    for (noise, most), size in product(((0.0, 2.5), (0.05, 3.5)), (31, 101)):
        line = exact.run_line(policy(1e-3, noise), size, 0.05, math.ceil(15_000 / size * scale), noise=noise)
        paper = exact.run_line(policy(1e-3, noise, vote="all-pairs"), size, 0.05, 1, noise=noise)
        shots, least = (line.shots + line.control_shots) / line.units, exact.least_shots(noise, 1e-3)
        costs = f"{shots:.0f}", f"{shots / least:.2f}", f"{line.pairs / line.units:.1f}"
        rounds = f"{line.rounds * size / line.units:.0f}"
        row(f"{noise:.0%}", size, f"{least:.0f}", *costs, rounds, f"{paper.shots / size:,.0f}")
        expect(f"two-valued at {noise:.0%}", shots=size != 101 or shots <= most * least)


def stuck(_):
    table("Stuck stations, over every test, vote and standard", "station", "units", "passed", "failed")
    for name, rate in (("never fires", 0.0), ("always fires", 1.0)):
        found = Counter()
        tests, standards = ("choi", "controlled", "inverse", "clifford"), ("reference", "retained", None)
        cases = product(
            tests, ("adaptive", "all-pairs"), (0, 0.05, None), standards, (True, False), (1, 4, 31)
        )
        for test, vote, floor, standard, twins, size in cases:
            units = [exact.crz(0.5) if unit % 5 == 1 else exact.GOOD for unit in range(size)]
            outside = {standard: exact.GOOD} if standard else {}
            station = exact.RateStation(units, test, twins=twins, distort=lambda *_, r=rate: r, **outside)
            found.update(v.outcome for v in station.judge(policy(1e-3, floor, test=test, vote=vote)).verdicts)
        row(name, f"{found.total():,}", found["pass"], found["fail"])
        expect(f"a station that {name}", held=found["hold"] == found.total())


def processor_time(scale):
    table("Processor time of judging alone, default policy, 5% faults", "batch", "µs a unit", "ms a batch")
    for size in (31, 101, 1001):
        seconds = 0.0
        for seed in range(batches := math.ceil(5000 / size * scale)):
            units = [exact.crz(0.5) if unit % 20 == 1 else exact.GOOD for unit in range(size)]
            station, started = exact.RateStation(units, seed=seed), time.process_time()
            station.judge(Rule())
            seconds += time.process_time() - started - station.seconds
        row(size, f"{1e6 * seconds / batches / size:.0f}", f"{1e3 * seconds / batches:.1f}")


SECTIONS = {
    f.__name__: f
    for f in (lines, bridges, outside_the_premise, sweep, worst, meshes, two_valued, stuck, processor_time)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"no section {', '.join(unknown)}")
    for name in arguments.sections or SECTIONS:
        SECTIONS[name](arguments.scale)
    if misses:
        raise SystemExit("Missed: " + "; ".join(misses))


if __name__ == "__main__":
    main()
