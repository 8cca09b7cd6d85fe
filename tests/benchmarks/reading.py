"""How fast circuits are read, and how fast oversized ones are refused under a 2 GB memory cap."""

import random
import resource
import statistics
import time

from hardware_drivers import InvalidUnit
from hardware_drivers.circuits import read_circuit
from hardware_drivers.circuits.qasm import reader
from tests.support.bombs import BOMBS, QASM2, QASM3, doubling

MEMORY_CAP = 2 * 10**9
MEASURED = "OPENQASM 2.0;\nqreg q[127];\ncreg c[127];\n" + "".join(
    f"measure q[{i}] -> c[{i}];\n" for i in range(127)
)
COUNTING = QASM3 + "int i = 0; while (i < 100000) { x q[0]; i += 1; }"


def gate_lines(rng, register, qubits, gates, two_qubit="cx"):
    lines = []
    for _ in range(gates):
        a, b = (f"{register}[{qubit}]" for qubit in rng.sample(range(qubits), 2))
        angle = rng.uniform(-3, 3)
        lines.append(rng.choice((f"h {a};", f"rz({angle}) {a};", f"{two_qubit.format(angle)} {a}, {b};")))
    return lines


def milliseconds(text):
    reader._read_with_size.cache_clear()
    start = time.process_time()
    read_circuit(text)
    return 1000 * (time.process_time() - start)


def lot_times(rng, version, qubits, gates, *, own_gate=False, separator="\n"):
    """The median times of a lot's first unit and of its others, which each have one more gate."""
    first, others = [], []
    for _ in range(5):
        register = f"q{rng.randrange(10**9)}"  # so that no line has been seen before
        header = [f"OPENQASM {version};", f"qreg {register}[{qubits}];"]
        if own_gate:
            header.append("gate rzz(t) a, b { cx a, b; rz(t) b; cx a, b; }")
        lines = gate_lines(rng, register, qubits, gates, "rzz({})" if own_gate else "cx")
        first.append(milliseconds(separator.join(header + lines)))
        for _ in range(3):
            place = rng.randrange(gates)
            faulty = lines[:place] + gate_lines(rng, register, qubits, 1) + lines[place:]
            others.append(milliseconds(separator.join(header + faulty)))
    return f"{statistics.median(first):.3g} ms", f"{statistics.median(others):.3g} ms"


def refusal_time(text):
    start = time.perf_counter()
    try:
        read_circuit(text)
    except InvalidUnit:
        return 1000 * (time.perf_counter() - start)
    raise SystemExit(f"not refused: {text[:200]}")


def main():
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    rng = random.Random(1)
    refusals = {name: refusal_time(text) for name, (text, _) in BOMBS.items()}
    rows = [
        ("OpenQASM 2, 4 qubits, 100 gates", *lot_times(rng, 2, 4, 100)),
        ("OpenQASM 2, 50 qubits, 10,000 gates", *lot_times(rng, 2, 50, 10_000)),
        ("OpenQASM 3, 50 qubits, 10,000 gates", *lot_times(rng, 3, 50, 10_000)),
        ("the same, a third of them the file's own gate", *lot_times(rng, 3, 50, 10_000, own_gate=True)),
        ("the same 10,000 gates all on one line", *lot_times(rng, 3, 50, 10_000, separator=" ")),
        ("127 measurements, one a line", f"{min(milliseconds(MEASURED) for _ in range(5)):.3g} ms", ""),
        ("a while loop of 100,000 passes, one gate each", f"{milliseconds(COUNTING):.0f} ms", ""),
        (
            "19-level doubling gate, 524,288 gates",
            f"{milliseconds(QASM2 + doubling(19) + 'g19 q[0];'):.0f} ms",
            "",
        ),
    ]
    print("| text | first read | further units of its lot |\n| --- | --- | --- |")
    for row in rows:
        print(f"| {' | '.join(row)} |")
    print(f"\n{len(refusals)} oversized texts were refused. The slowest:")
    for name in sorted(refusals, key=refusals.get, reverse=True)[:5]:
        print(f"{name}: {refusals[name]:.0f} ms")


if __name__ == "__main__":
    main()
