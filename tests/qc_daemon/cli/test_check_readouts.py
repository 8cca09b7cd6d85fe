"""What a reference means never depends on the units that are tested against it."""

import pytest

from hardware_drivers import Unit
from qc_daemon.config import load_config
from qc_daemon.line.memory import make_job
from qc_daemon.station.session import session_in_this_process
from qc_daemon.workers.batch import run_batch
from tests.support.daemon import write_config

GATES = "h q[0]; cx q[0],q[1]; ry(0.7) q[2]; cx q[1],q[2]; t q[2]; rx(0.4) q[0];"
SWAP = "swap q[0],q[2];"
IN_ORDER, REVERSED = (0, 1, 2), (2, 1, 0)


def text(gates, readout=(), width=3):
    measured = "".join(f"measure q[{qubit}] -> c[{bit}];" for bit, qubit in enumerate(readout))
    return f'OPENQASM 2.0; include "qelib1.inc"; qreg q[{width}]; creg c[3]; {gates} {measured}'


def verdicts(folder, reference, units, station=None, **policy):
    (folder / "reference.qasm").write_text(reference)
    policy |= {"reference": "reference.qasm", "fault": {"distance": 0.5}}
    config = load_config(write_config(folder, {"stations": {"s": station or {}}, "products": {"p": policy}}))
    job = make_job(config, "p", list(map(Unit, units)), 1, {}.get, may_wait=False)
    with session_in_this_process(job.station) as session:
        return [verdict.outcome for verdict in run_batch(job, session, lambda _: None).verdicts]


STATIONS = pytest.mark.parametrize(
    "station", [{}, {"device": "lightning.qubit"}], ids=["simulator", "pennylane"]
)


@STATIONS
def test_an_unmeasured_unit_takes_the_references_readout(tmp_path, station):
    units = [text(GATES, REVERSED)] * 3 + [text(GATES), text(GATES + SWAP)]
    assert verdicts(tmp_path, text(GATES + SWAP, IN_ORDER), units, station) == [*["pass"] * 3, "fail", "pass"]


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
