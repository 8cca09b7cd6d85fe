"""Lots of 31 through a warm daemon with durable intake, beside MQT QCEC and the literal all-pairs test.

Usage: python -m tests.benchmarks.speed [corpus] [small] [wide] [--against COMMIT] [--runs N]

`corpus` and `wide` read QASMBench from the folder in QC_CORPUS. Each lot goes through N daemons, to each of
which it is new, and its time is the median. The times of COMMIT, whose daemons take turns with the present
ones, are in brackets. The exit status is 1 for a wrong verdict.
"""

import argparse
import json
import os
import random
import statistics
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing, contextmanager, nullcontext
from functools import partial
from pathlib import Path

import zmq

from qc_daemon.simulation.local_daemon import FREE_PORT
from tests.benchmarks.lots import corpus_compilations, make_lot, small_compilations, with_own_registers
from tests.benchmarks.qcec import Checker
from tests.support.daemon import Daemon
from tests.support.random_circuits import qasm
from tests.support.releases import environment_of

# Every usable circuit of the corpus up to 18 qubits.
CORPUS = [
    "deutsch_n2", "fredkin_n3", "wstate_n3", "adder_n4", "qft_n4", "error_correctiond3_n5", "qaoa_n6",
    "dnn_n8", "qpe_n9", "ising_n10", "multiplier_n15", "dnn_n16", "qft_n18",
]  # fmt: skip
QCEC_TIMEOUT = 8.0
SHORT_TIMEOUT = 1.0
LATER_LOTS = 5
WIDE_LOTS = 10
SMALL_DESIGNS = 7
DRIFT = 1e-4
LONGEST_LOT_MS = 600_000
# So that one daemon's tidying up does not count against the next.
SETTLE_SECONDS = 0.03


class Line:
    """Times lots through a daemon, and checks their verdicts."""

    def __init__(self, daemon, subscriber):
        self._daemon, self._subscriber = daemon, subscriber
        self.verdicts = Counter()

    def seconds(self, product, lot):
        """From the first submission until the last verdict arrives on the PUB socket."""
        units = {unit.serial: unit.text for unit in lot}
        start = time.perf_counter()
        self._daemon.submit(product, units)
        statuses = {}
        while len(statuses) < len(units):
            topic, body = self._subscriber.recv_multipart()
            status = json.loads(body)
            if topic.decode() == product and "verdict" in status and status["serial"] in units:
                statuses[status["serial"]] = status
        seconds = time.perf_counter() - start
        for unit in lot:
            status = statuses[unit.serial]
            right = status["verdict"] == ("fail" if unit.faulty else "pass")
            self.verdicts[product, right] += 1
            if not right:
                print(f"{unit.serial}: {status['verdict']}: {status['reason']}", file=sys.stderr)
        return seconds

    def score(self, *products):
        right, wrong = (sum(self.verdicts[name, outcome] for name in products) for outcome in (True, False))
        return f"{right}/{right + wrong}"

    @property
    def all_right(self):
        return all(right for _, right in self.verdicts)


@contextmanager
def warm_line(products, stations=None, environment=None):
    """One worker, warmed on each station with a circuit that no benchmark uses."""
    stations = stations or {"simulator": {}}
    warm_ups = {f"warm-{name}": {"station": name} for name in stations}
    settings = {"workers": 1, "seed": 1, "stations": stations, "products": products | warm_ups}
    settings["intake"] = {"publish": f"tcp://{FREE_PORT}"}
    with (
        tempfile.TemporaryDirectory() as folder,
        Daemon(Path(folder), settings, env=environment) as daemon,
        zmq.Context.instance().socket(zmq.SUB) as subscriber,
    ):
        subscriber.subscribe("")
        subscriber.rcvtimeo = LONGEST_LOT_MS
        subscriber.connect(daemon.endpoints["publish"])
        for name, station in stations.items():
            text = qasm(2 if station.get("device") else 12, ["h q[0];", "cx q[0],q[1];", "t q[1];"])
            lot = make_lot(random.Random(0), "warm", [text])
            daemon.judge(f"warm-{name}", {unit.serial: unit.text for unit in lot})
        yield Line(daemon, subscriber)


class Race:
    """Lines that take turns on every lot: some of the present code, and perhaps as many of a release."""

    def __init__(self, sides):
        self._sides = sides
        self._turns = 0
        self.present = sides[0][0]

    def seconds(self, product, lot, runs=None):
        """Each side's median. A product must be given the same `runs` every time."""
        times = [[] for _ in self._sides]
        for run in range(len(self._sides[0]))[:runs]:
            self._turns += 1
            # Whoever goes second finds the machine's caches in another state.
            for side in range(len(times))[:: 1 if self._turns % 2 else -1]:
                time.sleep(SETTLE_SECONDS)
                times[side].append(self._sides[side][run].seconds(product, lot))
        return [statistics.median(own) for own in times]

    @property
    def all_right(self):
        return all(line.all_right for line in self._sides[0])


@contextmanager
def warm_race(environments, runs, products, stations=None):
    with ExitStack() as stack:
        sides = [[] for _ in environments]
        for _ in range(runs):
            for lines, environment in zip(sides, environments, strict=True):
                lines.append(stack.enter_context(warm_line(products, stations, environment)))
        yield Race(sides)


def each_side(summary, lots):
    """A summary of several lots' times."""
    return [summary(own) for own in zip(*lots, strict=True)]


def compared(times):
    present, *release = times
    return duration(present) + "".join(
        f" ({duration(old)}{', faster' if old < present else ''})" for old in release
    )


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def duration(seconds):
    return f"{seconds * 1000:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"


def against_qcec(start, corpus):
    header("circuit", "first lot", "later lots", "own registers", "right", "QCEC", "QCEC right", "speed-up")
    results, skipped = [], 0
    with start({name: {} for name in CORPUS}) as race, closing(Checker(QCEC_TIMEOUT)) as checker:
        for name in CORPUS:
            rng, compilations = random.Random(name), corpus_compilations(corpus, name)
            lots = [make_lot(rng, f"lot{number}", compilations) for number in range(LATER_LOTS + 2)]
            first, *later = [race.seconds(name, lot) for lot in lots[:-1]]
            renamed = race.seconds(name, [with_own_registers(unit) for unit in lots[-1]])
            ours = first, each_side(statistics.mean, later), renamed
            checks = checker.check_lot(compilations[0], lots[0])
            theirs, right = sum(check.seconds for check in checks), [c.outcome for c in checks].count("right")
            skipped += sum(not check.measured for check in checks)
            results.append(([times[0] for times in ours], checks))
            scores = race.present.score(name), duration(theirs), f"{right}/{len(checks)}"
            row(name, *map(compared, ours), *scores, f"{theirs / first[0]:.1f}")
    easy = [result for result in results if all(check.outcome == "right" for check in result[1])]
    header("geometric mean of the speed-up", "first lot", "later lots", "own registers")
    row(f"all {len(results)} circuits, QCEC stopped at {QCEC_TIMEOUT:g} s", *_means(results, QCEC_TIMEOUT))
    row(f"the same, each check counted as at most {SHORT_TIMEOUT:g} s", *_means(results, SHORT_TIMEOUT))
    row(f"the {len(easy)} circuits on which QCEC is always right", *_means(easy, QCEC_TIMEOUT))
    print(f"\n{skipped} of QCEC's {sum(len(checks) for _, checks in results)} checks were extrapolated.")
    return race.all_right


def _means(results, cap):
    ratios = [[sum(min(c.seconds, cap) for c in checks) / own for own in ours] for ours, checks in results]
    return [f"{statistics.geometric_mean(column):.1f}" for column in zip(*ratios, strict=True)]


def against_all_pairs(start):
    stations = {
        "literal": {"device": "lightning.qubit", "options": {"fuse": False}},
        "pennylane": {"device": "lightning.qubit"},
        "simulator": {},
    }
    policies = {name: {"station": name} for name in stations}
    policies["literal"] |= {"vote": "all-pairs", "form": "ancilla"}
    cases = {"two compilations": 0, "every angle differs": DRIFT}
    designs = {
        (label, name): [f"{name} {label} {number}" for number in range(SMALL_DESIGNS)]
        for label in cases
        for name in stations
    }
    products = {
        product: policies[name] | ({"fault": {"tolerance": 0.01}} if cases[label] else {})
        for (label, name), own in designs.items()
        for product in own
    }
    header("4 qubits, 100 gates", "station", "a lot", "right", "speed-up (range)")
    with start(products, stations) as race:
        for label, drift in cases.items():
            rng, times = random.Random(label), {name: [] for name in stations}
            # In turns, because the machine's own speed drifts. Each lot is the first of a new design.
            for number in range(SMALL_DESIGNS):
                lot = make_lot(rng, "lot", small_compilations(rng), drift)
                for name in stations:
                    runs = 1 if name == "literal" else None  # it takes seconds
                    times[name].append(race.seconds(designs[label, name][number], lot, runs))
            for name, seconds in times.items():
                gain = 1 if name == "literal" else _speed_up(times["literal"], seconds)
                score = race.present.score(*designs[label, name])
                row(label, name, compared(each_side(statistics.median, seconds)), score, gain)
    return race.all_right


def _speed_up(slow, fast):
    gains = [theirs[0] / own[0] for theirs, own in zip(slow, fast, strict=True)]
    return f"{statistics.median(gains):.0f} ({min(gains):.0f} to {max(gains):.0f})"


def wide_circuits(start, corpus):
    sources = {name: [(corpus / f"{name}.qasm").read_text()] for name in ("qft_n63", "adder_n118")}
    sources["adder_n118 two compilations"] = corpus_compilations(corpus, "adder_n118")
    header("circuit", "first lot", f"mean of {WIDE_LOTS}", "slowest", "right")
    with start({name: {} for name in sources}) as race:
        for name, compilations in sources.items():
            rng = random.Random(name)
            times = [race.seconds(name, make_lot(rng, f"lot{n}", compilations)) for n in range(WIDE_LOTS)]
            cells = times[0], each_side(statistics.mean, times), each_side(max, times)
            row(name, *map(compared, cells), race.present.score(name))
    return race.all_right


def main():
    parts = {"corpus": against_qcec, "small": against_all_pairs, "wide": wide_circuits}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--against", metavar="COMMIT")
    parser.add_argument("--runs", metavar="N", type=int, default=3)
    options = parser.parse_args()
    if not set(options.parts) <= set(parts) or options.runs < 1:
        sys.exit(__doc__)
    corpus, outcomes = os.environ.get("QC_CORPUS"), []
    with environment_of(options.against) if options.against else nullcontext() as release:
        start = partial(warm_race, [None, release] if release else [None], options.runs)
        for name in options.parts:
            if name == "small":
                outcomes.append(parts[name](start))
            elif corpus:
                outcomes.append(parts[name](start, Path(corpus)))
            else:
                print(f"\nSkipped {name}: QC_CORPUS is not set.")
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
