"""Short texts that would take a naive reader hours or gigabytes, each with a pattern for its refusal."""

QASM2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\n'
QASM3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q;\n'
WIDE = "OPENQASM 3.0;\nqubit[10000] q;\nbit[10000] c;\n"


def doubling(levels, body="x a;", params="", args=("", "")):
    text = f"gate g0{params} a {{ {body} }}\n"
    for level in range(levels):
        text += f"gate g{level + 1}{params} a {{ g{level}{args[0]} a; g{level}{args[1]} a; }}\n"
    return text


RUN_TO_THE_LIMIT = {
    "while that never ends",
    "subroutine that never repeats its arguments",
    "many wide registers",
}
"""These can only be counted by running them, which takes seconds under the default limits."""


def _all_wires(count):
    return ",".join(f"q[{wire}]" for wire in range(count))


BOMBS = {
    "40-level doubling gate": (QASM2 + doubling(40) + "g40 q[0];", "limits.gates"),
    "qreg q[2000000000]": ("OPENQASM 2.0;\nqreg q[2000000000];\nh q;", "limits.qubits"),
    "loop of 10^9 passes": (QASM3 + "for int i in [1:1000000000] { x q[0]; }", "limits.loop_passes"),
    "REPEAT 10^12": ("REPEAT 1000000000000 {\nX 0\n}\n", "limit"),
    "50,000 nested brackets": (QASM2 + "rx" + "(" * 50_000 + "1" + ")" * 50_000 + " q[0];", "limits.nesting"),
    "50,000 nested blocks": (QASM3 + "box {" * 50_000 + "}" * 50_000, "limits.nesting"),
    "50,000 signs": (QASM3 + "rx(" + "-" * 50_000 + "1) q[0];", "limits.nesting"),
    "50,000 modifiers": (QASM3 + "inv @ " * 50_000 + "x q[0];", "limits.nesting"),
    "50,000 brackets in a mesh": ('{"unitary": ' + "[" * 50_000 + "]" * 50_000 + "}", "nest"),
    "YAML alias bomb": (
        "a0: &a0 [0, 0]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40)),
        "alias|anchor",
    ),
    "chain of 5,000 gates": (
        QASM2 + "gate g0 a { x a; }\n" + "".join(f"gate g{n + 1} a {{ g{n} a; }}\n" for n in range(5000)),
        "limits.nesting",
    ),
    "doubling gate with an empty body": (QASM2 + doubling(40, "") + "g40 q[0];", "limits.gates"),
    "doubling gate with a variable power": (
        QASM3 + doubling(40, "pow(t) @ x a;", "(t)", ("(2*t)", "(2*t+1)")) + "g40(1) q[0];",
        "limits.gates",
    ),
    "calls that only pass the limit together": (QASM2 + doubling(19) + "g19 q[0];\n" * 2, "limits.gates"),
    "long expression, often called": (
        QASM2 + doubling(18, "rx(" + "t+" * 5000 + "t) a;", "(t)", ("(t)", "(t)")) + "g18(1) q[0];",
        "limits.gates",
    ),
    "nested empty loops": (QASM3 + "".join(f"for int {v} in [0:999] " for v in "ijk") + "{}", "loop_passes"),
    "loop bound from a loop": (QASM3 + "for int i in [0:99999] for int j in [0:i] x q[0];", "limits"),
    "loop past 64 bits": (QASM3 + "for int i in [-1e30:1e30] {}", "limits.loop_passes"),
    "huge power": (QASM3 + "pow(1000000000000) @ x q[0];", "limits.gates"),
    "powers of powers": (QASM3 + "pow(1e300) @ " * 60 + "x q[0];", "limits.gates"),
    "many fractional powers": (QASM3 + "for int i in [1:500000] pow(1.0/i + 0.1) @ x q[0];", "limits.gates"),
    "fractional power of a wide gate": (
        WIDE + f"gate g {','.join(f'a{n}' for n in range(40))} {{}}\npow(0.5) @ g {_all_wires(40)};",
        "fractional power",
    ),
    "tower of integer powers": (QASM3 + "rx(9**9**9**9) q[0];", "finite"),
    "huge shift": (QASM3 + "x q[1 << 1000000000000];", "finite"),
    "10^9 controls": (QASM3 + "ctrl(1000000000) @ x q[0], q[1];", "limits.qubits"),
    "thousands of controls on many gates": (
        WIDE + doubling(19) + f"ctrl(9999) @ g19 {_all_wires(10_000)};",
        "limits.gates",
    ),
    "literal of a million digits": (QASM2 + "rx(" + "9" * 10**6 + ") q[0];", "finite"),
    "index of a million digits": (QASM3 + "x q[0x" + "f" * 10**6 + "];", "finite"),
    "physical qubit 10^9": ("OPENQASM 3;\nx $1000000000;", "limits.qubits"),
    "broadcasts": (WIDE + "h q;\n" * 1000, "limits.gates"),
    "measurements of a wide register": (WIDE + "c = measure q;\n" * 10_000, "limits.gates"),
    "while that changes nothing": (QASM3 + "while (true) { x q[0]; }", "never ends"),
    "while that never ends": (QASM3 + "int i = 0; while (i >= 0) { x q[0]; i += 1; }", "limits"),
    "subroutine that calls itself": (QASM3 + "def f(qubit a) { x a; f(a); }\nf(q[0]);", "limits.nesting"),
    "subroutine that calls itself twice": (
        QASM3 + "def f(int n, qubit a) { if (n == 0) x a; else { f(n - 1, a); f(n - 1, a); } }\nf(40, q[0]);",
        "limits.gates",
    ),
    "subroutine that never repeats its arguments": (
        QASM3 + "def f(int n) { if (n < 2 ** 40) { f(2 * n); f(2 * n + 1); } }\nf(1);",
        "limits.gates",
    ),
    "long sum of wide registers": (WIDE + "c = measure q;\nc = c" + " ^ 1" * 10_000 + ";", "limits.gates"),
    "many wide registers": (QASM3 + "".join(f"bit[100000] c{n};\n" for n in range(1000)), "limits.gates"),
    "register of 10^9 bits": (QASM3 + "bit[1000000000] c;", "more than 100,000 bits"),
    "aliases of a wide register": (WIDE + "let a = q" + " ++ q" * 100_000 + ";", "twice"),
}
