"""Every gate of the table reaches a device as the right matrix."""

import random

import numpy as np
import pytest
from scipy.stats import unitary_group

from hardware_drivers.circuits import Circuit, Gate, read_circuit
from hardware_drivers.circuits.gates import GATES, product_matrix, unitary_gate
from hardware_drivers.pennylane.rewriting import PORTABLE_GATES, fuse, lower
from hardware_drivers.protocols import pair_tests
from hardware_drivers.protocols.program import Mount, Program
from tests.support.oracle import equal_up_to_phase, unitary
from tests.support.random_circuits import qasm, random_gates


def builder(**changes):
    from hardware_drivers.pennylane.backends.tapes import TapeBuilder

    settings = {"matrices": True, "fused": False, "barriers": False, "samples": True, "noise": None}
    return TapeBuilder(**settings | changes)


def every_gate(controls):
    rng = random.Random(1)
    for name, kind in GATES.items():
        for size in [kind.qubits] if kind.qubits else [1, 2, 3]:
            qubits = rng.sample(range(size + len(controls)), size + len(controls))
            params = tuple(rng.uniform(-3, 3) for _ in range(kind.params))
            if name == "unitary":
                params = unitary_gate(unitary_group.rvs(2**size, random_state=size), range(size)).params
            yield Gate(name, tuple(qubits), params, controls)


@pytest.mark.parametrize("controls", [(), (True,), (False, True), (True, False, False)])
def test_lowering_keeps_every_gate(controls):
    for gate in every_gate(controls):
        if len(gate.qubits) <= 5:
            qubits, steps = sorted(gate.qubits), list(lower([gate]))
            assert all(step.name in PORTABLE_GATES and not step.controls for step in steps)
            assert equal_up_to_phase(product_matrix(steps, qubits), product_matrix([gate], qubits)), gate.name


def test_lowering_spells_a_gate_the_same_way_every_time():
    # Each angle is new, so that no answer comes from the cache.
    gates = [Gate("crz", (0, 1), (0.4 + step * 1e-6,)) for step in range(40)]
    spellings = {tuple(s.name for s in lower([gate]) if len(s.qubits) == 2) for gate in gates}
    assert spellings == {("cx", "cx")}


@pytest.mark.parametrize("angle", [1e-2, 1e-3])
def test_lowering_keeps_a_small_rotation(angle):
    gate = Gate("crz", (0, 1), (angle,))
    assert equal_up_to_phase(
        product_matrix(lower([gate]), [0, 1]), product_matrix([gate], [0, 1]), angle / 100
    )


@pytest.mark.parametrize("device", ["lightning.qubit", "default.qubit"])
@pytest.mark.parametrize("controls", [(), (False,), (False, True)])
def test_native_devices_apply_every_gate(device, controls):
    import pennylane as qml

    for gate in every_gate(controls):
        if (width := len(gate.qubits)) <= 5:
            tape = builder().state_tape(pair_tests.choi_state(Circuit(width, [gate])))
            state = qml.device(device, wires=2 * width).execute([tape])[0].reshape(2**width, -1)
            assert np.allclose(state * 2 ** (width / 2), product_matrix([gate], range(width))), gate.name


@pytest.mark.parametrize("width", [2, 4, 7])
def test_fusing_keeps_the_unitary(width):
    rng = random.Random(width)
    text = qasm(width, random_gates(rng, min(width, 4), 80) + random_gates(rng, width, 30))
    gates = read_circuit(text).gates
    fused = list(fuse(gates))
    assert len(fused) < len(gates) / 2
    assert equal_up_to_phase(product_matrix(fused, range(width)), unitary(text))


def test_barriers_fence_each_unit_but_leave_parallel_ones_together():
    unit, rng = Circuit(1, [Gate("t", (0,))]), np.random.default_rng(0)

    def names(trials):
        program = next(trials).program
        tape = builder(barriers=True).tape(program, tuple(range(program.wires)))
        return " ".join(operation.name for operation in tape.operations)

    assert "Barrier T Barrier Adjoint(T) Barrier" in names(
        pair_tests.inverse_test(pair_tests.invert(unit), unit, 1, rng)
    )
    assert "Barrier T T Barrier" in names(pair_tests.bell_input(unit, unit, 1, rng))


def test_a_unit_is_converted_once():
    program = Program(1, 1, (), [Mount(Circuit(1, [Gate("t", (0,))]), (0,))], (), (0,), 1)
    tapes = builder()
    assert tapes.tape(program, (0,)).operations[0] is tapes.tape(program, (0,)).operations[0]
