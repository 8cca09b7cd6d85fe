"""The vote's risks and costs, on modelled lines with a station that counts its own shots, controls included.

Usage: python -m tests.benchmarks.risk [--scale SHARE] [SECTION...]

Everything is seeded. `--scale 0.1` runs a tenth of the batches. The exit status is 1 if a risk is
exceeded, or a cost has risen above its figure in docs/voting.md.
"""

import argparse
import math
import time
from collections import Counter
from contextlib import nullcontext
from itertools import product
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy.stats import binom

from qc_daemon.judging.model import Rule
from qc_daemon.judging.vote import cases, tuning
from tests.support import chip_lines as chips
from tests.support import rate_station as exact
from tests.support.chip_lines import (
    FAULTY,
    GOOD,
    LINES,
    Fixture,
    constant,
    policy,
    run_chips,
    sine,
    steps,
    with_a_fault,
)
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


def report(name, run, risk, *more):
    """Print a row. Errors may exceed their expectation by what chance gives once in a hundred runs."""
    errors = (run.escapes, run.count(FAULTY)), (run.overkills, run.count(GOOD))
    counts = (f"{wrong} of {total:,}" for wrong, total in errors)
    row(
        name,
        f"{run.count():,}",
        *counts,
        f"{run.held:.1%}",
        f"{run.shots:,.0f}",
        f"{run.requests:.1f}",
        *more,
    )
    expect(name, risks=all(wrong <= binom.ppf(0.99, total, risk) for wrong, total in errors))


def lines(scale):
    table("Lines at risks of 1e-3, in batches of 31, with `auto`", "line", *COLUMNS)
    for name, units, most in (
        ("steady", 100_000, 1000),
        ("drifting", 30_000, 1450),
        ("real", 100_000, 2100),
        ("quiet faults", 46_500, 7000),
    ):
        run = run_chips(*LINES[name], policy(1e-3), math.ceil(units / 31 * scale), seed=101)
        report(name, run, 1e-3)
        expect(name, held=run.held <= 0.02, shots=run.shots <= most)


def allowances(scale):
    """What each part of the promise costs, from votes that leave it out. Such votes break the promise."""
    table("Shots a unit at risks of 1e-3, with parts of the promise left out", "left out", "steady", "real")
    no_spread = mock.patch.object(cases, "across", return_value=cases.Offsets(*np.zeros((3, 1))))
    no_noise, no_mounts = (mock.patch.object(tuning, name, 0) for name in ("OWN_NOISE", "BAD_MOUNTS"))
    for name, patch in (
        ("nothing", nullcontext()),
        ("bad mounts", no_mounts),
        ("a faulty chip that is quieter than the rest", no_noise),
        ("a spread that the counts do not show", no_spread),
    ):
        with patch:
            runs = [
                run_chips(*LINES[line], policy(1e-3), math.ceil(400 * scale)) for line in ("steady", "real")
            ]
        row(name, *(f"{run.shots:,.0f}" for run in runs))


def mounts(scale):
    table("Bad mounts", "bad mounts", "standard", "floor", "risks", *COLUMNS, "found")

    def case(fixture, standard, floor, risk, line, units):
        rule, batches = policy(risk, None if floor else 0.0), math.ceil(units / 31 * scale)
        run = run_chips(line, constant(floor), rule, batches, 31, 107, standard, fixture=fixture)
        name = f"{fixture.share:.0%} {fixture.kind} | {standard or 'majority'} | {floor:.0%} | {risk:.0e}"
        report(name.replace("e-0", "e-"), run, risk, f"{run.spent['bad_mounts'] / run.spent['requests']:.1%}")
        return run

    contact = case(Fixture(0.01), None, 0.05, 1e-6, chips.steady, 100_000)
    expect("contact", held=contact.held <= 0.01, shots=contact.shots <= 2200)
    case(Fixture(0.01), "reference", 0.05, 1e-6, chips.steady, 15_000)
    case(Fixture(0.03), None, 0.0, 1e-6, chips.steady, 50_000)
    # A fifth of the chips are faulty, and as quiet as the premise allows.
    hard = chips.with_quiet_faults(chips.with_faults(0.2, alike=False, base=chips.equal))
    for kind, standard in product(("loose", "blind", "dead"), (None, "reference")):
        case(Fixture(0.03, kind), standard, 0.05, 1e-3, hard, 15_000)


def bridges(scale):
    table("Lines with chips between good and faulty, at risks of 1e-6", "line", *COLUMNS)
    (normal, floor), (slight, _) = LINES["normal"], LINES["slight"]
    for name, line, stated, batches in (
        ("normal", normal, None, 200),
        ("normal, batches with a fault", with_a_fault(normal), None, 500),
        ("slight", slight, None, 500),
        ("normal, batches with a fault, stated floor", with_a_fault(normal), 0.05, 100),
        ("slight, stated floor", slight, 0.05, 200),
    ):
        run = run_chips(line, floor, policy(1e-6, stated), math.ceil(batches * scale), seed=[102, batches])
        report(name, run, 1e-6)
        if name in LINES:
            expect(name, held=run.held <= 0.07)


def small_batches(scale):
    """In a small batch from a wide line, most chips may err the same way by chance."""
    table(
        "The normal line in small batches that have a fault, at risks of 1e-3", "batch", "history", *COLUMNS
    )
    (line, floor), rule = LINES["normal"], policy(1e-3)
    for size, (history, batches) in product((5, 9, 15), ((0, 150), (30, 1000))):
        total = chips.Run()
        # Without a history every batch is a line's first.
        for start in range(math.ceil((10 if history else batches) * scale)):
            memory = run_chips(line, floor, rule, history, size, [106, start]).memory
            more = (batches // 10 if size < 15 else 15) if history else 1
            total += run_chips(with_a_fault(line), floor, rule, more, size, [108, start], memory=memory)
        report(f"{size} | {history} batches", total, 1e-3 if history else 1.0)


def changes(scale):
    """The old figures are as favourable as they can be, and the change as hard to see."""
    table("The first batch after a change, at risks of 1e-2", "from", "to", *COLUMNS)
    hidden = chips.with_quiet_faults(chips.clusters((13, 0.36), (2, 1)))
    quiet = chips.with_quiet_faults(chips.with_faults(0.07, alike=False, base=chips.equal))
    settled = chips.with_quiet_faults(chips.steady), constant(0.05)
    for name, before, after in (
        ("steady | quiet faults", LINES["steady"], LINES["quiet faults"]),
        ("real | quiet faults, on the same floor", LINES["real"], (chips.quiet_faults, LINES["real"][1])),
        ("equal chips | a hidden spread", settled, (hidden, constant(0.05))),
        ("equal chips | a floor lower by 0.4%", settled, (quiet, constant(0.046))),
        ("equal chips | both, so that they cancel", settled, (hidden, constant(0.046))),
    ):
        report(
            name, chips.run_after_change(before, after, policy(1e-2), math.ceil(400 * scale), seed=109), 1e-2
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


class Population(NamedTuple):
    """Exact chips, and two groups that share a part of the fault. Errors are shares of the fault's angle."""

    size: int
    faulty: int
    between: int
    error: float
    far: int
    far_error: float
    turn: float
    """The far group's error in a second rotation."""
    noise: float
    """The depolarisation of all chips but the faulty ones. One good chip has twice as much."""
    stated: bool

    @classmethod
    def draw(cls, rng):
        size = int(rng.choice((3, 4, 5, 7, 9, 15, 21, 31)))
        others = (size - 1) // 2
        faulty = int(rng.integers(1, min(size // 8 + 1, others) + 1))
        far = int(rng.integers(others - faulty + 1) * (rng.random() < 0.4))
        near_error, far_error, turn = rng.uniform((0.15, 0.3, 0), (0.65, 0.9, 0.6)).round(2).tolist()
        noise = float(rng.choice((0, 0.01, 0.021, 0.021)))
        between, turn = others - faulty - far, turn * (rng.random() < 0.3)
        errors = between, near_error * bool(between), far, far_error * bool(far), turn * bool(far)
        return cls(size, faulty, *errors, noise, bool(rng.random() < 0.25))

    def run(self, risk, faults, seed):
        def line(rng, size):
            groups = (self.between, self.error), (self.far, self.far_error, self.turn), (self.faulty, 1)
            lot = chips.with_quiet_faults(chips.clusters(*groups), self.noise)(rng, size)
            lot.noise[-1] *= 2
            return lot

        # What two good chips fire at.
        floor = (1 - 0.9 * ((1 - self.noise) ** 2 * 63 + 1) / 64) / 2 if self.stated else None
        # Allowing for bad mounts would lower the risk here, where there are none.
        batches, rule = math.ceil(faults / self.faulty), policy(risk, floor)
        return run_chips(line, constant(0.05), rule, batches, self.size, seed, fixture=None)

    def __str__(self):
        groups = (self.between, self.error, 0), (self.far, self.far_error, self.turn)
        between = [f"{n} at {e:.0%}" + f" and {turn:.0%} across" * bool(turn) for n, e, turn in groups if n]
        floor = "stated" if self.stated else "`auto`"
        return f"{self.size} | {', '.join(between) or 'none'} | {self.faulty} | {self.noise:.1%} | {floor}"


def worst(scale):
    """A search by successive halving. It ranks populations at a large risk, where errors can be counted."""
    rng = np.random.default_rng(110)
    found = {Population.draw(rng): chips.Run() for _ in range(120)}

    def error_rate(population):
        run = found[population]
        return max(run.escapes / run.count(FAULTY), run.overkills / run.count(GOOD))

    # The bound is nearest to being met in the smallest batches, so each range of sizes has its own contest.
    ranges = [[one for one in found if one.size in sizes] for sizes in ((3, 4, 5), (7, 9, 15), (21, 31))]
    for kept, faults in ((10, 50), (4, 150), (1, 500)):
        for candidates in ranges:
            for candidate in candidates:
                found[candidate] += candidate.run(0.2, faults * scale, rng.integers(2**32))
            candidates[:] = sorted(candidates, key=error_rate, reverse=True)[:kept]
    headers = "batch", "chips in between", "faulty chips", "noise", "floor"
    table("The worst populations found", *headers, "risks", *COLUMNS)
    for [candidate] in ranges:
        report(f"{candidate} | 0.2", found[candidate], 0.2)
        report(f"{candidate} | 1e-3", candidate.run(1e-3, 3000 * scale, rng.integers(2**32)), 1e-3)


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
        expect(name, sorted=score["right"] == score["units"], shots=score["shots"] <= 12_500 * score["units"])


def two_valued(scale):
    headers = "least", "shots a unit", "× least", "pairs a unit", "rounds", "all pairs, shots a unit"
    table("Equal units and 5% faults, at risks of 1e-3 and a stated floor", "floor", "batch", *headers)
    for (noise, most), size in product(((0.0, 2.5), (0.05, 5)), (31, 101)):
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
        settings = product(
            tests, ("adaptive", "all-pairs"), (0, 0.05, None), standards, (True, False), (1, 4, 31)
        )
        for test, vote, floor, standard, twins, size in settings:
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
    for f in (
        lines,
        allowances,
        mounts,
        bridges,
        small_batches,
        changes,
        sweep,
        worst,
        meshes,
        two_valued,
        stuck,
        processor_time,
    )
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
