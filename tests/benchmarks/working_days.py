"""Random working days against a model of the physical world. See tests/support/working_day.

    python -m tests.benchmarks.working_days [--steps 100000] [--seed 0] [--commit d945428]
    python -m tests.benchmarks.working_days --day SEED [--commit d945428]

If a day goes wrong, it prints the first such day, shortened to the steps that its finding needs, and exits
with 1. On an earlier commit findings are expected, and it exits with 0. `--day` prints that day alone.
"""

import argparse
import os
import subprocess
import sys
import textwrap
import time
from collections import defaultdict
from pathlib import Path

from tests.support.releases import environment_of
from tests.support.working_day.oracle import CASES
from tests.support.working_day.walk import quick_and_quiet, run_day, shortened, total_seen, walk

_DAYS_SHOWN = 3


def run_on(commit, options):
    arguments = [f"--{name}={value}" for name, value in options.items() if value is not None]
    with environment_of(commit) as environment:
        environment["PYTHONPATH"] += os.pathsep + str(Path(__file__).parents[2])
        subprocess.run([sys.executable, "-P", "-m", __spec__.name, *arguments], env=environment)


def report(steps, first_seed):
    started, outcomes, findings, taken = time.monotonic(), [], defaultdict(list), 0
    for outcome in walk(steps, first_seed):
        taken += len(outcome.taken)
        outcomes.append(outcome)
        outcome.trace.clear()
        if outcome.finding:
            findings[outcome.finding.kind, outcome.finding.case].append((outcome.seed, taken))
    print(f"{taken:,} steps in {time.monotonic() - started:.0f} s\n")
    for heading, counts in sorted(total_seen(outcomes).items()):
        line = ", ".join(f"{name} {number:,}" for name, number in counts.most_common())
        print(textwrap.fill(f"{heading}: {line}", 110, subsequent_indent="    "))
    if not findings:
        print("\nNo wrong pass, wrong fail or stuck unit.")
        return 0
    print("\n| finding | case | days | first at step | seeds |\n| --- | --- | --- | --- | --- |")
    for (kind, case), days in sorted(findings.items()):
        name = f"{case}: {CASES[case]}" if case in CASES else case
        seeds = ", ".join(str(seed) for seed, _ in days[:_DAYS_SHOWN])
        print(f"| {kind} | {name} | {len(days)} | {days[0][1]:,} | {seeds} |")
    [(first, _), *_] = next(iter(findings.values()))
    print()
    return show(first) or 1


def show(seed):
    outcome = run_day(seed)
    print(shortened(outcome) if outcome.finding else outcome)
    return int(bool(outcome.finding))


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--steps", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--day", type=int)
    parser.add_argument("--commit")
    options = vars(parser.parse_args())
    if commit := options.pop("commit"):
        return run_on(commit, options)
    with quick_and_quiet():
        if options["day"] is None:
            return report(options["steps"], options["seed"])
        return show(options["day"])


if __name__ == "__main__":
    sys.exit(main())
