import json
import re
import subprocess
import sys

import pytest

from tests.support.daemon import FAULTY, GOOD, Daemon, qc, write_config


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True, parents=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def found(done):
    return {unit["serial"]: unit["verdict"] for unit in json.loads(done.stdout)["units"]}


THREE = {"a.qasm": GOOD, "b.qasm": GOOD, "c.qasm": GOOD}


@pytest.mark.parametrize(
    ("files", "status"),
    [
        (THREE, 0),
        (THREE | {"d.qasm": FAULTY, "e.qasm": "junk"}, 1),
        (THREE | {"e.qasm": b"\x89PNG\0\0\0\x01\x02"}, 3),
        (THREE | {"e.json": ""}, 3),
        ({"a.qasm": GOOD}, 3),
        ({"notes.txt": "nothing"}, 2),
    ],
    ids=["pass", "fail", "invalid", "empty-mesh", "held", "no-circuits"],
)
def test_exit_status(tmp_path, files, status):
    assert qc("check", write(tmp_path, files)).returncode == status


def test_wrong_calls_say_why_and_print_no_document(tmp_path):
    config = write_config(write(tmp_path, THREE), {"products": {"adder": {}, "qft": {}}})
    for arguments, words in [
        (["a.layout.json"], "name the circuit files"),
        (["absent.qasm"], "absent.qasm: No such file"),
        (["-c", config, tmp_path], "choose one with --product"),
        (["-c", config, "-p", "addr", tmp_path], "did you mean 'adder'"),
    ]:
        done = qc("check", "--json", *arguments)
        assert (done.returncode, done.stdout) == (2, "")
        assert words in done.stderr


def test_files_as_saved_and_their_serials(tmp_path):
    routed = GOOD.replace("h q[0];\ncx q[0],q[1]", "h q[1];\ncx q[1],q[0]")
    files = {
        "0012.QASM": GOOD.encode("utf-16"),
        "NO.qasm": GOOD.replace("\n", "\r\n").encode("utf-8-sig"),
        "same.qasm": GOOD + "// é\n",
        "same.stim": "H 0\nCX 0 1\n",
        "routed.qasm": routed,
        "routed.layout.json": '{"initial": [1, 0], "final": [1, 0]}',
        "unrouted.qasm": routed,
        "qc.yaml": "products: {p: {}}",
    }
    done = qc("check", "--json", ".", cwd=write(tmp_path, files))
    passed = ["0012", "NO", "same.qasm", "same.stim", "routed"]
    assert found(done) == dict.fromkeys(passed, "pass") | {"unrouted": "fail"}
    assert "skipped" in done.stderr


def test_a_policy_cuts_batches_and_a_seed_repeats_them(tmp_path):
    files = {f"lot/u{n}.qasm": GOOD + f"rz({n % 5 // 4}) q[0];" for n in range(12)}
    config = write_config(write(tmp_path, files), {"products": {"p": {"batch": {"size": 5}}}})
    first, again, other = (
        qc("check", "-c", config, "--json", "--seed", s, tmp_path / "lot").stdout for s in (1, 1, 2)
    )
    assert first == again != other
    document = json.loads(first)
    assert [unit["batch"] for unit in document["units"]] == ["batch-1"] * 5 + ["batch-2"] * 7
    assert [unit["serial"] for unit in document["units"] if unit["verdict"] == "fail"] == ["u4", "u9"]
    assert all(batch["shots"] > batch["control_shots"] > 0 < batch["pairs"] for batch in document["batches"])


def test_without_a_policy_all_files_are_one_batch(tmp_path):
    done = qc("check", "--json", write(tmp_path, {f"u{n}.qasm": GOOD for n in range(40)}))
    assert len(json.loads(done.stdout)["batches"]) == 1


def test_a_serial_cannot_drive_the_terminal(tmp_path):
    done = qc("check", write(tmp_path, THREE | {"\x1b[2J[bold]\n.qasm": FAULTY}))
    assert re.search(r"^\\x1b\[2J\[bold\]\\n +fail", done.stdout, re.MULTILINE)


def test_submit_and_simulate_feed_a_running_daemon(tmp_path):
    lot = write(tmp_path / "lot", THREE | {"d.qasm": FAULTY})
    products = {"p": {"batch": {"size": 4}}, "sim": {"batch": {"size": 20}}}
    with Daemon(tmp_path, {"workers": 1, "products": products}) as daemon:
        submit = ["submit", "--to", daemon.endpoint, "--product", "p", "--lot", "0012", lot]
        assert "4 of 4 units are in the ledger (0 were" in qc(*submit).stdout
        done = qc(*submit, "--wait", "--json")
        assert (done.returncode, found(done)) == (1, {"a": "pass", "b": "pass", "c": "pass", "d": "fail"})
        document = json.loads(done.stdout)
        assert {(u["lot"], u["batch"]) for u in document["units"]} == {("0012", document["batches"][0]["id"])}
        write(lot, {"d.qasm": GOOD})
        done = qc(*submit, "--wait")
        assert (done.returncode, "d not accepted: conflict" in done.stderr) == (2, True)

        options = ["--count", 40, "--rate", 0, "--fault-fraction", 0.2, "--seed", 1, "--wait", "--json"]
        outcome = json.loads(qc("simulate", "--to", daemon.endpoint, "-p", "sim", *options).stdout)
        assert all(unit["verdict"] == ("fail" if unit["injected"] else "pass") for unit in outcome["units"])
        assert outcome["fault_rate_before"] > 0.05
        assert outcome["fault_rate_after"] == 0
    done = qc(*submit, "--timeout", 0.2)
    assert (done.returncode, "no answer" in done.stderr) == (2, True)


def test_init_writes_a_valid_file_once(tmp_path):
    assert qc("init", "--product", "NO", cwd=tmp_path).returncode == 0
    assert re.search(
        r"^NO +fast +choi", qc("validate", "--config", "qc.yaml", cwd=tmp_path).stdout, re.MULTILINE
    )
    assert qc("init", cwd=tmp_path).returncode == 2


def test_help_imports_nothing_heavy():
    program = "import sys, qc_daemon.cli as cli; cli.build_app(); print(*sys.modules)"
    modules = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert "qc_daemon.cli.commands.check" in modules
    assert not modules & {"numpy", "pydantic", "zmq", "pennylane", "qiskit", "scipy"}
