"""`qc-daemon screen` on a fake IBM chip, and the chip in the lot's report."""

import json
import re
import subprocess
import sys
from importlib.util import find_spec
from itertools import combinations, pairwise
from math import dist

import pytest
from typer.testing import CliRunner

from qc_daemon.cli import build_app
from qc_daemon.config import load_config
from qc_daemon.errors import UsageError
from qc_daemon.line.definition import Definition
from qc_daemon.reports.chip_picture import SiteResult, draw_chip
from qc_daemon.station.screening import all_sites
from tests.support.amplified import CZ
from tests.support.cloud import driver
from tests.support.cloud.braket_chips import MockChip
from tests.support.cloud.ibm import MockIbm
from tests.support.cloud.in_process import serving
from tests.support.daemon import Daemon, qc, write_config

CYCLE = {"test": "cycle", "reference": "cz.qasm"}


@pytest.mark.extra
@pytest.mark.skipif(find_spec("pennylane_qiskit") is None, reason="the qiskit extra is not installed")
def test_every_coupler_is_judged_kept_and_drawn(tmp_path):
    (tmp_path / "cz.qasm").write_text(CZ)
    quick = {"fault": {"infidelity": 0.2}, "risk": {"escape": 0.01}, "batch": {"size": 2}}
    chip = {"device": "qiskit.remote", "options": {"backend": "fake_manila"}}
    settings = {"seed": 1, "workers": 1, "stations": {"chip": chip}, "products": {"coupler": CYCLE | quick}}
    with Daemon(tmp_path, settings) as daemon:
        where = "--config", daemon.config, "--lot", "<b>"
        done = qc("screen", *where, "--to", daemon.endpoint, "--json", "-o", tmp_path / "chip.html")
        report = qc("report", *where, "-o", "-").stdout
        assert "readout error of qubit 3: " in qc("show", "<b>/2-3", "--to", daemon.endpoint).stdout
    assert done.returncode == 0, done.stdout + done.stderr
    units, batches = map(json.loads(done.stdout).get, ("units", "batches"))
    assert [batch["jobs"] for batch in batches] == [1]
    assert [one["qubit"] for one in units[2]["readout_errors"]] == [2, 3]
    assert units[0]["infidelity"]["low"] <= units[0]["infidelity"]["estimate"] < 0.05
    assert [(u["serial"], u["location"]["wires"]) for u in units] == [
        (f"<b>/{a}-{b}", [a, b]) for a, b in pairwise(range(5))
    ]
    for page in (report, (tmp_path / "chip.html").read_text()):
        drawn = re.findall(
            r'<path class="pass"[^>]*><title>&lt;b&gt;/(\d-\d): pass. Process infidelity', page
        )
        assert drawn == ["0-1", "1-2", "2-3", "3-4"]


def config_for(folder, station, policy):
    (folder / "cz.qasm").write_text(CZ)
    quick = {
        "fault": {"infidelity": 0.1, "good_infidelity": 0.03},
        "risk": {"escape": 1e-3, "overkill": 1e-3},
    }
    return write_config(
        folder, {"seed": 1, "stations": {"chip": station}, "products": {"c": CYCLE | quick | policy}}
    )


def on_a_mock(folder, service, policy, *arguments):
    """A command on the mock's chip, in a process that the guard keeps on loopback."""
    config = config_for(folder, service.station(max_circuits=None) | {"driver": "mocked"}, policy)
    return qc(*arguments, "--config", config, env=driver.install(folder, service))


def planned(config, *arguments):
    arguments = ["plan", "--config", str(config), *arguments]
    return CliRunner().invoke(build_app("plan"), arguments, catch_exceptions=False).stdout


@pytest.mark.extra
def test_sites_that_are_not_operational_have_a_row_and_do_not_pass(tmp_path):
    with serving(MockIbm) as ibm:
        ibm.switched_off = [(4,), (1, 2)]
        done = on_a_mock(tmp_path, ibm, {"sites": {"together": "dense"}}, "screen", "--json")
    units, [batch] = map(json.loads(done.stdout).get, ("units", "batches"))
    assert done.returncode == 3
    assert [(unit["serial"], unit["verdict"]) for unit in units] == [
        ("0-1", "pass"), ("1-2", "hold"), ("2-3", "pass"), ("3-4", "hold"),
    ]  # fmt: skip
    assert "marks coupler 1-2 as not operational" in units[1]["reason"]
    assert "marks qubit 4 as not operational" in units[3]["reason"]
    assert {key: batch[key] for key in ibm.books()} == ibm.books()


@pytest.mark.extra
def test_one_command_finds_crosstalk_and_the_qubit_behind_two_bad_couplers(tmp_path):
    errors, page = {(5, 6): 0.2, (6, 7): 0.15}, tmp_path / "chip.html"
    with serving(MockChip, "iqm", list(pairwise(range(1, 8))), errors, crosstalk={(2, 3): 0.06}) as chip:
        config = config_for(tmp_path, chip.station(), {})
        plan = json.loads(planned(config, "--json"))["chip"]
        assert not chip.jobs
        found = json.loads(
            on_a_mock(tmp_path, chip, {}, "screen", "--crosstalk", "--json", "-o", page).stdout
        )
    assert [unit["verdict"] for unit in found["units"]] == ["pass"] * 4 + ["fail"] * 2
    assert found["suspect_qubits"] == [6]
    assert "Qubit 6</strong> is suspect" in page.read_text()
    assert [unit["serial"] for unit in found["units"] if unit["crosstalk"]["low"] > 0.01] == ["2-3"]
    assert found["units"][1]["crosstalk"]["estimate"] == pytest.approx(0.06, abs=0.025)
    assert {key: sum(batch[key] for batch in found["batches"]) for key in chip.books()} == chip.books()
    spaced = found["batches"][0]
    assert (plan["sites"], plan["circuits"]) == (6, pytest.approx(spaced["circuits"], rel=0.4))
    assert plan["if_hard"]["circuits"] > 2 * plan["circuits"]
    assert plan["price"] == pytest.approx(0.3 * plan["jobs"] + 0.00145 * plan["shots"])


def test_a_qubit_between_two_that_cannot_be_read_is_not_suspect():
    sites = [SiteResult("", (5, 6), "fail", "", (5,)), SiteResult("", (6, 7), "fail", "", (7,))]
    assert draw_chip(sites).suspects == {5: "its readout failed", 7: "its readout failed"}


def test_both_screenings_for_crosstalk_share_one_budget(tmp_path):
    (tmp_path / "cz.qasm").write_text(CZ)
    station = {"device": "lightning.qubit", "options": {"couplers": [[0, 1]]}}
    policy = CYCLE | {"fault": {"infidelity": 0.2}, "batch": {"shot_budget": 1200}}
    config = write_config(tmp_path, {"stations": {"chip": station}, "products": {"c": policy}})
    found = json.loads(qc("screen", "--config", config, "--crosstalk", "--json").stdout)
    assert 600 < sum(batch["shots"] for batch in found["batches"]) <= 1200
    assert found["units"][0]["verdict"] == "pass"
    assert "crosstalk was not measured: The batch's budget" in found["units"][0]["reason"]


def test_every_process_that_meets_a_mock_is_kept_on_loopback(tmp_path):
    program = "import socket; print(socket.getaddrinfo.__name__)"
    environment = driver.install(tmp_path)
    assert subprocess.check_output([sys.executable, "-c", program], env=environment) == b"loopback_only\n"


def test_a_plan_needs_no_list_of_couplers(tmp_path):
    config = config_for(tmp_path, {"driver": "pennylane"}, {})
    assert "These figures are for a site alone" in planned(config)


@pytest.mark.parametrize(
    ("old", "new", "is_stricter"),
    [
        ({}, {"sites": {"together": "dense"}}, True),
        ({"sites": {"together": "dense"}}, {"sites": {"together": "alone"}}, False),
        ({}, {"fault": {"readout_error": 0.1}}, True),
        ({"fault": {"readout_error": 0.1}}, {}, False),
    ],
)
def test_neighbours_and_a_readout_limit_are_part_of_what_a_pass_means(old, new, is_stricter):
    before, after = (Definition.of({"test": "cycle"} | policy) for policy in (old, new))
    assert bool(before.shortfall(after)) == is_stricter


@pytest.mark.parametrize(
    ("station", "policy", "cause"),
    [
        ({"driver": "simulator"}, {"reference": "cz.qasm"}, "has no sites"),
        ({"driver": "pennylane"}, {}, "has no design"),
        ({"driver": "pennylane"}, CYCLE, "publishes no couplers"),
        ({"driver": "pennylane"}, {"test": "cycle"}, "needs the intended circuit"),
        ({"driver": "pennylane"}, CYCLE | {"fault": {"distance": 0.1}}, "not used by the cycle test"),
        ({"driver": "pennylane"}, {"fault": {"infidelity": 0.1}}, "needs `test: cycle`"),
        (
            {"driver": "pennylane"},
            {"sites": {"together": "dense"}},
            "only the cycle test runs sites together",
        ),
        ({"driver": "pennylane", "options": {"couplers": [[1, 1]]}}, CYCLE, "a coupler joins two wires"),
    ],
)
def test_what_cannot_be_screened_is_refused_with_the_cause(tmp_path, station, policy, cause):
    (tmp_path / "cz.qasm").write_text(CZ)
    config = write_config(tmp_path, {"stations": {"chip": station}, "products": {"coupler": policy}})
    with pytest.raises(UsageError, match=cause):
        all_sites(load_config(config), "coupler")


GRID = [(q, q + 1) for q in range(20) if q % 5 < 4] + [(q, q + 5) for q in range(15)]


@pytest.mark.parametrize("sites", [GRID, [(0, 1)], [(0, 1), (7, 8), (20, 21, 22)], [(q,) for q in range(45)]])
def test_no_two_qubits_are_drawn_on_each_other_and_couplers_are_short(sites):
    picture = draw_chip(SiteResult("", wires, "pass", "") for wires in sites)
    places = picture.places
    assert all(0 < x < picture.width and 0 < y < picture.height for x, y in places.values())
    assert min(dist(*pair) for pair in combinations(places.values(), 2)) > 30
    assert all(dist(places[a], places[b]) < 60 for wires in sites for a, b in pairwise(wires))
