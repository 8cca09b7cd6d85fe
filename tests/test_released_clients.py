"""Each release's own command line and client, against the present daemon."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from hardware_drivers import Unit
from tests.support import scripted_station
from tests.support.daemon import FAULTY, GOOD, Daemon, qc
from tests.support.releases import RELEASES, environment_of, is_in_history

POLICY = {"batch": {"size": 4, "max_wait": "0.3s"}, "fault": {"distance": 0.5}}
SETTINGS = {
    "workers": 1,
    "retention": 31536000,
    "stations": {"simulator": {}, "rack": {"driver": "scripted"}},
    "products": {
        "files": POLICY | {"station": "simulator"},
        "chips": POLICY | {"station": "rack"},
        "idle": {"station": "simulator", "batch": {"max_wait": "1h"}},
    },
}
PROGRAM = """
import json, sys
from qc_daemon import Client

with Client(sys.argv[1]) as client:
    for serial, text in json.loads(sys.argv[2]).items():
        client.submit("files", serial, text, lot="by client")
    print(json.dumps([client.wait("files", json.loads(sys.argv[2]), 100), list(client.verdicts())]))
"""


class Release:
    def __init__(self, environment, daemon):
        self._environment, self.daemon = environment, daemon

    def __call__(self, *arguments, status=0):
        done = qc(*arguments, "--to", self.daemon.endpoint, env=self._environment, cwd=self.daemon.folder)
        assert done.returncode == status, done.stderr
        return done.stdout

    def python(self, *arguments):
        command = [sys.executable, "-c", *arguments]
        return subprocess.check_output(command, env=self._environment, cwd=self.daemon.folder, text=True)


@pytest.fixture(scope="module", params=RELEASES)
def old(request, tmp_path_factory):
    if not is_in_history(request.param):
        pytest.skip(f"commit {request.param} is not in this clone")
    folder = tmp_path_factory.mktemp(request.param)
    with (
        environment_of(request.param) as environment,
        Daemon(folder, SETTINGS, env=scripted_station.install(folder)) as daemon,
    ):
        yield Release(environment, daemon)


def rows(text):
    """The second word of the first line that starts with each word."""
    return dict(line.split()[:2] for line in reversed(text.splitlines()) if len(line.split()) > 1)


def test_a_lot_is_submitted_shown_and_retested(old):
    (lot := old.daemon.folder / "lot").mkdir()
    for serial, text in {"A": GOOD, "B": GOOD, "C": GOOD, "D": FAULTY}.items():
        (lot / f"{serial}.qasm").write_text(text)
    printed = rows(old("submit", "--product", "files", "--lot", "L", "--wait", lot, status=1))
    assert [printed[serial] for serial in "ABCD"] == ["pass", "pass", "pass", "fail"]
    assert "fail: Differs from the" in old("show", "D")
    assert "1 units are queued again" in old("retest", "D")
    assert old.daemon.wait("files", ["D"])["D"]["retest"]
    assert "files" in rows(old("status"))


def test_verdicts_that_no_batch_gave_are_printed(old):
    one_slot = [f"--unit={serial}=good 1" for serial in ("S1", "S2")]
    printed = rows(old("submit", "--product", "chips", "--lot", "T", "--wait", *one_slot, status=3))
    assert (printed["S1"], printed["S2"]) == ("hold", "hold")
    assert "same location" in old("show", "S1")
    old.daemon.submit("idle", {"W": Unit(GOOD)})
    old.daemon.client.request("withdraw", product="idle", serial="W")
    assert "Withdrawn by" in old("show", "W")


def test_a_program_submits_waits_and_reads_the_verdicts(old):
    units = {"p0": GOOD, "p1": FAULTY, "p2": GOOD, "p3": GOOD}
    statuses, verdicts = json.loads(old.python(PROGRAM, old.daemon.endpoint, json.dumps(units)))
    assert [status["verdict"] for status in statuses] == ["pass", "fail", "pass", "pass"]
    assert units.keys() <= {verdict["serial"] for verdict in verdicts}


@pytest.mark.parametrize("commit", RELEASES)
def test_the_present_version_is_no_releases(commit):
    if not is_in_history(commit):
        pytest.skip(f"commit {commit} is not in this clone")
    root = Path(__file__).parents[1]
    released = subprocess.check_output(["git", "show", f"{commit}:pyproject.toml"], cwd=root, text=True)
    versions = (
        tomllib.loads(text)["project"]["version"]
        for text in (released, (root / "pyproject.toml").read_text())
    )
    assert len(set(versions)) == 2
