import json
import math
import random
from contextlib import suppress

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import unitary_group

from hardware_drivers import InvalidUnit, UnitUnavailable
from hardware_drivers.circuits import read_circuit
from hardware_drivers.circuits.meshes.reader import read_mesh
from hardware_drivers.units import CircuitLimits
from tests.support.matrices import matrix_of
from tests.support.stations import clements_mesh, matrix_text, mesh_matrix, mesh_text

ELEMENTS = clements_mesh(random.Random(1), 4)
MESH = {"modes": 4, "elements": ELEMENTS}
HALF = math.sqrt(0.5)


def one(element):
    return f"modes: 2\nelements:\n  - {element}\n"


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(MESH),
        json.dumps(MESH, separators=(",", ":")),
        json.dumps(MESH, indent="\t").replace("\n", "\r\n"),
        json.dumps(MESH | {"name": "chip \U0001f52c / 7"}),
        "\ufeff# a comment\n---\n" + yaml.safe_dump(MESH) + "---\n",
        matrix_text(mesh_matrix(4, ELEMENTS)),
    ],
)
def test_each_spelling_gives_the_matrix(text):
    assert np.allclose(read_mesh(text), mesh_matrix(4, ELEMENTS))


@pytest.mark.parametrize(
    ("written", "angle"),
    [
        ("1e-3", 0.001),
        ("'0.5'", 0.5),
        ("012", 12),
        ("-.5E+1", -5),
        ("pi/2", math.pi / 2),
        ("-3*π/4", -0.75 * math.pi),
    ],
)
def test_angles(written, angle):
    assert read_mesh(one(f"{{type: ps, mode: 1, phi: {written}}}"))[1, 1] == pytest.approx(np.exp(1j * angle))


def test_splitters():
    assert np.allclose(read_mesh(one("{type: bs, modes: [0, 1]}")), [[HALF, 1j * HALF], [1j * HALF, HALF]])
    assert abs(read_mesh(one("{type: BS, modes: [1, 0], reflectivity: 0.3}"))[0, 0]) ** 2 == pytest.approx(
        0.3
    )


def test_a_measured_matrix_is_taken_as_it_is():
    matrix = read_mesh("unitary: [[0.7, 0.71j], [0 + 0.6i, [0.62, 0]]]")
    assert matrix.tolist() == [[0.7, 0.71j], [0.6j, 0.62]]


def test_a_loss_takes_its_share_of_the_power_on_one_path():
    assert np.allclose(read_mesh(one("{type: loss, mode: 1, transmission: 0.64}")), [[1, 0], [0, 0.8]])


def test_the_binary_encoding():
    matrix = unitary_group.rvs(8, random_state=1)
    circuit = read_circuit(matrix_text(matrix))
    assert (circuit.num_qubits, circuit.modes) == (3, 8)
    assert np.allclose(matrix_of(circuit), matrix)
    with pytest.raises(UnitUnavailable, match="photonic driver"):
        read_circuit(mesh_text(6, []))


def test_qubits_take_rounding_and_uniform_loss_but_no_other_loss():
    matrix = unitary_group.rvs(16, random_state=1)
    assert np.allclose(matrix_of(read_circuit(matrix_text((0.9 * matrix).round(3)))), matrix, atol=3e-3)
    with pytest.raises(UnitUnavailable, match="loss differs by path"):
        read_circuit(matrix_text(matrix * np.linspace(0.97, 1, 16)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("modes: 2", "either 'elements' or 'unitary'"),
        ("elements: []", "needs 'modes'"),
        ("modes: 2000000000\nelements: []", "2 to 256 modes"),
        ("modes: " + "9" * 5000 + "\nelements: []", "whole number"),
        ("modes: 2\nmodes: 4\nelements: []", "line 2: the key 'modes' appears twice"),
        ("modes: 2\nelements: []\n---\nmodes: 2", "one document"),
        ('{"modes": 2,\n "elements": [}', "line 2: not valid JSON"),
        ("modes: 2\nelements:\n\t- {}", "line 3: .* replace the tab"),
        ("name: a\nmodes:\xa02\nelements: []", "no-break space"),
        ("modes: \x00", "control characters"),
        (one("{type: ps, mode: 2, phi: 1}"), "line 3: there is no mode 2"),
        (one("{type: ps, mode: -1, phi: 1}"), "whole number"),
        (one("{type: ps, mode: 0}"), "needs 'phi'"),
        (one("{type: ps, mode: 0, phi: 1, loss: 0.1}"), "unknown key 'loss'"),
        (one("type: ps\n    mode: 0\n    phi: 0,5"), "line 5: '0,5' is not a finite number"),
        *(
            (one(f"{{type: ps, mode: 0, phi: {x}}}"), "finite")
            for x in (".inf", "NaN", "1e999", "pi/0", "no")
        ),
        (one("{type: bs, modes: [1, 1]}"), "two different modes"),
        (one("{type: bs, modes: [0, 1], theta: 1, reflectivity: 0.5}"), "not both"),
        (one("{type: bs, modes: [0, 1], reflectivity: 50}"), "between 0 and 1"),
        (one("{type: mirror}"), "'bs'"),
        (one("{type: loss, mode: 0, transmission: 80}"), "between 0 and 1"),
        (one("{type: bs, modes: [0, 1], convention: clements}"), "one of rx, ry, h"),
        ("unitary: [[1, 0], [0, 1.2]]", "multiplies an amplitude by 1.2"),
        ("unitary: [[1, 1], [1, -1]]", "multiplies an amplitude by 1.41"),
        ("unitary: [[0, 0], [0, 0]]", "no light"),
        ("unitary: [[0.3, 0.7], [0.7, 0.3]]", "powers or magnitudes"),
        ("unitary: [[1e200, 0], [0, 1]]", "not unitary"),
        ("unitary: [[nan, 0], [0, 1]]", "finite"),
        ("unitary:\n - [1, 0]\n - [0]", "line 3: this row"),
        ("modes: 3\nunitary: [[1, 0], [0, 1]]", "2 rows for 3 modes"),
        ("a: &a [x, x]\nb: &b [*a, *a]\nelements: [*b, *b]", "line 2: YAML aliases"),
        ("modes: !!python/object/apply:os.getpid []", "tags"),
        ('{"unitary": ' + "[" * 50_000, "nest"),
        ("unitary: [[[[1]]]]", "nested deeper"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(InvalidUnit, match=message):
        read_mesh(text)


def test_the_limits_on_size():
    with pytest.raises(InvalidUnit, match="limit of 5 elements"):
        read_mesh(json.dumps(MESH), CircuitLimits(gates=5))
    with pytest.raises(InvalidUnit, match="limit of 85 keys, values and brackets"):
        read_mesh(json.dumps({"unitary": [[0] * 100]}), CircuitLimits(gates=5, modes=4))
    assert read_mesh(matrix_text(np.eye(16)), CircuitLimits(gates=1, modes=16)).shape == (16, 16)


def assert_passive_or_refused(text):
    with suppress(InvalidUnit):
        matrix = read_mesh(text)
        assert 0 < np.linalg.norm(matrix, 2) < 1.2


WORDS = st.sampled_from(
    ["modes", "elements", "unitary", "type", "bs", "ps", "mode", "phi", "theta", "reflectivity"]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-1, 4) | st.floats() | WORDS | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=4),
    max_leaves=8,
)


@settings(max_examples=150)
@given(WORDS, VALUES, st.integers(0, 2))
def test_fuzzed_values(key, value, place):
    elements = [element | {key: value} if at == place else element for at, element in enumerate(ELEMENTS[:2])]
    assert_passive_or_refused(
        json.dumps({"modes": 4, "elements": elements} | ({key: value} if place == 2 else {}))
    )


def test_fuzzed_text():
    rng = random.Random(1)
    pieces = [*"{}[]:,-?&*!|>'\"#%\\\n\t .0e", "\ud800", "\x85", "\u2028", "---", "1e400", "j", "\\ud800", ""]
    seeds = [mesh_text(4, ELEMENTS[:2]), yaml.safe_dump(MESH)[:150], "unitary: [[0, 1j], [[1, 0], 0]]"]
    for _ in range(4000):
        text = rng.choice(seeds)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice(pieces) + text[at + rng.randint(0, 2) :]
        assert_passive_or_refused(text)
