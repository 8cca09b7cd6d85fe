import json
import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from qc_daemon.cli.check_policy import config_for_check
from qc_daemon.cli.junit import check_target
from qc_daemon.cli.progress import ProgressLine
from qc_daemon.cli.unit_files import read_units
from qc_daemon.errors import UsageError
from qc_daemon.service.offline import judge_units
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
        ({"notes.txt": "nothing"}, 2),
    ],
    ids=["pass", "fail", "invalid", "empty-mesh", "no-circuits"],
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
    assert found(done) == dict.fromkeys([*passed, "unrouted"], "pass")
    assert [u["serial"] for u in json.loads(done.stdout)["units"] if "inferred_layout" in u] == ["unrouted"]
    done = qc("check", "--json", "--no-infer-layouts", ".", cwd=tmp_path)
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


def test_a_folder_is_searched_to_any_depth_and_nothing_is_skipped_in_silence(tmp_path, capsys):
    skipped = [".e.qasm", "f.qasm.txt", "logs/run.json"]
    files = THREE | {"sub/deeper/d.qasm": GOOD, ".git/g.qasm": GOOD, "gone.layout.json": "{}"}
    write(tmp_path, files | dict.fromkeys(skipped, "{}"))
    (tmp_path / "sub/loop").symlink_to(tmp_path)
    assert list(read_units([tmp_path])) == ["a", "b", "c", "d"]
    said = capsys.readouterr().err
    assert all(name in said for name in [*skipped, ".git", "sub/loop", "gone.layout.json"])


def test_two_files_point_to_a_reference_with_which_one_is_enough(tmp_path):
    routed = GOOD.replace("h q[0];\ncx q[0],q[1]", "h q[1];\ncx q[1],q[0]")
    layout = '{"initial": [1, 0], "final": [1, 0]}'
    write(tmp_path, {"a.qasm": GOOD, "b.qasm": FAULTY, "routed.qasm": routed, "routed.layout.json": layout})
    done = qc("check", "a.qasm", "b.qasm", cwd=tmp_path)
    assert (done.returncode, "--reference" in done.stdout, "--reference" in done.stderr) == (3, True, True)
    done = qc("check", "--reference", "a.qasm", "b.qasm", cwd=tmp_path)
    assert done.returncode == 1
    assert re.search(r"^b +Line 6 adds `x q\[1\];`, which the reference", done.stdout, re.MULTILINE)
    assert qc("check", "--reference", "routed.qasm", "a.qasm", cwd=tmp_path).returncode == 0


def test_with_no_policy_a_wide_fault_fails_and_outcomes_can_be_compared(tmp_path):
    wires = ", ".join(f"q[{wire}]" for wire in range(14))
    good = f"OPENQASM 3;\nqubit[14] q;\nbit[14] c;\nh q;\nctrl(13) @ z {wires};\nc = measure q;\n"
    write(tmp_path, {"good.qasm": good, "bad.qasm": re.sub("ctrl.*\n", "", good)})
    call = ["check", "--json", "--reference", "good.qasm", "bad.qasm"]
    [unit] = json.loads(qc(*call, cwd=tmp_path).stdout)["units"]
    assert (unit["verdict"], "outcomes" in unit["reason"]) == ("fail", False)
    assert found(qc(*call, "--compare", "outcomes", cwd=tmp_path)) == {"bad": "pass"}


def test_options_are_laid_over_a_policy_and_checked_with_it(tmp_path):
    write(tmp_path, {"a.qasm": GOOD, "junk.qasm": "junk"})
    path, good = write_config(tmp_path, {"products": {"p": {"test": "inverse"}}}), tmp_path / "a.qasm"
    config, _ = config_for_check(path, None, good, None)
    assert (config.products["p"].test, config.resolved.references["p"].circuit) == ("inverse", GOOD)
    for arguments, message in [
        ((path, None, good, "outcomes"), "--compare: only the Choi test"),
        ((path, None, None, "unitary"), r"qc.yaml:\d+: .*needs the intended circuit"),
        ((None, None, None, "outcome"), "did you mean 'outcomes'"),
        ((None, None, tmp_path / "absent.qasm", None), "No such file"),
        ((None, None, tmp_path / "junk.qasm", None), "--reference: .*line 1: unknown format"),
    ]:
        with pytest.raises(UsageError, match=message):
            config_for_check(*arguments)


def test_junit_has_a_case_for_each_unit(tmp_path):
    lot = write(tmp_path / "lot", THREE | {"<d>&\x01é.qasm": FAULTY, "e.qasm": "junk"})
    assert qc("check", "--junit", tmp_path / "out.xml", lot).returncode == 1
    [suite] = ElementTree.parse(tmp_path / "out.xml").getroot()
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["5", "1", "1"]
    cases = {case.get("name"): [(child.tag, child.get("type")) for child in case] for case in suite}
    assert cases == {
        "a": [],
        "b": [],
        "c": [],
        "<d>&\\x01é": [("failure", "fail")],
        "e": [("error", "invalid")],
    }
    assert "x q[1];" in suite.find("testcase/failure").text


@pytest.mark.parametrize("name", ["a.qasm", "absent/out.xml", "."])
def test_junit_spares_circuits_and_needs_a_place(tmp_path, name):
    with pytest.raises(UsageError, match="--junit"):
        check_target(tmp_path / name)


def test_progress_starts_late_and_does_not_flood_a_log(tmp_path, capsys):
    progress = ProgressLine(31, iter(range(100)).__next__)
    for second in range(1, 15):
        progress.show(0, 1000 * second)
    lines = [f"qc-daemon: 0 of 31 units judged, {second},000 shots, {second} s\n" for second in (3, 13)]
    assert tuple(capsys.readouterr()) == ("", "".join(lines))

    told, units = [], read_units([write(tmp_path, THREE)])
    config, product = config_for_check(None, None, None, None)
    _, [batch] = judge_units(config, product, units, 1, progress=lambda *figures: told.append(figures))
    assert (told[0], told[-1][1]) == ((0, 0), batch["shots"])


def test_submit_and_simulate_feed_a_running_daemon(tmp_path):
    lot = write(tmp_path / "lot", THREE | {"sub/d.qasm": FAULTY})
    products = {"p": {"batch": {"size": 4}}, "sim": {"batch": {"size": 20}}}
    with Daemon(tmp_path, {"workers": 1, "products": products}) as daemon:
        submit = ["submit", "--to", daemon.endpoint, "--product", "p", "--lot", "0012", lot]
        assert "4 of 4 units are in the ledger (0 were" in qc(*submit).stdout
        done = qc(*submit, "--wait", "--json")
        assert (done.returncode, found(done)) == (1, {"a": "pass", "b": "pass", "c": "pass", "d": "fail"})
        document = json.loads(done.stdout)
        assert {(u["lot"], u["batch"]) for u in document["units"]} == {("0012", document["batches"][0]["id"])}
        differs = "Line 6 adds `x q[1];`"
        assert differs in document["units"][3]["difference"]["summary"]
        assert f"what differs: {differs}" in qc("show", "--to", daemon.endpoint, "d").stdout
        assert (
            differs in qc("report", "--config", tmp_path / "qc.yaml", "--lot", "0012", "--output", "-").stdout
        )
        write(lot, {"sub/d.qasm": GOOD})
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
