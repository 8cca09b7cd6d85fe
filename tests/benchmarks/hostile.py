"""How long a daemon under a 2 GB memory cap takes to refuse inputs that would hang a plain reader."""

import resource
import tempfile
import time
from pathlib import Path

from tests.support.daemon import Daemon, lot_of, qc, truth_of, verdicts

QASM2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
DOUBLING = "".join(f"gate g{n + 1} a {{ g{n} a; g{n} a; }}\n" for n in range(40))
ALIASES = "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
BOMBS = {
    "40-level doubling gate": f"{QASM2}gate g0 a {{ x a; }}\n{DOUBLING}qreg q[2];\ng40 q[0];\n",
    "qreg q[2000000000]": f"{QASM2}qreg q[2000000000];\nh q;\n",
    "10^9 loop": "OPENQASM 3;\nqubit[2] q;\nfor int i in [1:1000000000] { U(1, 2, 3) q[0]; }\n",
    "while (true)": "OPENQASM 3;\nqubit[2] q;\nwhile (true) { x q[0]; }\n",
    "while that counts on": "OPENQASM 3;\nqubit[2] q;\nint i = 0;\nwhile (i >= 0) { x q[0]; i += 1; }\n",
    "def that calls itself twice, 40 deep": (
        "OPENQASM 3;\nqubit[2] q;\n"
        "def f(int n, qubit a) { if (n == 0) x a; else { f(n - 1, a); f(n - 1, a); } }\nf(40, q[0]);\n"
    ),
    "REPEAT 10^12": "REPEAT 1000000000000 {\n  H 0\n}\n",
    "50,000 brackets": f"{QASM2}qreg q[2];\nrx({'(' * 50_000}1{')' * 50_000}) q[0];\n",
    "YAML alias bomb as a mesh": f"modes: 2\na0: &a0 [x]\n{ALIASES}elements: *a12\n",
}


def cap_memory():
    resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)


def main(folder):
    print("| input | seconds to refusal | good units beside it |\n| --- | --- | --- |")
    with Daemon(folder, {"products": {"p": {"batch": {"size": 6}}}}, preexec_fn=cap_memory) as daemon:
        daemon.judge("p", lot_of(6, prefix="warm"))
        for name, text in BOMBS.items():
            good, start = lot_of(5, {1}, name), time.perf_counter()
            found = verdicts(daemon.judge("p", {name: text} | good))
            assert found == {name: "invalid"} | truth_of(good), found
            print(f"| {name} | {time.perf_counter() - start:.2f} | sorted right |")
    (folder / "bomb.yaml").write_text(f"a0: &a0 [x]\n{ALIASES}")
    start = time.perf_counter()
    done = qc("validate", "--config", folder / "bomb.yaml", preexec_fn=cap_memory)
    assert (done.returncode, "aliases" in done.stderr) == (2, True)
    print(f"| YAML alias bomb as a configuration, start-up included | {time.perf_counter() - start:.2f} | |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
