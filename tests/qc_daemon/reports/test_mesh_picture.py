"""From a lot of meshes in the daemon to the counts by site, and to the drawing in the report."""

import json
import random
import re

import numpy as np

from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.selection import Selection
from qc_daemon.reports.mesh_picture import draw_mesh
from qc_daemon.reports.page import lot_page
from tests.support.daemon import Daemon, eventually, verdicts
from tests.support.meshes import balanced_mesh, with_error, with_ports, with_spread
from tests.support.stations import mesh_matrix

HEATER = 10


def test_the_element_that_keeps_failing_is_counted_and_drawn(tmp_path):
    rng, design = np.random.default_rng(1), balanced_mesh(random.Random(1), 5)
    design[HEATER]["name"] = "<script>"
    lines = "".join(f"  - {json.dumps(element)}\n" for element in design)
    (tmp_path / "design.yaml").write_text(f"modes: 5\nelements:\n{lines}")
    errors = [0, 1.3, 0, 0, 1.6]
    units = {
        f"u{n}": with_ports(mesh_matrix(5, with_error(with_spread(design, rng), HEATER, error)), rng)
        for n, error in enumerate(errors)
    }
    policy = {"reference": "design.yaml", "compare": "up-to-ports", "diagnose": True}
    policy |= {"fault": {"distance": 0.35}, "batch": {"size": 5}}
    with Daemon(tmp_path, {"seed": 1, "workers": 1, "products": {"chip": policy}}) as daemon:
        for serial, matrix in units.items():
            daemon.client.submit("chip", serial, matrix, lot="L1")
        found = verdicts(daemon.wait("chip", units))
        assert list(found.values()) == ["fail" if error else "pass" for error in errors]
        site = f"element {HEATER}, line {HEATER + 3}"
        eventually(lambda: f'site="{site}"}} 2' in daemon.get("/metrics"), seconds=20)

    with Ledger.for_reading(tmp_path / "qc.db") as ledger:
        page = b"".join(lot_page(Selection(ledger, lot="L1"))).decode()
    [title] = re.findall(r'<g class="located"><title>(.*?)</title>', page)
    assert title.startswith("2 units, such as: phase shifter &#39;&lt;script&gt;&#39;")
    assert re.search(rf"element {HEATER} \(line \d+\): off by \+1\.[23]\d to \+1\.[56]\d rad", page)
    assert "<script>" not in page


def test_marks_sit_on_their_element_or_stretch_of_waveguide():
    text = "modes: 3\nelements: [{type: bs, modes: [0, 1]}, "
    text += "{type: ps, mode: 1, phi: 1}, {type: bs, modes: [2, 0]}]"
    shifter = {"kind": "angle", "modes": [1], "position": 1, "earliest": 1, "equivalents": []}
    loss = {"kind": "loss", "modes": [0], "position": 2, "earliest": 1, "equivalents": [shifter]}
    picture = draw_mesh(text, [shifter, loss, shifter])
    first, second, third = picture.parts
    on_the_wire, on_the_shifter = picture.marks
    assert (on_the_shifter.x, on_the_shifter.y, len(on_the_shifter.faults)) == (second.x, second.ys[0], 2)
    assert (first.x < on_the_wire.x < third.x, on_the_wire.y) == (True, first.ys[0])
    assert (on_the_shifter.equivalents, first.is_coupler, third.is_coupler) == (1, True, False)
