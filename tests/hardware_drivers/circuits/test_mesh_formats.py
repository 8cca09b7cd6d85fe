import base64
import io
import json
import random
import re
import zlib
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import unitary_group

from hardware_drivers import InvalidUnit
from hardware_drivers.circuits.export import to_unit
from hardware_drivers.circuits.meshes.reader import read_design, read_mesh
from hardware_drivers.circuits.reading import recognise
from hardware_drivers.photonic.optics import import_perceval
from hardware_drivers.text.decoding import decode_text

SAMPLES = Path(__file__).with_name("meshes")
U = unitary_group.rvs(3, random_state=1)


def read_file(data):
    text = decode_text(data)
    assert recognise(text) == "mesh"
    return read_mesh(text)


def saved(save, array, **options):
    file = io.BytesIO()
    save(file, array, **options)
    return file.getvalue()


def table(cell, separator=",", label=lambda row: []):
    return "".join(separator.join([*label(j), *map(cell, row)]) + "\r\n" for j, row in enumerate(U))


def excel(z):
    return f"{z.real:.9f}{z.imag:+.9f}i"


PARTS = np.stack([U.real, U.imag], axis=-1).reshape(3, 6)
FILES = {
    "npy": saved(np.save, U),
    "npy by columns, big-endian": saved(np.save, np.asfortranarray(U).astype(">c16")),
    "savetxt": saved(np.savetxt, U),
    "savetxt with commas": saved(np.savetxt, U, delimiter=",", header="chip 7, lot 4"),
    "parts in turns": saved(np.savetxt, PARTS, delimiter=","),
    "real parts first": saved(np.savetxt, np.hstack([U.real, U.imag]), delimiter="\t"),
    "named parts": b"Im 0,Re 0,Im 1,Re 1,Im 2,Re 2\n"
    + saved(np.savetxt, PARTS[:, [1, 0, 3, 2, 5, 4]], delimiter=","),
    "pandas": (",0,1,2\n" + table(str, label=lambda j: [str(j)])).encode(),
    "pandas without an index": ("0,1,2\n" + table(str)).encode(),
    "excel": (
        "Chip: 7,,,\n,,,\n,in0,in1,in2\n" + table(excel, label=lambda j: [f"out {j}"]) + ",,,\n"
    ).encode(),
    "decimal commas": ("sep=;\n" + table(excel, ";").replace(".", ",")).encode("utf-8-sig"),
    "quoted decimal commas": table(lambda z: f'"{excel(z).replace(".", ",")}"').encode(),
    "unicode text": table(lambda z: excel(z).replace("-", "−"), "\t").encode("utf-16"),
    "spaced signs": table(lambda z: f"{z.real} {'+-'[int(z.imag < 0)]} {abs(z.imag)}i", "  ").encode(),
}


@pytest.mark.parametrize("name", FILES)
def test_each_way_of_saving_gives_the_matrix(name):
    assert np.allclose(read_file(FILES[name]), U)


@pytest.mark.parametrize(
    "text", ["0,1\n1,0", "0,1\n0,1\n1,0", ",0,1\n0,0,1\n1,1,0", "a,b\n0,1\n1,0", "0 1\n1 0"]
)
def test_a_row_that_looks_like_a_header_is_kept(text):
    assert read_file(text.encode()).tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    "text",
    ["CX 0 1", "I 0 1", "E(0.1) X0", "CX\t0\t1\nH\t1", "qreg q[1];\nu(\n0.1, 0.2,\n0.3) q[0];", "h q[0];"],
)
def test_a_circuit_is_no_table(text):
    assert recognise(text) != "mesh"


def zipped(text):
    return b'":PCVL:zip:' + base64.b64encode(zlib.compress(text)) + b'"'


def perceval_circuit(message):
    return b":PCVL:ACircuit:" + base64.b64encode(message)


def field(number, body):
    size = bytes([len(body)]) if len(body) < 128 else bytes([len(body) % 128 + 128, len(body) // 128])
    return bytes([number << 3 | 2]) + size + body


def nested(depth):
    return b"\x10\x02" + (field(4, b"\x10\x02" + field(10, nested(depth - 1))) if depth else b"")


CODE = b"\x10\x02" + field(4, b"\x10\x01" + field(11, field(1, field(3, b"__import__('os').abort()"))))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"0.6,0.8\n0.8,x", "line 2: 'x' is not a number"),
        (b"0.6,0.8\n\n0.8,-0.6,0", "line 3: this row has 3 entries"),
        (b"0.6,0.8\n0.8,nan", "finite"),
        (b"0.6,0.8\n0.8,(0.6)", "line 2: '.0.6.' is not a number"),
        (b"in1,in0\n0.6,0.8\n0.8,-0.6", "columns are out of order"),
        (b"out2,0.6,0.8\nout1,0.8,-0.6", "rows are out of order"),
        (b"0.6,0.8,fine\n0.8,-0.6,fine", "line 1: this row has 3 entries"),
        (b"1,0,0\n0,1,0", "line 1: this row has 3 entries, and the table has 2 rows"),
        (b"1,0,0,0\n0,0,1,1e-9j", "must be square"),
        (b"0.7,0,0,0.7\n0,0.7,0.7,0", "add a header"),
        (b"1,0\n" * 5000, "larger than a mesh"),
        (saved(np.save, np.array([[print]])), "real or complex numbers, not object"),
        (saved(np.save, np.ones(4)), "square matrix"),
        (saved(np.save, np.full((2, 2), np.nan)), "not finite"),
        (saved(np.save, U)[:-1], "cut off"),
        (saved(np.save, U)[:30], "header"),
        (saved(np.save, U).replace(b"(3, 3), }" + b" " * 16, b"(999999999, 999999999), }"), "at most 1024"),
        (saved(np.savez_compressed, U), "archive"),
        (zipped(b":PCVL:ACircuit:" + b"A" * 10**7), "unpacks to more than"),
        (zipped(zipped(b":PCVL:ACircuit:")), "saved zip"),
        (b":PCVL:BasicState:", "saved BasicState"),
        (perceval_circuit(nested(100)), "nested deeper"),
        (perceval_circuit(b"\x10\xff\xff\xff\x7f"), "2 to 256 modes"),
        (perceval_circuit(CODE), "has no value"),
        ((SAMPLES / "as-perceval.json").read_bytes()[:-41] + b'"', "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(data, message):
    with pytest.raises((InvalidUnit, ValueError), match=message):
        read_file(data)


def test_damaged_files_are_read_or_refused():
    rng, read = random.Random(1), 0
    packed = base64.b64decode((SAMPLES / "as-perceval.json").read_text().strip('"').split(":")[-1])
    message = base64.b64decode(zlib.decompress(packed).split(b":")[-1])
    for _ in range(1500):
        original = rng.choice([message, message, FILES["npy"], FILES["excel"], FILES["parts in turns"]])
        at = rng.randrange(len(original))
        data = (
            original[:at]
            + rng.choice([rng.randbytes(1), b",", b"\n", b""])
            + original[at + rng.randint(0, 2) :]
        )
        try:
            text = decode_text(perceval_circuit(data) if original is message else data)
        except ValueError:
            continue
        with suppress(InvalidUnit):
            read += np.linalg.norm(read_mesh(text), 2) < 1.2
    assert 150 < read < 1350


def test_the_client_turns_an_array_into_text():
    assert np.array_equal(read_mesh(to_unit(U).circuit), U)
    with pytest.raises(InvalidUnit, match="square matrix"):
        to_unit(U[:2])


@pytest.fixture
def perceval():
    if find_spec("perceval") is None:
        pytest.skip("Perceval is not installed")
    return import_perceval()


@pytest.mark.extra
def test_a_perceval_circuit_gives_percevals_matrix(perceval, tmp_path):
    heater = perceval.P("heater7")
    heater.set_value(0.7)
    inner = perceval.Circuit(3).add(1, perceval.BS.H(0.3, 0.1, 0.2, 0.4, 0.5)).add(2, perceval.PS(heater))
    circuit = perceval.Circuit(5).add(0, perceval.BS()).add(2, inner, merge=False).add(0, perceval.Barrier(5))
    circuit.add(1, perceval.PERM([2, 0, 3, 1])).add(1, perceval.Unitary(perceval.Matrix(U)))
    circuit.add(3, perceval.BS.Ry(1.1, phi_tr=0.6)).add(0, perceval.PS(0))
    mesh = read_design(to_unit(circuit).circuit)
    assert np.allclose(mesh.matrix, circuit.compute_unitary())
    assert [(e.modes, e.setting) for e in mesh.elements if e.name == "heater7"] == [((4,), 0.7)]
    for saved_object, matrix in ((circuit, mesh.matrix), (perceval.Matrix(U), U)):
        perceval.serialization.serialize_to_file(saved_object, tmp_path / "saved", compress=False)
        assert np.allclose(read_file((tmp_path / "saved").read_bytes()), matrix)
    for component, cause in (
        (perceval.PS(perceval.P("x")), "'x' has no value"),
        (perceval.HWP(1), "polaris"),
    ):
        with pytest.raises(InvalidUnit, match=cause):
            to_unit(perceval.Circuit(2).add(0, component))


@pytest.mark.extra
@pytest.mark.parametrize(
    "matrix",
    [U.T, U.conj().T, np.asfortranarray(U), U[::-1], np.flip(U)],
    ids=["T", "H", "F", "rows", "flip"],
)
def test_a_perceval_unitary_is_read_however_it_lies_in_memory(perceval, matrix):
    block, mirrored = perceval.Unitary(matrix, name="block"), perceval.Unitary(matrix)
    mirrored.inverse(v=True)
    inner = perceval.Circuit(4).add(0, perceval.BS()).add(1, block, merge=False)
    outer = perceval.Circuit(5).add(1, inner, merge=False).add(0, mirrored)
    for circuit in (block, outer):
        mesh = read_design(to_unit(circuit).circuit)
        assert np.allclose(mesh.matrix, circuit.compute_unitary())
        assert "block" in [element.name for element in mesh.elements]


@pytest.mark.extra
@pytest.mark.parametrize("decomposition", ["square_decomposition", "triangle_decomposition"])
def test_the_manuals_recipe_for_the_interferometer_package(decomposition):
    interferometer = pytest.importorskip("interferometer")
    manual = (Path(__file__).parents[3] / "docs" / "photonic.md").read_text()
    [recipe] = re.findall(r"```python\n(def mesh_file.*?)```", manual, re.DOTALL)
    names = {"json": json}
    exec(recipe, names)
    matrix = unitary_group.rvs(5, random_state=2)
    assert np.allclose(read_mesh(names["mesh_file"](getattr(interferometer, decomposition)(matrix))), matrix)
