"""What a lot of 31 two-qubit units would cost on a device that bills each circuit, at the default policy.

Run with `python -m tests.benchmarks.paid_jobs`. The figures are seeded counts, not timings.
"""

import json
import sys
import tempfile
from pathlib import Path

from tests.support.daemon import qc, write_config
from tests.support.stations import ON_THE_BOUND, two_qubit_unit

PRICE = {"circuit": 0.30, "shot": 0.0009}
# With its wires named, a simulator defaults to the same form as hardware.
HARDWARE = {"wires": {"a": [0, 1], "b": [2, 3], "helpers": [4, 5, 6, 7]}, "fuse": False, "min_shots": 10}
UNITS, FAULTY = 31, (7, 19)
MOST_PRICED_CIRCUITS = 223
CASES = [
    ("no price", {}, {}),
    ("no price, `form: destructive`", {}, {"form": "destructive"}),
    ("`price` stated", {"price": PRICE}, {}),
]


def sort_a_lot(folder, options, policy):
    files = [folder / f"u{number}.qasm" for number in range(UNITS)]
    for number, file in enumerate(files):
        file.write_text(two_qubit_unit(ry=ON_THE_BOUND * (number in FAULTY)))
    station = {"device": "lightning.qubit", "options": HARDWARE | options}
    config = write_config(folder, {"stations": {"paid": station}, "products": {"pair": policy}})
    report = json.loads(qc("check", "--config", config, "--seed", 1, "--json", *files).stdout)
    verdicts = [unit["verdict"] for unit in report["units"]]
    assert verdicts == ["fail" if number in FAULTY else "pass" for number in range(UNITS)], verdicts
    return report["batches"][0]


def main():
    print("| station and policy | circuits | shots | bill |\n| --- | --- | --- | --- |")
    for name, options, policy in CASES:
        with tempfile.TemporaryDirectory() as folder:
            batch = sort_a_lot(Path(folder), options, policy)
        shots = batch["shots"] + batch["control_shots"] + batch["discarded"]
        bill = PRICE["circuit"] * batch["circuits"] + PRICE["shot"] * shots
        print(f"| {name} | {batch['circuits']:,} | {shots:,} | ${bill:,.0f} |", flush=True)
    return int(batch["circuits"] > MOST_PRICED_CIRCUITS)


if __name__ == "__main__":
    sys.exit(main())
