import json
import random
import re
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from hardware_drivers import StationDown, TransientError, Unit
from hardware_drivers.circuits import read_circuit
from hardware_drivers.circuits.meshes.reader import read_mesh
from hardware_drivers.simulator import SimulatorStation
from qc_daemon.cli import build_app
from qc_daemon.errors import UsageError
from tests.support.daemon import qc
from tests.support.matrices import matrix_of
from tests.support.meshes import balanced_mesh, with_error, with_ports
from tests.support.oracle import distance_squared, equal_up_to_phase
from tests.support.stations import mesh_matrix, mesh_text

REFERENCE = "H 0\nCX 0 1\nS 1\nH 1\nCX 1 2\nH 2\n"
FAULTY = REFERENCE.replace("CX 0 1\n", "")
FILES = ("unit.stim", "--reference", "reference.stim")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("reference.stim").write_text(REFERENCE)
    Path("unit.stim").write_text(FAULTY)


def diagnose(*arguments):
    arguments = ["diagnose", *arguments, "--seed", "1"]
    return CliRunner().invoke(build_app("diagnose"), arguments, catch_exceptions=False)


def configure(station, **policy):
    policy = {"test": "clifford", "reference": "reference.stim", **policy}
    Path("qc.yaml").write_text(json.dumps({"stations": {"s": station}, "products": {"p": policy}}))
    return "--config", "qc.yaml"


def test_the_program_names_the_fault():
    result = qc("diagnose", *FILES, "--seed", "1")
    assert (result.returncode, result.stdout.splitlines()[0]) == (
        1,
        "missing cx on qubits 0, 1 at gate 1 (line 2)",
    )


@pytest.mark.parametrize(("name", "opening"), [("fix.qasm", "OPENQASM"), ("fix.STIM", "I 2")])
def test_the_correction_file_turns_the_unit_into_the_reference(name, opening):
    report = json.loads(diagnose(*FILES, "--correction", name, "--json").stdout)
    assert (report["outcome"], report["correction"]) == ("located", name)
    assert Path(name).read_text().startswith(opening)
    fix, unit, reference = (
        matrix_of(read_circuit(text)) for text in (Path(name).read_text(), FAULTY, REFERENCE)
    )
    assert equal_up_to_phase(fix @ unit, reference)


def test_a_seed_repeats_the_run():
    assert diagnose(*FILES, "--json").stdout == diagnose(*FILES, "--json").stdout


@pytest.mark.parametrize(
    ("unit", "status", "words"),
    [
        (REFERENCE, 0, "no fault"),
        (REFERENCE + "DEPOLARIZE1(0.5) 0 1 2", 3, "not located"),
        ("H 0\nM 0\nH 0", 3, "unit.stim: line 2: mid-circuit"),
        ("H 0", 3, "it has 1 qubit, and the reference 3 qubits"),
    ],
)
def test_other_outcomes_write_no_correction(unit, status, words):
    Path("unit.stim").write_text(unit)
    result = diagnose(*FILES, "--correction", "fix.qasm", "--max-shots", "200")
    assert (result.exit_code, words in result.output, Path("fix.qasm").exists()) == (status, True, False)


@pytest.mark.parametrize("floor", [0.05, "auto"])
def test_it_uses_the_product_s_station_reference_floor_and_risk(floor):
    options = configure({"options": {"noise": 0.05}}, noise_floor=floor, risk={"overkill": 1e-4})
    report = json.loads(diagnose("unit.stim", *options, "--json").stdout)
    assert (report["faults"][0]["line"], report["risk"]) == (2, 1e-4)
    assert report["noise_floor"] == pytest.approx(0.05, abs=0.025)


def test_it_runs_real_circuits_on_a_pennylane_device():
    report = json.loads(diagnose("unit.stim", *configure({"device": "lightning.qubit"}), "--json").stdout)
    assert [(fault["kind"], fault["line"]) for fault in report["faults"]] == [("missing", 2)]


@pytest.mark.parametrize(("written", "location"), [("slot 4", "slot 4"), ('{"slot": 4}', {"slot": 4})])
def test_a_physical_unit_is_named_by_its_location(monkeypatch, written, location):
    load = SimulatorStation.load
    monkeypatch.setattr(
        SimulatorStation, "load", lambda s, u: load(s, Unit(FAULTY) if u.location == location else u)
    )
    assert "missing cx" in diagnose("--location", written, "--reference", "reference.stim").stdout


def test_a_passing_error_is_retried_and_a_lasting_one_reported(monkeypatch):
    probe, errors = SimulatorStation.probe, [TransientError("busy")]

    def failing(*arguments):
        if errors:
            raise errors.pop()
        return probe(*arguments)

    monkeypatch.setattr(SimulatorStation, "probe", failing)
    options = configure({"backoff": 0})
    assert diagnose("unit.stim", *options).exit_code == 1
    errors.append(StationDown("no power"))
    result = diagnose("unit.stim", *options, "--json")
    assert (result.exit_code, json.loads(result.stdout)["error"]) == (3, "station s: no power")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["unit.stim"], "--reference"),
        (["--reference", "reference.stim"], "either a file or --location"),
        (["--location", "{slot", "--reference", "reference.stim"], "JSON object"),
        (["absent.stim", "--reference", "reference.stim"], "cannot read absent.stim"),
        (["unit.stim", "--reference", "noisy.stim"], "noisy.stim: line 2: X_ERROR is a noise channel"),
        ([*FILES, "--correction", "unit.stim"], "would overwrite"),
        ([*FILES, "--correction", "absent/fix.stim"], "cannot write"),
    ],
)
def test_wrong_calls(arguments, message):
    Path("noisy.stim").write_text("H 0\nX_ERROR(0.1) 0")
    with pytest.raises(UsageError, match=message):
        diagnose(*arguments)


@pytest.mark.parametrize("value", ["nan", "0", "2", "low"])
def test_a_risk_out_of_range_is_a_wrong_call(value):
    assert diagnose(*FILES, "--risk", value).exit_code == 2


def test_a_wrong_angle_is_shown_with_its_size_and_has_no_stim_correction():
    text = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\nry({}) q[0];\ncx q[0],q[1];\n'
    Path("unit.qasm").write_text(text.format(0.2))
    Path("design.qasm").write_text(text.format(0.9))
    options = configure(
        {"options": {"noise": 0.05}}, test="choi", reference="design.qasm", noise_floor="auto"
    )
    result = diagnose("unit.qasm", *options)
    assert result.exit_code == 1
    assert re.match(r"ry\(0.9\) on qubit 0 at gate 0 \(line 4\) is off by -0\.[67]\d rad \(", result.stdout)
    with pytest.raises(UsageError, match=r"name a \.qasm file"):
        diagnose("unit.qasm", *options, "--correction", "fix.stim")


def test_a_mesh_is_diagnosed_up_to_its_ports_with_no_configuration():
    design = balanced_mesh(random.Random(1), 5)
    unit = mesh_matrix(5, with_error(design, 10, 0.7))
    Path("design.json").write_text(mesh_text(5, design))
    np.save("chip.npy", with_ports(unit, np.random.default_rng(1)))
    arguments = "chip.npy", "-r", "design.json", "--compare", "up-to-ports", "--correction", "fix.json"
    [fault] = json.loads(diagnose(*arguments, "--json").stdout)["faults"]
    assert (fault["gate"], fault["position"], fault["error"]) == ("ps", 10, pytest.approx(0.7, abs=0.1))
    assert distance_squared(read_mesh(Path("fix.json").read_text()) @ unit, mesh_matrix(5, design)) < 1e-3
    with pytest.raises(UsageError, match="needs a mesh"):
        diagnose(*FILES, "--compare", "up-to-ports")


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({"reference": "matrix.json"}, "a matrix has no elements"),
        ({"compare": "outcomes"}, "compare: unitary"),
        ({"reference": {"location": "A1"}}, "add `reference: FILE`"),
    ],
)
def test_a_policy_whose_faults_cannot_be_located_is_refused(policy, message):
    Path("matrix.json").write_text('{"unitary": [[1, 0], [0, 1]]}')
    with pytest.raises(UsageError, match=message):
        diagnose("unit.stim", *configure({}, test="choi", diagnose=True, **policy))


@pytest.mark.parametrize(
    ("unit", "shots", "outcome"),
    [
        (REFERENCE, 700, "no_fault"),
        (REFERENCE, 20_000, "no_fault"),
        (REFERENCE + "X_ERROR(0.4) 0", 20_000, "not_located"),
    ],
)
def test_a_closer_look_neither_spoils_a_clifford_answer_nor_excuses_noise(unit, shots, outcome):
    Path("unit.stim").write_text(unit)
    report = json.loads(diagnose(*FILES, "--max-shots", str(shots), "--json").stdout)
    assert (report["outcome"], 200 < report["shots"] <= shots) == (outcome, True)


@pytest.mark.parametrize(("swap", "is_good"), [("swap q[0],q[1];", True), ("", False)])
def test_a_unit_is_read_out_as_its_reference_is(swap, is_good):
    gates = 'OPENQASM 2.0;include "qelib1.inc";qreg q[2];creg c[2];ry(0.7) q[0];cx q[0],q[1];t q[1];'
    Path("straight.qasm").write_text(gates + "measure q -> c;")
    Path("crossed.qasm").write_text(gates + swap + "measure q[1] -> c[0];measure q[0] -> c[1];")
    for unit, reference in (("straight.qasm", "crossed.qasm"), ("crossed.qasm", "straight.qasm")):
        assert (diagnose(unit, "-r", reference).exit_code == 0) == is_good
    Path("partial.qasm").write_text(gates + "measure q[0] -> c[0];")
    assert "its readout differs" in diagnose("partial.qasm", "-r", "straight.qasm").output
