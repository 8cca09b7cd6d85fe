import pytest

from hardware_drivers import InvalidUnit
from hardware_drivers.circuits import read_circuit
from hardware_drivers.circuits.qasm.expansion import Expander
from hardware_drivers.units import CircuitLimits
from tests.support.bombs import BOMBS, QASM3, RUN_TO_THE_LIMIT, doubling


@pytest.mark.parametrize("name", BOMBS)
def test_bombs_are_refused_before_anything_is_expanded(name, monkeypatch):
    monkeypatch.setattr(Expander, "expand", lambda *_: pytest.fail("expanded"))
    text, pattern = BOMBS[name]
    with pytest.raises(InvalidUnit, match=pattern) as refusal:
        read_circuit(text, CircuitLimits(gates=20_000) if name in RUN_TO_THE_LIMIT else CircuitLimits())
    assert len(str(refusal.value)) < 400


@pytest.mark.parametrize(
    ("body", "limit", "needed"),
    [
        ("qubit[5] r;", "qubits", 7),
        ("x q[0];\n" * 9, "gates", 9),
        ("x q[0]; " * 9, "gates", 9),
        ("x q[0];\nh q;\npow(-3) @ s q[0];\nx q[1];\n", "gates", 7),
        (doubling(4) + "g4 q[0];", "gates", 16),
        ("gate g(n) a { pow(n) @ t a; }\ng(5) q;", "gates", 10),
        ("for int i in [1:4] for int j in [1:i] x q[0];", "gates", 10),
        ("for int i in [1:4] for int j in [1:i] x q[0];", "loop_passes", 14),
        ("for int i in [1:9] if (i > 6) x q[0];", "gates", 3),
        ("gate g a { for int i in [1:3] {} }\ng q[0];\ng q[1];", "loop_passes", 6),
        ("int i = 0; while (i < 5) { x q[0]; i += 1; }", "loop_passes", 5),
        ("for int i in [1:1000000000] { x q[0]; if (i == 3) break; }", "gates", 3),
        ("def f(qubit[2] r) { h r; return; h r; }\nf(q); f(q); f(q);", "gates", 6),
        ("def f(int n) { if (n > 1) f(n - 1); }\nf(7);", "nesting", 7),
        ("rx((((1)))) q[0];\n", "nesting", 3),
        (doubling(4) + "g4 q[0];", "nesting", 5),
        (doubling(4) + "box { g4 q[0]; }", "nesting", 6),
    ],
)
def test_limits_are_exact(body, limit, needed):
    read_circuit(QASM3 + body, CircuitLimits(**{limit: needed}))
    with pytest.raises(InvalidUnit, match=rf"line \d+: .*limits.{limit}"):
        read_circuit(QASM3 + body, CircuitLimits(**{limit: needed - 1}))


def test_a_huge_gate_that_is_never_called_costs_nothing():
    assert len(read_circuit(QASM3 + doubling(40) + "g1 q[0];").gates) == 2


def test_a_repeated_matrix_is_stored_once():
    gates = read_circuit(QASM3 + "inv @ pow(1000) @ pow(0.5) @ swap q[0], q[1];").gates
    assert (len(gates), len({id(gate.params) for gate in gates})) == (1000, 1)


def test_a_long_sum_is_not_nesting():
    text = QASM3 + "gate g(t) a { rx(" + "t+" * 4999 + "t) a; }\ng(0.5) q[0];"
    assert read_circuit(text).gates[0].params == (2500.0,)


def test_nesting_beyond_pythons_own_limit_is_still_a_refusal():
    with pytest.raises(InvalidUnit, match="nested too deeply"):
        read_circuit(BOMBS["50,000 nested brackets"][0], CircuitLimits(nesting=10**6))
