import math
import random
import subprocess
import sys
from importlib.metadata import EntryPoints

import pytest
from pydantic import ValidationError

from hardware_drivers import DriverUnusable, InvalidUnit, Request, Setup, Unit, UnitUnavailable
from hardware_drivers.kinds import KINDS
from hardware_drivers.pennylane import profiles
from qc_daemon.judging.model import Rule
from tests.benchmarks.lots import make_lot, small_compilations
from tests.support.daemon import FAULTY, GOOD
from tests.support.random_circuits import qasm
from tests.support.stations import (
    EXAMPLES,
    assert_rate,
    check_lot,
    judge_lot,
    make_station,
    run_pair,
    small_lot,
)


@pytest.mark.parametrize(
    ("settings", "width", "form"),
    [
        ({}, 4, "destructive"),
        ({}, 6, "bell-input"),
        ({"max_wires": 10}, 3, "bell-input"),
        ({"device": "default.mixed", "noise": {"readout": "1%"}}, 1, "bell-input"),
    ],
)
def test_the_default_form_fits_the_device(settings, width, form):
    assert run_pair(make_station(**settings), qasm(width, []), qasm(width, []), 2).method == form


@pytest.mark.parametrize(
    ("device", "test", "form", "widest"),
    [
        ("lightning.qubit", "choi", "ancilla", 5),
        ("lightning.qubit", "choi", None, 11),
        ("lightning.qubit", "controlled", None, 10),
        ("lightning.qubit", "clifford", None, 22),
        ("default.mixed", "inverse", None, 5),
    ],
)
def test_a_unit_that_is_too_wide_is_refused_on_loading(device, test, form, widest):
    station = make_station(device=device)
    station.begin(Setup(test, form))
    station.load(Unit(qasm(widest, [])))
    for width in (widest + 1, 5000):
        with pytest.raises(UnitUnavailable, match=rf"{width} qubits needs \d+ wires"):
            station.load(Unit(qasm(width, [])))


def test_a_noise_channel_in_a_unit_is_not_dropped():
    station = make_station()
    station.begin(Setup("clifford"))
    with pytest.raises(InvalidUnit, match="noise channel"):
        station.load(Unit("H 0\nX_ERROR(0.1) 0\n"))


def test_a_lot_needs_few_runs_of_the_device():
    """The speed of the default form rests on simulating each unit once, and each pair about once."""
    import pennylane as qml

    rng = random.Random(1)
    lot = make_lot(rng, "lot", small_compilations(rng))
    runs = []
    execute = type(qml.device("lightning.qubit", wires=1)).execute
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "pennylane_lightning.lightning_qubit.LightningQubit.execute",
            lambda device, tapes: runs.extend(tapes) or execute(device, tapes),
        )
        judgement, _ = judge_lot(make_station(), [unit.text for unit in lot], Rule())
    assert [v.outcome for v in judgement.verdicts] == ["fail" if unit.faulty else "pass" for unit in lot]
    assert len(lot) < len(runs) < 5 * len(lot)


def test_spare_samples_are_handed_out_once():
    station = make_station()
    station.begin(Setup())
    request = Request(station.load(Unit(GOOD)), station.load(Unit(FAULTY)), 1)
    shots = "".join(str(counts.fires) for counts in station.run([request] * 9000))
    assert len({shots[start : start + 60] for start in range(8940)}) == 8940


@pytest.mark.parametrize("form", ["ancilla", "destructive"])
def test_chosen_wires_do_not_change_the_rate(form):
    station = make_station(wires={"a": [4], "b": [0], "helpers": [6, 1, 2]})
    a, b = qasm(1, ["h q[0];"]), qasm(1, ["h q[0];", "s q[0];"])
    assert_rate(run_pair(station, a, b, 10_000, form=form), 0.25)
    assert run_pair(station, b, b, 1000, form=form).fires == 0


def test_readout_noise_gives_its_exact_floor():
    station = make_station(device="default.mixed", noise={"readout": 0.1})
    assert_rate(run_pair(station, qasm(1, []), qasm(1, []), 20_000, "inverse"), 1 - 0.9**2)


def test_a_noisy_device_promises_no_more_than_it_shows():
    station = make_station(device="default.mixed", noise={"one_qubit": 0.04})
    good, faulty = (qasm(1, [f"rz({angle}) q[0];"] * 2) for angle in (0, math.pi / 4))
    floor, fault, control = (
        run_pair(station, good, other, 200_000, control=control).fires / 200_000
        for other, control in ((good, False), (faulty, False), (good, True))
    )
    response = station.load(Unit(good)).response
    assert 0.1 < floor < 0.15
    assert response.low < (fault - floor) / ((1 - 2 * floor) * 0.25) < 0.95
    assert response.control < control < 0.49


def test_a_lot_on_default_mixed(tmp_path):
    texts, truth = small_lot()
    assert check_lot(tmp_path, EXAMPLES / "default-mixed.yaml", texts) == truth


@pytest.mark.parametrize(("device", "extra"), [("qiskit.aer", "qiskit"), ("braket.local.qubit", "braket")])
def test_a_missing_extra_names_its_install_command(monkeypatch, device, extra):
    monkeypatch.setattr(profiles, "entry_points", lambda group: EntryPoints())
    with pytest.raises(DriverUnusable, match=rf"pip install '\.\[{extra}\]'"):
        make_station(device=device).validate()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"device": "lightning.qbit"}, "did you mean 'lightning.qubit'"),
        ({"device": "os:system"}, "unknown PennyLane device"),
        ({"noise": {"readout": 0.1}}, "'noise' works on default.mixed"),
        ({"backend": "x"}, "has no 'backend'"),
    ],
)
def test_settings_that_cannot_work(settings, message):
    with pytest.raises(DriverUnusable, match=message):
        make_station(**settings).validate()


@pytest.mark.parametrize(
    "options",
    [
        {"wires": {"a": [0], "b": [0]}},
        {"arguments": {"seed_simulator": 1}},
        {"arguments": {"optimization_level": 3}},
        {"arguments": {"mcmc": True}},
        {"min_shots": 100, "max_shots": 10},
        {"noise": {"readout": "much%"}},
        {"sensitivity": True},
    ],
)
def test_bad_options(options):
    with pytest.raises(ValidationError):
        make_station(**options)


@pytest.mark.parametrize("device", ["default.tensor", "null.qubit", "default.qutrit", "default.gaussian"])
def test_a_device_that_can_run_no_test_is_refused(device):
    with pytest.raises(DriverUnusable, match=f"{device} cannot run a test"):
        make_station(device=device).validate()


def test_a_clifford_simulator_offers_only_what_it_can_run():
    station = make_station(device="default.clifford")
    offered = station.capabilities()
    assert "controlled" not in offered.tests
    assert [run_pair(station, GOOD, GOOD, 4, form=form).fires for form in offered.forms] == [0, 0]


def test_validation_does_not_import_pennylane():
    code = (
        "import sys; from hardware_drivers.pennylane import PennyLaneStation as S;"
        "s = S(S.Options()); s.validate(); s.capabilities(); sys.exit('pennylane' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_every_kind_of_test_has_a_runner():
    assert make_station().capabilities().tests == tuple(KINDS)
