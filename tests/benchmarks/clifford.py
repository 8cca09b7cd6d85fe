"""The speed of the Clifford test, and the cost of locating faults.

python -m tests.benchmarks.clifford [speed] [location] [--trials N]
"""

import argparse
import statistics
import time
from itertools import count
from typing import NamedTuple

import numpy as np
import stim

from hardware_drivers import Request, Unit
from hardware_drivers.circuits.qasm import reader
from qc_daemon.judging import judge
from qc_daemon.judging.model import REFERENCE, Batch, Rule
from tests.support.cliffords import (
    FAULT_KINDS,
    corrects,
    names_site,
    random_lines,
    run_diagnosis,
    simulator,
    tableau,
    with_fault,
)

REPEATS = 15


def judge_one(reference, unit, seed):
    """A batch of one at risk 1e-6, from the two texts: the verdict, and all shots, the control's included."""
    station, spent = simulator(seed=seed), []
    loaded = {REFERENCE: station.load(Unit(reference)), 0: station.load(Unit(unit))}

    def run_round(requests):
        spent.extend(request.shots for request in requests)
        return list(station.run([Request(loaded[r.a], loaded[r.b], r.shots, r.control) for r in requests]))

    shape = loaded[0].shape
    batch = Batch([shape], {shape: loaded[0].response}, reference=loaded[REFERENCE].shape)
    [verdict] = judge(batch, Rule(test="clifford", distance=None, min_size=1), run_round, seed).verdicts
    station.end()
    return verdict.outcome, sum(spent)


def timed(action, *arguments):
    started = time.process_time()
    result = action(*arguments)
    return time.process_time() - started, result


def as_qasm(lines, width):
    names = {"S_DAG": "sdg", "SQRT_X": "sx", "SQRT_X_DAG": "sxdg"}
    gates = [line.split() for line in lines]
    body = [f"{names.get(n, n.lower())} {','.join(f'q[{q}]' for q in qubits)};" for n, *qubits in gates]
    return "\n".join([f'OPENQASM 2.0; include "qelib1.inc"; qreg q[{width}];', *body])


def stim_simulator(text):
    simulator = stim.TableauSimulator()
    simulator.do_circuit(stim.Circuit(text))
    return simulator.current_inverse_tableau()


def speed(width=1000, gates=20_000):
    lines = random_lines(width, gates, np.random.default_rng(0))[:-1]
    plain, faulty = "\n".join(lines), "\n".join([*lines[: gates // 2], "S 7", *lines[gates // 2 :]])
    annotated = f"QUBIT_COORDS(0, 0) 0\nR 0\n{plain}"
    cases = {
        "Good unit, Stim files": (plain, plain, "#", "pass"),
        "Unit with an extra S, Stim files": (plain, faulty, "#", "fail"),
        "Good unit, Stim files with resets and coordinates": (annotated, annotated, "#", "pass"),
        "Good unit, OpenQASM 2 files": (as_qasm(lines, width), as_qasm(lines, width), "//", "pass"),
    }
    yardsticks = {
        "Stim: read the unit, `to_tableau`": lambda text: stim.Circuit(text).to_tableau(),
        "Stim: read the unit, inverse tableau only": stim_simulator,
    }
    seconds, shots, serial = {name: [] for name in yardsticks | cases}, {name: [] for name in cases}, count()
    for seed in range(REPEATS):
        for name, yardstick in yardsticks.items():
            seconds[name].append(timed(yardstick, plain)[0])
        for name, (reference, unit, comment, expected) in cases.items():
            # No text is seen twice, and none shares a reading with an earlier one.
            reader._read_with_size.cache_clear()
            texts = [f"{text}\n{comment} {next(serial)}" for text in (reference, unit)]
            elapsed, (outcome, spent) = timed(judge_one, *texts, seed)
            if outcome != expected:
                raise SystemExit(f"{name}: {outcome}")
            seconds[name].append(elapsed)
            shots[name].append(spent)
    baseline = statistics.median(next(iter(seconds.values())))
    print(
        f"| {width:,} qubits, {gates:,} gates | Most shots | Median time | Ratio |\n| --- | --- | --- | --- |"
    )
    for name, samples in seconds.items():
        median = statistics.median(samples)
        print(f"| {name} | {max(shots.get(name, ['']))} | {1000 * median:.1f} ms | {median / baseline:.2f} |")


class Trial(NamedTuple):
    right: bool
    wrong: bool
    shots: int
    seconds: float


def location_trial(width, gates, kinds, seed, noise=0.0):
    """Right means that Stim confirms the correction and, for one fault, that its true place is named."""
    rng = np.random.default_rng([width, gates, len(kinds), seed])
    unit = reference = random_lines(width, gates, rng)
    while tableau(unit) == tableau(reference):
        for kind in kinds:
            unit, position = with_fault(unit, width, kind, rng)
    seconds, diagnosis = timed(run_diagnosis, unit, reference, noise, seed)
    answered = diagnosis.outcome != "not_located"
    right = (
        answered
        and corrects(diagnosis, unit, reference)
        and (len(kinds) > 1 or names_site(diagnosis, position))
    )
    return Trial(right, answered and not right, diagnosis.shots, seconds)


def location(trials):
    print("| Qubits | Gates | Faults | Floor | Located | Wrong | Shots: median, most | Time: median, most |")
    print("| --- " * 8 + "|")
    few, fewer = max(1, trials // 5), max(1, trials // 20)
    for width, gates, faults, noise, runs in [
        (100, 2000, 1, 0.0, trials),
        (100, 2000, 1, 0.05, few),
        (100, 2000, 2, 0.0, few),
        (10, 200, 2, 0.05, few),
        (10, 2000, 2, 0.0, fewer),
        (10, 200, 3, 0.0, fewer),
        (1000, 20_000, 1, 0.0, fewer),
    ]:
        kinds = np.random.default_rng(0).choice(FAULT_KINDS, (runs, faults))
        results = [location_trial(width, gates, kinds[seed], seed, noise) for seed in range(runs)]
        right, wrong, shots, seconds = zip(*results, strict=True)
        print(
            f"| {width:,} | {gates:,} | {faults} | {noise:.0%} | {sum(right)} of {runs} | {sum(wrong)} "
            f"| {statistics.median(shots):,.0f}, {max(shots):,} "
            f"| {statistics.median(seconds):.1f}, {max(seconds):.1f} s |",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["speed", "location"], help="speed, location, or both")
    parser.add_argument("--trials", type=int, default=100)
    options = parser.parse_args()
    if unknown := set(options.parts) - {"speed", "location"}:
        parser.error(f"no such part: {', '.join(unknown)}")
    if "speed" in options.parts:
        speed()
        print()
    if "location" in options.parts:
        location(options.trials)


if __name__ == "__main__":
    main()
