"""The plugins, on their own local simulators."""

from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import chi2_contingency

from hardware_drivers import DriverUnusable, Request, Setup, StationDown, Unit, UnitUnavailable
from tests.benchmarks import fake_ibm
from tests.support.oracle import distance_squared, overlap, unitary
from tests.support.random_circuits import qasm
from tests.support.stations import (
    EXAMPLES,
    ON_THE_BOUND,
    assert_rate,
    check_lot,
    make_station,
    run_pair,
    small_lot,
    two_qubit_unit,
)

pytestmark = pytest.mark.extra

NOISE = {"one_qubit": 0.02, "two_qubit": 0.04, "readout": 0.03}
GOOD, FAULTY = two_qubit_unit(), two_qubit_unit(ry=ON_THE_BOUND)


def need(device):
    module = "pennylane_qiskit" if device.startswith("qiskit") else "braket"
    if find_spec(module) is None:
        pytest.skip(f"{module} is not installed")


@pytest.fixture
def ibm():
    need("qiskit")
    from hardware_drivers.pennylane.backends import ibm

    return ibm


@pytest.fixture
def jobs(ibm, monkeypatch):
    """The circuits and the shots of each job that reaches a fake chip."""
    from hardware_drivers.pennylane.backends.fake_chips import FakeChip

    seen = []

    def run(self, circuits, shots, rng, honest=FakeChip.run):
        seen.append((circuits := list(circuits), shots))
        return honest(self, circuits, shots, rng)

    monkeypatch.setattr(FakeChip, "run", run)
    return seen


def fake(**options):
    return make_station(device="qiskit.remote", backend="fake_santiago", **options)


@pytest.mark.parametrize("example", ["qiskit-aer", "qiskit-remote", "braket-local"])
def test_a_lot_through_each_example(tmp_path, example):
    need(example)
    texts, truth = small_lot()
    assert check_lot(tmp_path, EXAMPLES / f"{example}.yaml", texts) == truth


@pytest.mark.parametrize("device", ["qiskit.aer", "braket.local.qubit"])
def test_rates_without_noise(device):
    need(device)
    station, u, v = make_station(device=device), unitary(GOOD), unitary(FAULTY)
    for test, form, rate in [
        ("choi", "ancilla", distance_squared(u, v) / 2),
        ("choi", "destructive", distance_squared(u, v) / 2),
        ("controlled", None, (1 - overlap(u, v).real) / 2),
        ("inverse", None, distance_squared(u, v)),
    ]:
        assert_rate(run_pair(station, GOOD, FAULTY, 3000, test, form), rate)
    assert run_pair(station, GOOD, GOOD, 6, form="bell-input").fires == 0
    assert run_pair(station, *[qasm(2, ["h q[0];", "cx q[0],q[1];"])] * 2, 6, "clifford").fires == 0


@pytest.mark.parametrize("device", ["qiskit.aer", "braket.local.qubit"])
def test_noise_means_the_same_on_every_simulator(device):
    need(device)
    text = qasm(1, ["h q[0];", "t q[0];"])
    expected = run_pair(make_station(device="default.mixed", noise=NOISE), text, text, 400_000, "inverse")
    # A transpiler that cancelled the unit against its inverse would lower this floor by a fifth.
    counts = run_pair(make_station(device=device, noise=NOISE), text, text, 10_000, "inverse")
    assert_rate(counts, expected.fires / expected.shots)


@pytest.mark.parametrize("make", [fake, lambda: make_station(device="qiskit.aer", noise=NOISE)])
def test_qiskit_runs_repeat_with_the_seed_and_differ_between_calls(ibm, make):
    station, batches = make(), []
    for _ in range(2):
        station.begin(Setup("inverse", seed=7))
        request = Request(station.load(Unit(GOOD)), station.load(Unit(FAULTY)), 1000)
        batches.append([counts.fires for _ in range(3) for counts in station.run([request])])
    assert batches[0] == batches[1]
    assert len(set(batches[0])) == 3


def test_faults_on_the_bound_are_sorted_at_a_fake_chips_rates(ibm):
    rates, unit = fake_ibm.measured_rates(fake(), "bell-input", 16_000, kinds=2)
    assert 0.03 < rates[0, 0, False] < 0.15
    score = fake_ibm.replayed_lots(rates, unit, 10, lot=[0] * 12 + [1] * 3)
    assert (score["good", "pass"], score["faulty", "fail"]) == (120, 30)


def test_a_round_is_one_job_within_the_chips_limits(jobs):
    station = fake()
    station.begin(Setup("inverse"))
    a, b = station.load(Unit(GOOD)), station.load(Unit(FAULTY))
    most = station._runner.batch.backend.remote.configuration().max_shots
    list(station.run([Request(a, b, shots) for shots in (5, 9, most + 2)]))
    [(circuits, shots)] = jobs
    assert shots <= most
    assert most + 16 <= len(circuits) * shots <= 1.05 * most


@pytest.mark.parametrize(("backend", "wires"), [("fake_manila", [3, 2]), ("fake_belem", [1, 3])])
def test_a_fake_chip_gives_the_counts_of_its_own_simulator(ibm, backend, wires):
    from qiskit import QuantumCircuit

    chip, circuit, (a, b) = ibm.fake_chip(backend), QuantumCircuit(5, 3), wires
    circuit.x(0)
    for _ in range(12):
        circuit.sx(a)
        circuit.rz(0.3, a)
        circuit.cx(a, b)
        circuit.x(b)
    circuit.measure([b, 0, a], range(3))
    [bits] = chip.run([circuit], 100_000, np.random.default_rng(0))
    theirs = chip.backend.run(circuit, shots=100_000, seed_simulator=1).result().get_counts().int_outcomes()
    table = np.bincount(bits @ [1, 2, 4], minlength=8), [theirs.get(outcome, 0) for outcome in range(8)]
    assert chi2_contingency(table).pvalue > 1e-4


def test_the_transpiler_keeps_the_unit_on_its_wires_and_apart_from_the_inverse(jobs):
    text = qasm(1, ["x q[0];", "rz(0.0001) q[0];"])
    run_pair(fake(wires={"a": [3], "b": [4]}), text, text, 5, "inverse")
    circuit = jobs[0][0][0]
    steps = [(step.name, circuit.find_bit(step.qubits[0]).index, *step.params) for step in circuit.data]
    start = steps.index(("x", 3))
    assert [step if step[0] != "barrier" else "|" for step in steps[start - 1 : start + 6]] == [
        "|", ("x", 3), ("rz", 3, 0.0001), "|", ("rz", 3, -0.0001), ("x", 3), "|",
    ]  # fmt: skip


def test_the_chips_size_limits_units(ibm):
    for station, form in ((fake(), "destructive"), (fake(wires={"a": [0, 1], "b": [2, 9]}), None)):
        station.begin(Setup("choi", form))
        with pytest.raises(UnitUnavailable, match="wires"):
            station.load(Unit(GOOD))


def test_a_real_chip_is_opened_with_the_credentials(ibm, monkeypatch):
    status, seen = SimpleNamespace(operational=False, status_msg="in maintenance"), {}

    def service(**arguments):
        seen.update(arguments)
        return SimpleNamespace(backend=lambda name: SimpleNamespace(name=name, status=lambda: status))

    monkeypatch.setattr(ibm, "QiskitRuntimeService", service)
    monkeypatch.setenv("QC_TEST_TOKEN", "a-test-token")
    station = make_station(
        device="qiskit.remote", backend="ibm_x", credentials={"token": {"env": "QC_TEST_TOKEN"}}
    )
    with pytest.raises(StationDown, match="in maintenance"):
        station.begin(Setup())
    assert seen["token"] == "a-test-token"
    assert station.capabilities().concurrency == 1


@pytest.mark.parametrize(
    ("device", "options", "message"),
    [
        ("qiskit.remote", {}, "needs the option 'backend'"),
        ("qiskit.remote", {"backend": "fake_manilla"}, "did you mean 'fake_manila'"),
        ("qiskit.aer", {"noise": NOISE, "arguments": {"method": "statevector"}}, "leave out"),
        ("braket.aws.qubit", {"credentials": {"key": {"env": "KEY"}}}, "AWS_"),
        ("braket.aws.qubit", {}, "device_arn"),
        ("braket.local.ahs", {}, "analogue"),
    ],
)
def test_settings_that_cannot_work(device, options, message):
    need(device)
    with pytest.raises(DriverUnusable, match=message):
        make_station(device=device, **options).validate()
