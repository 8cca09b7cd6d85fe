"""Lots of 31 compiled units, and of units with a fault in the plain test's blind spot.

Usage: python -m tests.benchmarks.compiled [routed] [dropped] [chip] [blind]

`routed` and `dropped` read QCEC's test pairs from the folder in QC_ROUTED_PAIRS. The exit status is 1 for a
wrong verdict, a routed lot that is slower than QCEC, or a lot in `blind` that takes a minute.
"""

import json
import os
import random
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from hardware_drivers import Refusal, Unit
from tests.benchmarks.lots import FAULTS, LOT_SIZE, Made
from tests.benchmarks.qcec import Checker
from tests.benchmarks.speed import QCEC_TIMEOUT, duration, header, row, warm_line
from tests.support import compiled
from tests.support.daemon import qc

DROPPED_COPIES = 15
FAULT_DISTANCE = 0.1
OUTCOME_LOTS = [("ghz", 40), ("qft", 12), ("ansatz", 12), ("mcx", 8)]
LAYOUT_LOTS = [("qft", 30), ("qaoa", 30), ("adder", 30)]
LONGEST_BLIND_LOT = 60


def routed_pairs():
    folder = Path(os.environ["QC_ROUTED_PAIRS"])
    for file in sorted(folder.glob("*_transpiled.qasm")):
        name = file.name.removesuffix("_transpiled.qasm")
        yield name, (folder / f"{name}.qasm").read_text(), file.read_text()


def dropped(rng, text):
    return compiled.without_a_gate(rng, Unit(text), rng.choice(["cx", r"u\d"])).circuit


def beside_qcec():
    """Source and compilation take turns, and three copies lack a gate that QCEC finds to matter."""
    header("pair", "lot", "with `qubits: any`", "right", "QCEC", "speed-up")
    pairs, fast = list(routed_pairs()), True
    products = {f"{name}{end}": policy for name, _, _ in pairs for end, policy in _POLICIES.items()}
    with warm_line(products) as line, closing(Checker(QCEC_TIMEOUT)) as checker:
        for name, source, routed in pairs:
            rng, faulty = random.Random(name), []
            while len(faulty) < FAULTS:
                copy = Made("", dropped(rng, routed), 1, True)
                if checker.check(source, copy).outcome == "right":
                    faulty.append(copy)
            lot = [
                Made("", (source, routed)[at % 2], at % 2, False) for at in range(LOT_SIZE - FAULTS)
            ] + faulty
            rng.shuffle(lot)
            ours = []
            for end in _POLICIES:
                # No text of the second lot is one that the daemon has read.
                own = [
                    u._replace(serial=f"u{at}", text=f"{u.text}\n// {at}{end}\n") for at, u in enumerate(lot)
                ]
                ours.append(line.seconds(name + end, own))
            theirs = sum(checker.check(source, unit).seconds for unit in lot)
            fast &= max(ours) <= theirs
            score = line.score(*(name + end for end in _POLICIES))
            row(name, *map(duration, ours), score, duration(theirs), f"{theirs / max(ours):.1f}")
    return line.all_right and fast


_POLICIES = {"": {}, "-any": {"fault": {"qubits": "any"}}}


def dropped_gates():
    """Each copy against its source, at the station, under the default policy."""
    header("pair", "copies that QCEC finds different", "fire as a fault", "refused", "would pass")
    escapes = 0
    with closing(Checker(QCEC_TIMEOUT)) as checker:
        for name, source, routed in routed_pairs():
            rng = random.Random(f"dropped {name}")
            copies = [Made("", dropped(rng, routed), 1, True) for _ in range(DROPPED_COPIES)]
            different = [copy.text for copy in copies if checker.check(source, copy).outcome == "right"]
            found = compiled.answers([source, *different], qubits=2)
            refused = sum(isinstance(each, Refusal) for each in found)
            fired = sum(isinstance(each, float) and each >= FAULT_DISTANCE for each in found)
            escapes += len(found) - refused - fired
            row(name, len(found), fired, refused, len(found) - refused - fired)
    return not escapes


def check_lot(good, faulty, *options):
    """The seconds that `qc-daemon check` takes with no configuration, and its right verdicts."""
    units = [*(good[at % len(good)] for at in range(LOT_SIZE - len(faulty))), *faulty]
    with tempfile.TemporaryDirectory() as folder:
        for at, unit in enumerate(units):
            Path(folder, f"{at:02}.qasm").write_text(unit.circuit)
            if unit.layout:
                ends = {"initial": unit.layout.initial, "final": unit.layout.final}
                Path(folder, f"{at:02}.layout.json").write_text(json.dumps(ends))
        start = time.perf_counter()
        done = qc("check", "--json", "--seed", 1, *options, folder)
    seconds, right = time.perf_counter() - start, 0
    for record in json.loads(done.stdout)["units"]:
        if record["verdict"] == ("fail" if int(record["serial"]) >= LOT_SIZE - len(faulty) else "pass"):
            right += 1
        else:
            print(f"{record['serial']}: {record['verdict']}: {record['reason']}", file=sys.stderr)
    return seconds, right


def chip_lots():
    """A source and its compilations at levels 1 to 3, with a gate dropped from one copy of each."""
    from qiskit_ibm_runtime.fake_provider import FakeSherbrooke

    header("design", "compare", "layouts", "gates compiled", "lot", "right")
    chip, all_right = FakeSherbrooke(), True
    for name, width in OUTCOME_LOTS + LAYOUT_LOTS:
        outcomes, rng = (name, width) in OUTCOME_LOTS, random.Random(name)
        circuit = compiled.design(name, width, measured=outcomes)
        units = [compiled.compiled(circuit, level, layout=not outcomes, backend=chip) for level in (1, 2, 3)]
        faulty = [_faulty_copy(rng, unit, by_oracle=outcomes and name != "ghz") for unit in units]
        compare = "outcomes" if outcomes else "unitary"
        seconds, right = check_lot([compiled.source(circuit), *units], faulty, "--compare", compare)
        all_right &= right == LOT_SIZE
        gates = max(unit.circuit.count(";") for unit in units)
        given = "none" if outcomes else "given"
        row(f"{name}, {width} qubits", compare, given, f"{gates:,}", duration(seconds), f"{right}/{LOT_SIZE}")
    return all_right


def _faulty_copy(rng, unit, *, by_oracle):
    """A missing entangling gate always changes the unitary, and the outcomes of a GHZ state."""
    while True:
        copy = compiled.without_a_gate(rng, unit, "ecr")
        if not by_oracle or compiled.outcome_distance(unit.circuit, copy.circuit) >= FAULT_DISTANCE:
            return copy


def blind_spot():
    """Each lot has the paper's two conspiring faults, and a unit that lacks the wide gate."""
    header("qubits", "as one gate", "as Qiskit decomposes it", "right")
    all_right = True
    for width in range(4, 23):
        times, score = [], 0
        for middles in (compiled.wide_gate(width), compiled.wide_gate(width, decomposed=True)):
            good, *faulty = map(Unit, compiled.between_layers(random.Random(width), width, *middles))
            seconds, right = check_lot([good], faulty)
            times.append(seconds)
            score += right
        all_right &= score == 2 * LOT_SIZE and max(times) < LONGEST_BLIND_LOT
        row(width, *map(duration, times), f"{score}/{2 * LOT_SIZE}")
    return all_right


def main(wanted):
    parts = {"routed": beside_qcec, "dropped": dropped_gates, "chip": chip_lots, "blind": blind_spot}
    if not set(wanted) <= set(parts):
        sys.exit(__doc__)
    outcomes = []
    for name in wanted or parts:
        if name in ("routed", "dropped") and not os.environ.get("QC_ROUTED_PAIRS"):
            print(f"\nSkipped {name}: QC_ROUTED_PAIRS is not set.")
        else:
            outcomes.append(parts[name]())
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
