"""Take docs/page.png again: `python -m tests.benchmarks.page_picture docs/page.png`.

Given a folder instead, it saves every view of an empty, a healthy and an alarmed line at two widths.
"""

import sys
import tempfile
from itertools import islice
from pathlib import Path

from qc_daemon.simulation.drifting_line import PROCESS_CONTROL, STATION, drifting_batches
from qc_daemon.simulation.production import FAULT_DISTANCE, CircuitDesign
from tests.support.daemon import Daemon, lot_of
from tests.support.http import HTTP
from tests.support.tools import chromium

WIDTHS = {"desktop": 1280, "tablet": 768}
HEALTHY_BATCHES, ALARMED_BATCHES = 14, 24
POLICY = {"fault": {"distance": FAULT_DISTANCE}, "noise_floor": "auto", "process_control": PROCESS_CONTROL}


def settings(**products):
    return {"seed": 1, "workers": 1, "intake": HTTP, "stations": {"tester": STATION}, "products": products}


def run_line(daemon, batches):
    for lot, units in batches:
        daemon.judge("qft3", {unit.serial: unit.text for unit in units}, lot)


def picture(folder, tab, target):
    with Daemon(folder, settings(qft3=POLICY)) as daemon:
        run_line(daemon, islice(drifting_batches(CircuitDesign(), 1), ALARMED_BATCHES))
        tab.set_viewport_size({"width": WIDTHS["desktop"], "height": 1400})
        tab.goto(daemon.endpoints["http"])
        product = tab.locator("article").bounding_box()
        height = product["y"] + product["height"] + 12
        tab.screenshot(path=target, clip={"x": 0, "y": 0, "width": WIDTHS["desktop"], "height": height})


def gallery(folder, tab, target):
    def save(name, path=None, button=None):
        if path:
            tab.goto(daemon.endpoints["http"] + path)
        if button:
            tab.get_by_role("button", name=button).first.click()
        for device, width in WIDTHS.items():
            tab.set_viewport_size({"width": width, "height": 800})
            tab.screenshot(path=target / f"{name}-{device}.png", full_page=not button)

    batches = drifting_batches(CircuitDesign(), 1)
    with Daemon(folder, settings(qft3=POLICY)) as daemon:
        save("empty", "/")
        save("submit", button="Submit a lot")
        run_line(daemon, islice(batches, HEALTHY_BATCHES))
        save("healthy", "/")
        run_line(daemon, islice(batches, ALARMED_BATCHES - HEALTHY_BATCHES))
        daemon.reload(settings(qft3=POLICY, bell=POLICY | {"batch": {"size": 5}}))
        daemon.judge("bell", lot_of(5, {1}, "A"), "monday")
        daemon.judge("bell", lot_of(5, range(5), "B"), "tuesday")
        [failed] = daemon.client.request("list", product="qft3", verdict="fail", limit=1)["units"]
        paths = {"alarm": "/", "lots": "/lots", "lot": "/lot?lot=monday", "units": "/search?q=U0061"}
        paths |= {"fail": f"/search?q={failed['serial']}", "pass": "/search?q=A0", "work": "/work"}
        for name, path in paths.items():
            save(name, path)
        save("rebaseline", button="Rebaseline")
        tab.goto(daemon.endpoints["http"] + "/search?q=A0")
    tab.locator("#lost").wait_for()
    save("lost")


if __name__ == "__main__":
    target = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        (gallery if target.is_dir() else picture)(Path(scratch), browser.new_page(), target)
