"""`qc-daemon screen` on a fake IBM chip, and the chip in the lot's report."""

import json
import re
from importlib.util import find_spec
from itertools import combinations, pairwise
from math import dist

import pytest

from qc_daemon.config import load_config
from qc_daemon.errors import UsageError
from qc_daemon.reports.chip_picture import SiteResult, draw_chip
from qc_daemon.station.screening import all_sites
from tests.support.amplified import CZ
from tests.support.daemon import Daemon, qc, write_config

CYCLE = {"test": "cycle", "reference": "cz.qasm"}


@pytest.mark.extra
@pytest.mark.skipif(find_spec("pennylane_qiskit") is None, reason="the qiskit extra is not installed")
def test_every_coupler_is_judged_kept_and_drawn(tmp_path):
    (tmp_path / "cz.qasm").write_text(CZ)
    quick = {"fault": {"infidelity": 0.2}, "risk": {"escape": 0.01}, "batch": {"size": 4}}
    chip = {"device": "qiskit.remote", "options": {"backend": "fake_manila"}}
    settings = {"seed": 1, "workers": 1, "stations": {"chip": chip}, "products": {"coupler": CYCLE | quick}}
    with Daemon(tmp_path, settings) as daemon:
        where = "--config", daemon.config, "--lot", "<b>"
        done = qc("screen", *where, "--to", daemon.endpoint, "--json", "-o", tmp_path / "chip.html")
        report = qc("report", *where, "-o", "-").stdout
    assert done.returncode == 0, done.stdout + done.stderr
    units = json.loads(done.stdout)["units"]
    assert [(u["serial"], u["location"]["wires"]) for u in units] == [
        (f"<b>/{a}-{b}", [a, b]) for a, b in pairwise(range(5))
    ]
    for page in (report, (tmp_path / "chip.html").read_text()):
        drawn = re.findall(
            r'<path class="pass"[^>]*><title>&lt;b&gt;/(\d-\d): pass. Process infidelity', page
        )
        assert drawn == ["0-1", "1-2", "2-3", "3-4"]


@pytest.mark.parametrize(
    ("station", "policy", "cause"),
    [
        ({"driver": "simulator"}, {"reference": "cz.qasm"}, "has no sites"),
        ({"driver": "pennylane"}, {}, "has no design"),
        ({"driver": "pennylane"}, CYCLE, "publishes no couplers"),
        ({"driver": "pennylane"}, {"test": "cycle"}, "needs the intended circuit"),
        ({"driver": "pennylane"}, CYCLE | {"fault": {"distance": 0.1}}, "not used by the cycle test"),
        ({"driver": "pennylane"}, {"fault": {"infidelity": 0.1}}, "needs `test: cycle`"),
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
