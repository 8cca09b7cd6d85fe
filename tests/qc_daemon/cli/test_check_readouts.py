"""What a reference means never depends on the units that are tested against it."""

import pytest

from tests.support.batches import outcomes

GATES = "h q[0]; cx q[0],q[1]; ry(0.7) q[2]; cx q[1],q[2]; t q[2]; rx(0.4) q[0];"
SWAP = "swap q[0],q[2];"
IN_ORDER, REVERSED = (0, 1, 2), (2, 1, 0)


def text(gates, readout=(), width=3):
    measured = "".join(f"measure q[{qubit}] -> c[{bit}];" for bit, qubit in enumerate(readout))
    return f'OPENQASM 2.0; include "qelib1.inc"; qreg q[{width}]; creg c[3]; {gates} {measured}'


def verdicts(folder, reference, units, station=None, **policy):
    return outcomes(folder, units, reference, station, fault={"distance": 0.5}, **policy)


STATIONS = pytest.mark.parametrize(
    "station", [{}, {"device": "lightning.qubit"}], ids=["simulator", "pennylane"]
)


@STATIONS
def test_an_unmeasured_unit_takes_the_references_readout(tmp_path, station):
    units = [text(GATES, REVERSED)] * 3 + [text(GATES), text(GATES + SWAP)]
    assert verdicts(tmp_path, text(GATES + SWAP, IN_ORDER), units, station) == [*["pass"] * 3, "hold", "pass"]
    found = verdicts(tmp_path, text(GATES + SWAP, IN_ORDER), units, station, infer_layouts=False)
    assert found == [*["pass"] * 3, "fail", "pass"]


@STATIONS
def test_crossed_bits_do_not_pass_against_a_reference_that_measures_nothing(tmp_path, station):
    units = [text(GATES, (1, 0, 2))] * 2 + [text(GATES, IN_ORDER)]
    assert verdicts(tmp_path, text(GATES), units, station) == ["hold", "hold", "pass"]


def test_a_swap_folded_into_the_readout_equals_an_unmeasured_source(tmp_path):
    assert verdicts(tmp_path, text(GATES + SWAP), [text(GATES, REVERSED)]) == ["pass"]


@pytest.mark.parametrize("compare", ["unitary", "outcomes"])
@pytest.mark.parametrize("measured", [False, True])
@pytest.mark.parametrize("wires", [3, 4])
def test_no_good_compilation_without_a_layout_is_scrapped(tmp_path, compare, measured, wires):
    from qiskit import qasm2, transpile
    from qiskit.transpiler import CouplingMap

    gates = (
        "ry(0.85) q[0]; cx q[2],q[0]; ry(1.6) q[1]; cx q[1],q[2]; t q[0]; cx q[0],q[1]; h q[0]; cx q[2],q[0];"
    )
    source = qasm2.loads(text(gates, IN_ORDER if measured else ()))
    chip = {"coupling_map": CouplingMap.from_line(wires), "basis_gates": ["cx", "rz", "sx", "x"]}
    layouts = [0, 1, 2], [1, 0, 2], [2, 0, 1], [1, 2, 0]
    units = [
        qasm2.dumps(
            transpile(source, optimization_level=level, initial_layout=layout, seed_transpiler=1, **chip)
        )
        for level in (1, 3)
        for layout in layouts
    ]
    assert "fail" not in verdicts(tmp_path, qasm2.dumps(source), units, compare=compare)
