"""The vote's cost and its kept risks, with faults exactly on the bound: crz(2·asin 0.5), on two qubits.

`--units` sets the units behind each row of the risk table.
"""

import argparse
import math
import time
from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np

from qc_daemon.judging.model import Rule
from tests.support.rate_station import GOOD, RateStation, Tally, crz, least_shots, run_line

NOISES = {"none": (0.0, 0.0), "5%, known": (0.05, 0.05), "5%, `auto`": (0.05, None)}
FAULT_FRACTIONS = (0.0, 0.05, 0.1, 0.2, 0.4)
SIZE = 101


def policy(risk, floor, **changes):
    return Rule(distance=0.5, escape=risk, overkill=risk, noise_floor=floor, **changes)


def table(title, *headers):
    print(f"\n{title}\n\n| {' | '.join(headers)} |\n|{' --- |' * len(headers)}")


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def costs(misses):
    headers = "noise", "batch", "floor", "shots a unit", "× floor", "pairs a unit", "rounds", "control shots"
    table("Cost at risks 1e-3 and 5% faults", *headers, "all pairs, shots a unit")
    cases = [(name, SIZE, {}) for name in NOISES]
    cases += [("5%, `auto`", SIZE, {"twins": False}), ("5%, `auto`", SIZE, {"retained": GOOD})]
    cases += [(name, size, {}) for size in (31, 1001) for name in list(NOISES)[:2]]
    for name, size, station in cases:
        noise, floor = NOISES[name]
        rule, least = policy(1e-3, floor), least_shots(noise, 1e-3)
        line = run_line(rule, size, 0.05, 30_000 // size, noise=noise, **station)
        ratio, control = line.shots / line.units / least, line.control_shots / line.shots
        paper = "not run"
        if size <= SIZE and not station:
            all_pairs = run_line(replace(rule, vote="all-pairs"), size, 0.05, 5, noise=noise)
            paper = f"{all_pairs.shots / all_pairs.units:,.0f}"
        label = name + {"twins": ", no twins", "retained": ", retained unit"}.get(next(iter(station), ""), "")
        pairs, rounds = line.pairs / line.units, line.rounds * size / line.units
        figures = f"{line.shots / line.units:.0f}", f"{ratio:.2f}", f"{pairs:.2f}", f"{rounds:.0f}"
        row(label, size, f"{least:.0f}", *figures, f"{control:.1%}", paper)
        if (
            size == SIZE
            and floor is not None
            and (ratio > (2 if noise else 1.5) or pairs > 3 or control > 0.1)
        ):
            misses.append(f"cost with noise {name}")


def risks(units, misses):
    headers = "risk", "noise", "faults", "units", "escapes", "÷ promise", "overkills", "÷ promise"
    table("Risks in batches of 101, with 0, 5, 10, 20 and 40% faults", *headers, "most held")
    batches = math.ceil(units / SIZE / len(FAULT_FRACTIONS))
    for seed, (risk, name, shared) in enumerate(product((1e-2, 1e-3), NOISES, (False, True))):
        noise, floor = NOISES[name]
        lines = [
            run_line(policy(risk, floor), SIZE, fraction, batches, shared, seed=[seed, index], noise=noise)
            for index, fraction in enumerate(FAULT_FRACTIONS)
        ]
        total, held = sum(lines, Tally()), max(line.held / line.units for line in lines)
        escape, overkill = total.escapes / total.faulty / risk, total.overkills / total.good / risk
        counts = f"{total.escapes} of {total.faulty:,}", f"{escape:.2f}", total.overkills, f"{overkill:.3f}"
        row(f"{risk:g}", name, "shared" if shared else "distinct", f"{total.units:,}", *counts, f"{held:.1%}")
        if escape > 1 or overkill > 1 or held >= 0.05:
            misses.append(f"risk {risk:g} with noise {name}")


def stuck(misses):
    table("Stuck stations, over every test, vote and standard", "station", "units", "passed", "failed")
    for name, rate in (("never fires", 0.0), ("always fires", 1.0)):
        outcomes = Counter()
        tests, standards = ("choi", "controlled", "inverse", "clifford"), ("reference", "retained", None)
        cases = product(
            tests, ("adaptive", "all-pairs"), (0, 0.05, None), standards, (True, False), (1, 4, 31)
        )
        for test, vote, floor, standard, twins, size in cases:
            units = [crz(0.5) if unit % 5 == 1 else GOOD for unit in range(size)]
            outside = {standard: GOOD} if standard else {}
            station = RateStation(units, test, twins=twins, distort=lambda *_, rate=rate: rate, **outside)
            outcomes.update(
                v.outcome for v in station.judge(policy(1e-3, floor, test=test, vote=vote)).verdicts
            )
        row(name, f"{outcomes.total():,}", outcomes["pass"], outcomes["fail"])
        if outcomes["pass"] or outcomes["fail"]:
            misses.append(f"a station that {name}")


def slight_faults():
    """Outside the promise: a tenth of the units have part of the very fault that another twentieth share."""
    headers = "noise", "slight fault, Dmax", "escapes", "overkills", "good units held", "× floor"
    table("Slight faults at risks 1e-3", *headers)
    for name, distance in product(list(NOISES)[:2], (0.15, 0.25, 0.35)):
        (noise, floor), rng, seen, shots = NOISES[name], np.random.default_rng(0), Counter(), 0
        for seed in range(batches := 200):
            kinds = rng.permutation([0.0] * 86 + [distance] * 10 + [0.5] * 5)
            station = RateStation(map(crz, kinds), noise=noise, seed=seed)
            seen.update(
                zip(kinds, (v.outcome for v in station.judge(policy(1e-3, floor)).verdicts), strict=True)
            )
            shots += station.shots
        shares = seen[0.5, "pass"] / 5, seen[0.0, "fail"] / 86, seen[0.0, "hold"] / 86
        ratio = shots / batches / SIZE / least_shots(noise, 1e-3)
        row(name, distance, *(f"{share / batches:.2%}" for share in shares), f"{ratio:.1f}")


def processor_time():
    table("Processor time of judging alone, default policy, 5% faults", "batch", "µs a unit", "ms a batch")
    for size in (31, 101, 1001):
        seconds = 0.0
        for seed in range(batches := 10_000 // size):
            station = RateStation([crz(0.1) if unit % 20 == 1 else GOOD for unit in range(size)], seed=seed)
            started = time.process_time()
            station.judge(Rule())
            seconds += time.process_time() - started - station.seconds
        row(size, f"{1e6 * seconds / batches / size:.0f}", f"{1e3 * seconds / batches:.1f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=100_000)
    units, misses = parser.parse_args().units, []
    costs(misses)
    risks(units, misses)
    stuck(misses)
    slight_faults()
    processor_time()
    if misses:
        raise SystemExit("Missed: " + "; ".join(misses))


if __name__ == "__main__":
    main()
