"""A table from a spreadsheet, the way the page sends it."""

from tests.hardware_drivers.circuits.test_mesh_formats import SAMPLES
from tests.qc_daemon.web.test_views import fetch, words
from tests.support.daemon import Daemon
from tests.support.http import HTTP, Http


def test_a_windows_1252_table_is_judged_and_its_crossed_ports_are_shown(tmp_path):
    saved = (SAMPLES / "metadata-rows-cp1252.csv").read_bytes()
    policy = {"reference": str(SAMPLES / "mesh.plain.json"), "batch": {"size": 3}}
    with Daemon(tmp_path, {"intake": HTTP, "workers": 1, "products": {"p": policy}}) as daemon:
        text = Http(daemon.endpoints["http"]).request("POST", "/decode", saved).json["text"]
        *rest, third, fourth = text.splitlines()
        assert "Wellenlänge;1550" in rest
        units = {"same": text, "again": text, "crossed": "\n".join([*rest, fourth, third])}
        statuses = daemon.judge("p", units)
        assert [statuses[serial]["verdict"] for serial in units] == ["pass", "pass", "fail"]
        page = words(fetch(daemon, "/unit", serial="crossed"))
        assert "outputs permuted: output 2 became 3, output 3 became 2." in page
