import io
import json

import pytest

from hardware_drivers import InvalidUnit
from hardware_drivers.circuits.meshes.reader import read_mesh
from hardware_drivers.circuits.reading import read_circuit
from hardware_drivers.text.decoding import decode_text
from qc_daemon.cli.unit_files import read_units
from qc_daemon.errors import UsageError

TKET = {"bits": [], "commands": [{"args": [["q", [0]]], "op": {"type": "H"}}], "qubits": [["q", [0]]]}
CIRQ = {"cirq_type": "Circuit", "moments": [{"cirq_type": "Moment", "operations": []}]}
FILES = [
    ("# adder\n\n.v 1 2 3\n.i 1 2\nBEGIN\ntof 1 2 3\nEND\n", r"a \.qc file.*from_qc_file"),
    ('Inputs: 0:Qbit, 1:Qbit\nQGate["H"](0)\nOutputs: 0:Qbit, 1:Qbit\n', "Quipper.*circuit_from_quipper"),
    (json.dumps(TKET), "pytket's JSON.*circuit_to_qasm_str"),
    (json.dumps(TKET, indent=2), "pytket's JSON"),
    (json.dumps(CIRQ, indent=2), r"Cirq's JSON.*to_qasm\(\)"),
    (json.dumps([CIRQ]), "Cirq's JSON"),
]


@pytest.mark.parametrize("read", [read_circuit, read_mesh])
@pytest.mark.parametrize(("text", "message"), FILES)
def test_the_format_and_its_export_are_named(text, message, read):
    with pytest.raises(InvalidUnit, match=message):
        read(decode_text(text.replace("\n", "\r\n").encode("utf-8-sig")))


def test_a_mesh_may_mention_them():
    assert read_mesh(json.dumps({"name": '"cirq_type": 1', "unitary": [[0, 1], [1, 0]]}))[0, 1] == 1


def test_a_folder_of_them_gets_the_advice(tmp_path):
    (tmp_path / "adder.qc").write_text(FILES[0][0])
    with pytest.raises(UsageError, match=r"holds no circuit files .* adder\.qc: this is a \.qc file"):
        read_units([tmp_path])


@pytest.mark.extra
def test_the_advice_for_qpy_works():
    qiskit = pytest.importorskip("qiskit")
    from qiskit import qasm3, qpy  # noqa: F401

    circuit, saved = qiskit.QuantumCircuit(2), io.BytesIO()
    circuit.cx(1, 0)
    qpy.dump(circuit, saved)
    with pytest.raises(ValueError, match="a QPY file") as refusal:
        decode_text(saved.getvalue())
    names = {"qiskit": qiskit, "path": saved.getvalue(), "open": lambda data, _: io.BytesIO(data)}
    [gate] = read_circuit(eval(str(refusal.value).partition("Qiskit: ")[2], names)).gates
    assert (gate.name, gate.qubits) == ("cx", (1, 0))
