"""Small compilations and their mutants, against Qiskit's `Operator` and a search through every layout.

Usage: python -m tests.benchmarks.layouts [UNITS]

Each unit is judged up to nine times. The exit status is 1 for a wrong verdict, for a good unit that is held
in a lot with all its layouts, or if 15% are held. A false alarm of the positive control, which the vote
allows once in 100,000, is counted in the table and not in the status.
"""

import math
import os
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from itertools import chain
from multiprocessing import get_context

from tests.benchmarks.speed import header, row
from tests.support.layout_lots import judge_lot

UNITS = 20_000
FIRST_SEED = 10_000
"""The tests, and the work on the method, use lower ones."""
MOST_HELD = 0.15
COLUMNS = {
    "verdicts": lambda case: True,
    "good": lambda case: case.truth == "good",
    "faulty": lambda case: case.truth == "faulty",
    "wrong passes": lambda case: case.is_wrong and case.outcome == "pass",
    "wrong fails": lambda case: case.is_wrong and case.outcome != "pass",
    "held": lambda case: case.is_held,
    "good, with a layout, and held": lambda case: case.is_held_despite_its_layout,
}


def main(units):
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    tallies, total, held_with_all = defaultdict(Counter), Counter(), 0
    # A lot has nine units or ten. Qiskit's threads do not survive a fork.
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        lots = pool.map(judge_lot, range(FIRST_SEED, FIRST_SEED + math.ceil(units / 9.6)), chunksize=10)
        for case in chain.from_iterable(lots):
            for tally in (tallies[case.mode], total):
                tally.update(name for name, counts in COLUMNS.items() if counts(case))
            if case.is_wrong or case.is_held_despite_its_layout:
                print(case, file=sys.stderr)
                held_with_all += case.mode.endswith("all")
    header("judged by, layouts given", *COLUMNS)
    for mode, tally in [*tallies.items(), ("in all", total)]:
        row(mode, *(f"{tally[name]:,}" for name in COLUMNS))
    wrong = total["wrong passes"] + total["wrong fails"]
    return int(bool(wrong or held_with_all) or total["held"] >= MOST_HELD * total["verdicts"])


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else UNITS))
