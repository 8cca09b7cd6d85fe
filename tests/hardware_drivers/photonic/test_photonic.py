import random
from importlib.util import find_spec

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import unitary_group

from hardware_drivers import Counts, DriverUnusable, InvalidUnit, Setup, Unit, UnitUnavailable
from hardware_drivers.circuits.meshes.reader import read_mesh
from hardware_drivers.photonic.inputs import FORMS, ensemble
from hardware_drivers.photonic.optics import fire_rate, import_perceval
from tests.support.daemon import GOOD
from tests.support.oracle import distance_squared
from tests.support.stations import (
    EXAMPLES,
    assert_rate,
    check_lot,
    clements_mesh,
    make_station,
    matrix_text,
    mesh_text,
    run_pair,
    with_phase_error,
)


@pytest.fixture
def perceval():
    if find_spec("perceval") is None:
        pytest.skip("Perceval is not installed")
    return import_perceval()


def chips(modes):
    return unitary_group.rvs(modes, 2, random_state=modes)


@pytest.mark.extra
@pytest.mark.parametrize("modes", range(2, 13))
def test_percevals_rates_are_the_formulas(perceval, modes):
    u, v = chips(modes)
    for form in FORMS if modes <= 6 else ("bell-input", "unentangled"):
        inputs = ensemble(form, modes)
        ideal = distance_squared(u, v) / 2 * (modes / (modes + 1) if form == "unentangled" else 1)
        for alike in (1, 0.9):
            rate = fire_rate(u, v, inputs, alike)
            assert rate == pytest.approx((1 - alike) / 2 + alike * ideal, abs=1e-10)
        assert fire_rate(u, 1j * u, inputs, 1) == 0


@pytest.mark.extra
def test_noise_agrees_with_percevals_own_model(perceval):
    """Its model serves Fock inputs only, such as the first unentangled state: both photons in mode 0."""
    u, v = chips(3)
    table = np.kron(np.array(perceval.BS().compute_unitary()), np.eye(3)) @ block_diag(u, v)
    noise = perceval.NoiseModel(indistinguishability=0.8, transmittance=0.4)
    processor = perceval.Processor("SLOS", perceval.Unitary(perceval.Matrix(table)), noise=noise)
    processor.min_detected_photons_filter(2)
    processor.with_input(perceval.BasicState([1, 0, 0, 1, 0, 0]))
    result = processor.probs()
    coincidences = sum(chance for state, chance in result["results"].items() if state[:3].n == 1)
    first = ensemble("unentangled", 3)._replace(weights=np.eye(12)[0])
    assert fire_rate(u, v, first, 0.8) == pytest.approx(coincidences)
    counts = run_pair(make_station("photonic", loss="60%"), matrix_text(u), matrix_text(v), 20_000)
    assert_rate(Counts(counts.shots + counts.discarded, counts.shots), result["global_perf"])


@pytest.mark.extra
@pytest.mark.parametrize("form", FORMS)
def test_shots_and_the_control_match_the_response(perceval, form):
    u, v = chips(3)
    station = make_station("photonic")
    counts = run_pair(station, matrix_text(u), matrix_text(v), 100_000, form=form)
    response = station.load(Unit(matrix_text(u))).response
    assert (counts.method, counts.discarded) == (form, 0)
    assert [response.low, response.high] == pytest.approx([0.75 if form == "unentangled" else 1] * 2)
    assert_rate(counts, response.low * distance_squared(u, v) / 2)
    assert_rate(run_pair(station, *[matrix_text(u)] * 2, 100_000, form=form, control=True), response.control)


@pytest.mark.extra
def test_elements_follow_percevals_conventions(perceval):
    elements, circuit = clements_mesh(random.Random(1), 4), perceval.Circuit(4)
    for element in elements:
        if element["type"] == "ps":
            circuit.add(element["mode"], perceval.PS(element["phi"]))
        else:
            circuit.add(element["modes"][0], perceval.BS(element["theta"]))
    assert np.allclose(read_mesh(mesh_text(4, elements)), circuit.compute_unitary())


@pytest.mark.extra
def test_a_lot_of_8_mode_meshes_with_noise_and_loss(perceval, tmp_path):
    rng = random.Random(1)
    good = clements_mesh(rng, 8)
    faulty = [number % 5 == 2 for number in range(15)]
    texts = [mesh_text(8, with_phase_error(rng, good) if bad else good) for bad in faulty]
    verdicts = check_lot(tmp_path, EXAMPLES / "photonic.yaml", texts, ".json")
    assert verdicts == ["fail" if bad else "pass" for bad in faulty]


@pytest.mark.parametrize("modes", [2, 3, 4, 6])
def test_the_unentangled_states_are_a_2_design(modes):
    inputs = ensemble("unentangled", modes)
    moment = np.einsum("s,si,sj->ij", inputs.weights, inputs.amplitudes, inputs.amplitudes.conj())
    swap = np.eye(modes**2).reshape((modes,) * 4).transpose(1, 0, 2, 3).reshape(modes**2, -1)
    assert np.allclose(moment, (np.eye(modes**2) + swap) / (modes * (modes + 1)))


@pytest.mark.parametrize(
    ("form", "unit", "error", "message"),
    [
        ("entangled", Unit(mesh_text(12, [])), UnitUnavailable, "Perceval stops at 256"),
        (None, Unit(mesh_text(33, [])), UnitUnavailable, "max_modes"),
        (None, Unit(GOOD), InvalidUnit, "qubit circuit"),
        (None, Unit(location="T1/1"), InvalidUnit, "location"),
    ],
)
def test_units_that_it_cannot_take(form, unit, error, message):
    station = make_station("photonic")
    station.begin(Setup("choi", form))
    with pytest.raises(error, match=message):
        station.load(unit)


def test_a_reference_need_not_fit_on_qubits():
    station = make_station("photonic")
    station.validate_reference(Unit(mesh_text(6, [])), Setup())
    with pytest.raises(InvalidUnit):
        station.validate_reference(Unit(GOOD), Setup())


def test_a_missing_extra_names_its_install_command(monkeypatch):
    monkeypatch.setattr("hardware_drivers.photonic.station.find_spec", lambda name: None)
    with pytest.raises(DriverUnusable, match=r"pip install '\.\[photonic\]'"):
        make_station("photonic").validate()
