import json
import random

import numpy as np
import pytest

from hardware_drivers import Capabilities, InvalidUnit, StationError, Unit
from hardware_drivers.circuits import read_circuit
from hardware_drivers.circuits.writer import write_qasm
from hardware_drivers.protocols.locating import locating_methods, read_reference
from hardware_drivers.simulator import SimulatorStation
from hardware_drivers.units import CircuitLimits
from tests.benchmarks.angles import circuit_trial, score
from tests.support.angles import FIRST_LINE, Line, edited, locate, member_at, text_of
from tests.support.matrices import matrix_of
from tests.support.meshes import balanced_mesh, with_error, with_ports, with_spread
from tests.support.oracle import distance_squared
from tests.support.stations import make_station, matrix_text, mesh_matrix, mesh_text

DESIGN = [
    *(Line("ry", (0,), 0.9), Line("h", (1,)), Line("rx", (2,), 1.3), Line("cx", (0, 1))),
    *(Line("t", (1,)), Line("crx", (1, 2), 2.0), Line("rx", (0,), 2.1), Line("cx", (2, 0))),
    *(Line("rz", (2,), 0.7), Line("cz", (1, 2)), Line("rz", (2,), 1.9), Line("ry", (1,), 1.1)),
]
REFERENCE = text_of(3, DESIGN)
MESH = balanced_mesh(random.Random(1), 5)


def locate_in_design(lines, **options):
    return locate(text_of(3, lines), REFERENCE, **{"noise": 0.05} | options)


@pytest.mark.parametrize(
    ("at", "instead", "kind", "found", "error"),
    [
        (6, [DESIGN[6].off_by(-0.3)], "angle", "", -0.3),
        (5, [DESIGN[5].off_by(4.0)], "angle", "", 4.0),
        (4, [Line("p", (1,), np.pi / 4 + 0.4)], "angle", "", 0.4),
        (2, [], "missing", "", -1.3),
        (7, [Line("cx", (0, 2))], "replaced", "cx on qubits 0, 2", None),
        (11, [Line("rx", (1,), 1.1)], "replaced", "rx(1.1) on qubit 1", None),
        (7, [Line("h", (2,)), DESIGN[7]], "extra", "h on qubit 2", None),
    ],
)
def test_each_kind_of_fault_is_named_and_corrected(at, instead, kind, found, error):
    unit = edited(DESIGN, at, *instead)
    diagnosis = locate_in_design(unit)
    [fault] = json.loads(json.dumps(diagnosis.as_dict()))["faults"]
    assert (fault["kind"], fault["position"], fault["line"], fault["found"]) == (
        kind,
        at,
        at + FIRST_LINE,
        found,
    )
    assert fault.get("error") == pytest.approx(error, abs=0.1)
    if error:
        assert fault["interval"]["low"] <= fault["error"] <= fault["interval"]["high"] < fault["error"] + 0.25
    fix, faulty, good = (
        matrix_of(read_circuit(text))
        for text in (write_qasm(diagnosis.correction), text_of(3, unit), REFERENCE)
    )
    assert distance_squared(fix @ faulty, good) < distance_squared(faulty, good) / 10
    assert 0 < diagnosis.verification_shots < diagnosis.shots <= 10_000


def test_equivalent_angles_are_one_answer_under_one_name():
    for at in (8, 10):
        [fault] = locate_in_design(edited(DESIGN, at, DESIGN[at].off_by(0.5)), seed=at).faults
        assert [member.position for member in (fault, *fault.equivalents)] == [8, 10]
        assert fault.equivalents[0].error == pytest.approx(0.5, abs=0.1)


def test_the_wrong_one_of_a_gates_three_angles_is_named():
    text = text_of(2, [Line("h", (0,)), Line("cx", (0, 1))]) + "u3(1.2, {}, 0.4) q[1];\n"
    [fault] = locate(text.format(0.2), text.format(0.8)).faults
    assert fault.description.startswith(
        "phi of u3(1.2, 0.8, 0.4) on qubit 1 at gate 2 (line 6) is off by -0."
    )


@pytest.mark.parametrize("error", [0.3, 1.2])
def test_a_clifford_reference_does_not_round_a_wrong_angle(error):
    lines = [Line("h", (0,)), Line("cx", (0, 1)), Line("rx", (1,), np.pi / 2), Line("cx", (1, 0))]
    for seed in range(2):
        [fault] = locate(text_of(2, edited(lines, 2, lines[2].off_by(error))), text_of(2, lines), seed).faults
        assert (fault.kind, fault.position, fault.error) == ("angle", 2, pytest.approx(error, abs=0.1))


def test_one_wrong_angle_among_80():
    diagnosis, truth = circuit_trial(seed=0)
    assert (score(diagnosis, truth)[0], diagnosis.shots <= 10_000) == (True, True)


def test_two_faults_are_both_named_or_neither():
    unit = edited(edited(DESIGN, 0, DESIGN[0].off_by(0.5)), 11, DESIGN[11].off_by(-0.6))
    faults = locate_in_design(unit).faults
    assert [(f.position, f.error) for f in faults] == [
        (0, pytest.approx(0.5, abs=0.1)),
        (11, pytest.approx(-0.6, abs=0.1)),
    ]
    assert locate_in_design(unit, max_faults=1).outcome == "not_located"


@pytest.mark.parametrize(
    "unit",
    [
        edited(DESIGN, 6, DESIGN[6], Line("ccx", (1, 2, 0))),
        edited(DESIGN, 3, Line("cx", (0, 2))),
        edited(DESIGN, 11, DESIGN[11], Line("rz", (1,), 0.8), Line("rx", (1,), 0.7), Line("ry", (1,), 0.6)),
        [line.off_by(0.5) if at in (0, 2, 11) else line for at, line in enumerate(DESIGN)],
    ],
    ids=["a stray Toffoli", "on the wrong qubit", "about a skew axis", "three faults"],
)
def test_what_is_not_in_the_catalogue_gets_no_answer(unit):
    diagnosis = locate_in_design(unit)
    assert (diagnosis.outcome, diagnosis.faults, diagnosis.correction) == ("not_located", (), None)


@pytest.mark.parametrize(("noise", "stated", "named"), [(0.05, 0, [6]), (0, 0.2, [6]), (0.2, 0, [])])
def test_a_wrong_floor_gives_the_right_answer_or_none(noise, stated, named):
    diagnosis = locate_in_design(edited(DESIGN, 6, DESIGN[6].off_by(0.4)), noise=noise, noise_floor=stated)
    assert [fault.position for fault in diagnosis.faults] == named
    assert named or "looks like a noise floor of" in diagnosis.summary


def test_a_good_unit_has_no_fault_unless_the_shots_are_too_few():
    assert locate_in_design(DESIGN).resolution < 0.35
    short = locate_in_design(DESIGN, max_shots=600)
    assert (short.outcome, short.shots <= 600) == ("not_located", True)


def test_noise_on_single_gates_is_not_taken_for_a_fault():
    """The model's noise scrambles a whole shot. Here single wires flip, in the circuit and after it."""

    class Flipping(SimulatorStation):
        def sample(self, unit, probes):
            rng = np.random.default_rng(len(probes))
            bits = super().sample(unit, probes)
            for at, name in ((3, "x"), (7, "z")):
                hit = self.load(Unit(text_of(3, edited(lines, at, lines[at], Line(name, (0,))))))
                bits = np.where(rng.random((len(bits), 1)) < 0.02, super().sample(hit, probes), bits)
            return bits ^ (rng.random(bits.shape) < np.where(bits, 0.04, 0.01))

    for error, named in ((0, []), (0.4, [6])):
        lines = edited(DESIGN, 6, DESIGN[6].off_by(error))
        diagnosis = locate_in_design(lines, station=Flipping(Flipping.Options()), noise_floor=0.06)
        assert (diagnosis.outcome != "not_located", [f.position for f in diagnosis.faults]) == (True, named)


def test_it_runs_real_circuits_on_a_pennylane_device():
    lines = [Line("ry", (0,), 0.9), Line("cx", (0, 1)), Line("rx", (1,), 1.3)]
    unit, station = edited(lines, 0, lines[0].off_by(0.8)), make_station(device="lightning.qubit")
    [fault] = locate(text_of(2, unit), text_of(2, lines), station=station, max_shots=1000).faults
    assert (fault.position, fault.error) == (0, pytest.approx(0.8, abs=0.15))


def test_a_stuck_station_gets_no_answer_and_a_malformed_one_an_error(monkeypatch):
    monkeypatch.setattr(SimulatorStation, "sample", lambda s, u, probes: np.zeros(probes.measure.shape, bool))
    assert locate_in_design(DESIGN).outcome == "not_located"
    monkeypatch.setattr(SimulatorStation, "sample", lambda s, u, probes: np.zeros(len(probes), bool))
    with pytest.raises(StationError, match="one boolean for each shot and qubit") as raised:
        locate_in_design(DESIGN)
    assert raised.value.shots_spent > 0


def locate_in_mesh(matrix, compare="unitary"):
    return locate(matrix_text(matrix), mesh_text(5, MESH), compare=compare)


@pytest.mark.parametrize("compare", ["unitary", "up-to-ports"])
@pytest.mark.parametrize(("at", "error"), [(10, 0.6), (9, -0.6), (10, 3.0), (0, 0)])
def test_a_mesh_element_is_named_through_spread_and_ports(compare, at, error):
    rng = np.random.default_rng(1)
    matrix = 0.8 * mesh_matrix(5, with_error(with_spread(MESH, rng), at, error))
    diagnosis = locate_in_mesh(with_ports(matrix, rng) if compare == "up-to-ports" else matrix, compare)
    assert diagnosis.outcome == ("located" if error else "no_fault")
    for fault in diagnosis.faults:
        assert member_at(fault, at).error == pytest.approx(error, abs=0.12)
        assert distance_squared(diagnosis.correction @ matrix / 0.8, mesh_matrix(5, MESH)) < 0.01


def test_a_lossy_path_is_named_with_its_transmission():
    matrix = mesh_matrix(5, MESH[10:]) @ np.diag([1, 0.6**0.5, 1, 1, 1]) @ mesh_matrix(5, MESH[:10])
    [fault] = locate_in_mesh(matrix).as_dict()["faults"]
    assert (fault["kind"], fault["modes"], fault["earliest"], "error" in fault) == ("loss", [1], 10, False)
    assert fault["transmission"] == pytest.approx(0.6, abs=0.05)


def test_a_brighter_path_is_not_called_a_loss():
    matrix = mesh_matrix(5, MESH[10:]) @ np.diag([0.7, 1, 0.7, 0.7, 0.7]) @ mesh_matrix(5, MESH[:10])
    assert "loses less than the others" in locate_in_mesh(matrix).summary


def test_untrimmed_ports_are_not_blamed_on_an_element():
    assert locate_in_mesh(with_ports(mesh_matrix(5, MESH), np.random.default_rng(1))).outcome == "not_located"


@pytest.mark.parametrize(
    ("text", "samples", "remedy"),
    [
        (text_of(9, [Line("t", (8,))]), ("qubits",), "t is not a Clifford gate, and .* at most 8 qubits"),
        (REFERENCE, (), "cannot report single qubits"),
        (matrix_text(np.eye(3)), ("modes",), "describe the mesh by its splitters"),
        (mesh_text(4, []), ("qubits",), "use the simulator or the photonic driver"),
    ],
)
def test_a_reference_that_cannot_serve_is_refused_with_the_remedy(text, samples, remedy):
    with pytest.raises(InvalidUnit, match=remedy):
        locating_methods(read_reference(Unit(text), CircuitLimits()), Capabilities().tests, samples)
