import csv
import random
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import block_diag, expm
from scipy.optimize import minimize
from scipy.stats import unitary_group

from hardware_drivers import InvalidUnit, Request, Setup, Unit, UnitUnavailable
from hardware_drivers.photonic.inputs import FORMS, ensemble, signal_shares
from hardware_drivers.photonic.optics import fire_rate, import_perceval
from hardware_drivers.simulator.meshes import mesh_distances
from hardware_drivers.text.decoding import decode_text
from tests.support.daemon import GOOD
from tests.support.meshes import with_ports
from tests.support.stations import assert_rate, clements_mesh, make_station, matrix_text, mesh_matrix

SAMPLES = Path(__file__).parents[1] / "circuits" / "meshes"
needs_perceval = [pytest.mark.extra, pytest.mark.skipif(not find_spec("perceval"), reason="no Perceval")]
DRIVERS = ["simulator", pytest.param("photonic", marks=needs_perceval)]


def squared_distance(a, b):
    return 1 - abs(np.vdot(a, b)) ** 2 / (np.vdot(a, a) * np.vdot(b, b)).real


def lossy(modes, seed):
    before, after = unitary_group.rvs(modes, 2, random_state=seed)
    return after @ np.diag(np.linspace(0.6, 1, modes)) @ before


def run(driver, a, b, compare="unitary", shots=200_000, control=False):
    station = make_station(driver)
    station.begin(Setup(compare=compare, seed=1))
    first, second = (station.load(Unit(m if isinstance(m, str) else matrix_text(m))) for m in (a, b))
    [counts] = station.run([Request(first, second, shots, control)])
    return counts


@pytest.mark.parametrize("driver", DRIVERS)
def test_the_samples_lie_on_their_side_of_the_smallest_fault(driver):
    plain, smallest = (SAMPLES / "mesh.plain.json").read_text(), 0.0025
    for row in csv.DictReader((SAMPLES / "expected.tsv").read_text().splitlines(), delimiter="\t"):
        counts = run(driver, plain, decode_text((SAMPLES / row["file"]).read_bytes()), row["compare"])
        rate = counts.fires / counts.shots
        assert rate < smallest / 10 if row["expect"] == "same" else rate > smallest, row


@pytest.mark.parametrize("driver", DRIVERS)
def test_uniform_loss_never_fires_and_loss_on_a_path_does(driver):
    before, after = unitary_group.rvs(5, 2, random_state=1)
    good, dim = after @ before, after @ np.diag([1, 1, 0.5, 1, 1]) @ before
    assert run(driver, good, 0.3 * good).fires == 0
    assert_rate(run(driver, good, dim), squared_distance(good, dim) / 2)
    assert run(driver, good, dim, "up-to-ports").fires > 0.01 * 200_000


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("compare", ["unitary", "up-to-ports"])
def test_the_control_fires_half_the_time_on_a_lossy_chip(driver, compare):
    assert_rate(run(driver, lossy(3, 1), lossy(3, 1), compare, control=True), 0.5)


def weakly_coupled(modes):
    return expm(0.03j * (np.eye(modes, k=1) + np.eye(modes, k=-1)))


@pytest.mark.parametrize(
    "matrix",
    [
        unitary_group.rvs(12, random_state=1),
        np.eye(5)[::-1],
        block_diag(*unitary_group.rvs(3, 2, random_state=1)),
        mesh_matrix(16, clements_mesh(random.Random(1), 16)[:45]),
        weakly_coupled(6),
        lossy(4, 1),
    ],
    ids=["dense", "crossings", "two halves", "three layers", "weakly coupled", "lossy inside"],
)
def test_ports_are_trimmed_away_exactly(matrix):
    rng = np.random.default_rng(1)
    for least in (0.73, 0.001):
        a, b = (with_ports(matrix, rng, least) for _ in range(2))
        assert mesh_distances(a, b, "up-to-ports").average < 1e-6 < mesh_distances(a, b).average


def test_the_trim_is_as_good_as_a_general_optimiser():
    rng = np.random.default_rng(1)
    for seed in range(5):
        elements = clements_mesh(random.Random(seed), 5)
        a = mesh_matrix(5, elements)
        elements[10]["phi"] += 1.2
        b = with_ports(mesh_matrix(5, elements), rng, least=1)

        def left(phases, a=a, b=b):
            return squared_distance(a, np.exp(1j * phases[:5, None]) * b * np.exp(1j * phases[5:]))

        best = min(minimize(left, rng.uniform(0, 6, 10)).fun for _ in range(3))
        for pair in ((a, b), (b, a)):
            assert mesh_distances(*pair, "up-to-ports").average ** 2 == pytest.approx(
                best, rel=5e-3, abs=1e-9
            )


@pytest.mark.parametrize(
    "dead", [np.diag([1, 1, 0, 1]), np.triu(np.ones((4, 4))) / 3, np.full((4, 4), 0.25j)]
)
def test_no_trim_mends_a_dead_port_or_path(dead):
    good = unitary_group.rvs(4, random_state=1)
    assert mesh_distances(good, dead @ good, "up-to-ports").average ** 2 > 0.05


@pytest.mark.extra
@pytest.mark.parametrize("form", FORMS)
def test_lossy_chips_fire_within_the_stated_response(form):
    if not find_spec("perceval"):
        pytest.skip("no Perceval")
    a, b = lossy(3, 1), lossy(3, 2)
    low, high = signal_shares(form, a)
    rate = (fire_rate(a, b, ensemble(form, 3), 0.9) - 0.05) / 0.9
    assert low - 1e-9 <= rate / (squared_distance(a, b) / 2) <= high + 1e-9


@pytest.mark.extra
def test_loss_agrees_with_percevals_loss_channels():
    """For the first unentangled state, both photons in mode 0, with a loss between two unitaries."""
    perceval = import_perceval() if find_spec("perceval") else pytest.skip("no Perceval")
    parts = unitary_group.rvs(2, 4, random_state=1)
    processor = perceval.Processor("SLOS", 4)
    for first, (before, after), loss in ((0, parts[:2], 0.5), (2, parts[2:], 0.2)):
        processor.add(first, perceval.Unitary(perceval.Matrix(before))).add(first + 1, perceval.LC(loss))
        processor.add(first, perceval.Unitary(perceval.Matrix(after)))
    splitters = np.kron(np.array(perceval.BS().compute_unitary()), np.eye(2))
    processor.add(0, perceval.Unitary(perceval.Matrix(splitters)))
    processor.min_detected_photons_filter(2)
    processor.with_input(perceval.BasicState([1, 0, 1, 0]))
    coincidences = sum(p for state, p in processor.probs()["results"].items() if state[:2].n == 1)
    a, b = parts[1] @ np.diag([1, 0.5**0.5]) @ parts[0], parts[3] @ np.diag([1, 0.8**0.5]) @ parts[2]
    inputs = ensemble("unentangled", 2)._replace(weights=np.eye(11)[0])
    assert fire_rate(a, b, inputs, 1) == pytest.approx(coincidences)


@pytest.mark.parametrize(
    ("driver", "setup", "text", "error", "remedy"),
    [
        ("simulator", Setup(compare="up-to-ports"), GOOD, InvalidUnit, "compare its unitary"),
        ("photonic", Setup(form="unentangled"), "unitary: [[1, 0], [0, 0.1]]", UnitUnavailable, "bell-input"),
    ],
)
def test_refusals_name_the_remedy(driver, setup, text, error, remedy):
    station = make_station(driver)
    station.begin(setup)
    with pytest.raises(error, match=remedy):
        station.load(Unit(text))
