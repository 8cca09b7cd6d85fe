import json
import math

import pytest
from typer.testing import CliRunner

from qc_daemon.cli import build_app
from qc_daemon.errors import UsageError
from tests.support.daemon import qc
from tests.support.random_circuits import blind_spot, qasm

ON_THE_BOUND = qasm(3, ["h q[0];"]), qasm(3, ["h q[0];", f"crz({2 * math.asin(0.5)}) q[0],q[2];"])


@pytest.fixture
def distance(tmp_path):
    def run(first, second, *options, policy=None):
        files = [tmp_path / "a", tmp_path / "b"]
        for file, text in zip(files, (first, second), strict=True):
            file.write_text(text)
        if policy is not None:
            (tmp_path / "qc.yaml").write_text(json.dumps({"products": {"p": policy}}))
            options += ("--config", str(tmp_path / "qc.yaml"))
        arguments = ["distance", *map(str, files), *options]
        output = CliRunner().invoke(build_app("distance"), arguments, catch_exceptions=False).stdout
        return json.loads(output) if "--json" in options else output

    return run


def test_it_gives_the_distances_and_the_shots(distance):
    report = distance(*ON_THE_BOUND, "--json", policy={"fault": {"distance": 0.5}, "risk": {"escape": 1e-3}})
    trace = (2 + math.sqrt(3)) / 4
    assert (report["distance"], report["worst_case_distance"]) == pytest.approx(
        (math.sqrt(1 - trace**2), 0.5)
    )
    rates = dict.fromkeys(("choi", "clifford"), (1 - trace**2) / 2)
    rates |= {"controlled": (1 - trace) / 2, "inverse": 1 - trace**2}
    assert report["tests"] == {
        test: {"fire_rate": pytest.approx(rate), "shots": math.ceil(math.log(1e-3) / math.log(1 - rate))}
        for test, rate in rates.items()
    }
    assert report["policy"]["covers"]


def test_noise_costs_shots(distance):
    quiet, noisy = (distance(*ON_THE_BOUND, "--json", policy={"noise_floor": floor}) for floor in (0, 0.05))
    assert noisy["tests"]["choi"]["shots"] > 3 * quiet["tests"]["choi"]["shots"]


def test_equal_units_cannot_be_told_apart(distance):
    output = distance(qasm(1, ["t q[0];", "t q[0];", "t q[0];"]), qasm(1, ["s q[0];", "t q[0];"]))
    assert output.count("cannot tell") == 3
    assert "D     0 " in output
    assert "below fault.distance" in output


def test_a_certain_fire_takes_few_shots(distance):
    assert distance(qasm(1, []), qasm(1, ["x q[0];"]), "--json")["tests"]["inverse"]["shots"] <= 10


def test_meshes_of_any_size(distance):
    first, second = (
        json.dumps({"modes": 3, "elements": [{"type": "ps", "mode": 1, "phi": phi}]}) for phi in (0, 1)
    )
    report = distance(first, second, "--json")
    assert (report["modes"], list(report["tests"])) == (3, ["choi"])
    assert report["worst_case_distance"] == pytest.approx(math.sin(0.5))


@pytest.mark.parametrize(
    ("second", "cause"),
    [(qasm(2, []), "has 2 qubits"), (qasm(1, ["oops q[0];"]), "b: line 4"), ("X_ERROR(0.1) 0", "noise")],
)
def test_bad_input_names_its_cause(distance, second, cause):
    with pytest.raises(UsageError, match=cause):
        distance(qasm(1, []), second)


def test_it_warns_of_the_blind_spot(distance):
    assert "Blind spot" in distance(*blind_spot(6), policy={"fault": {"distance": 0.9}})
    assert "catches" in distance(*blind_spot(6), policy={"fault": {"distance": 0.9, "qubits": 6}})


@pytest.mark.parametrize(("fault_qubits", "verdict"), [(2, "pass"), (10, "fail")])
def test_two_conspiring_faults_escape_unless_the_policy_covers_the_whole_width(
    tmp_path, fault_qubits, verdict
):
    good, faulty = blind_spot(10)
    for serial, text in {"a": good, "b": good, "c": good, "d": good, "e": faulty}.items():
        (tmp_path / f"{serial}.qasm").write_text(text)
    settings = {
        "products": {"p": {"fault": {"distance": 1, "qubits": fault_qubits}}},
    }
    (tmp_path / "qc.yaml").write_text(json.dumps(settings))
    done = qc(
        "check", "--config", tmp_path / "qc.yaml", "--seed", 1, "--json", *sorted(tmp_path.glob("*.qasm"))
    )
    assert [unit["verdict"] for unit in json.loads(done.stdout)["units"]] == ["pass"] * 4 + [verdict]


def test_the_best_input_has_no_blind_spot(distance):
    report = distance(*blind_spot(6), "--json", policy={"fault": {"distance": 0.9, "qubits": "any"}})
    assert report["policy"]["covers"]
    assert report["tests"]["choi"]["fire_rate"] == pytest.approx(0.5)


def test_the_readout_counts(distance):
    assert distance("X 0\nM 0 1", "X 0\nM 1 0", "--json")["worst_case_distance"] == pytest.approx(1)
    assert distance("X 0\nM 0 1", "X 0\nSWAP 0 1\nM 1 0", "--json")["distance"] == pytest.approx(0, abs=1e-9)
    with pytest.raises(UsageError, match="same bits"):
        distance("X 0\nM 0 1", "X 0 1\nM 0")
