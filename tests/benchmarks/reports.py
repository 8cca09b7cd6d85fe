"""What reports and exports of large lots cost. With a file name, it writes the README's picture instead."""

import re
import subprocess
import sys
import tempfile
import time
from itertools import islice
from pathlib import Path

from qc_daemon.simulation.production import CircuitDesign, produce
from tests.support.daemon import Daemon, qc
from tests.support.tools import chromium

LOTS = {
    "10,000 units in batches of 31": (10_000, {}),
    "10,010 units in batches of 1,001": (10_010, {"batch": {"size": 1001}}),
    "1,001 units, all 500,500 pairs": (1001, {"batch": {"size": 1001}, "vote": "all-pairs"}),
}
# The child reports on itself, since the peak that `wait4` gives starts from this process's own.
MEASURED = """
import atexit, sys, time
from qc_daemon.cli import main
atexit.register(lambda: print(time.process_time(), open("/proc/self/status").read(), file=sys.stderr))
main()
"""


def made(prefix, count, fault_fraction, seed):
    units = islice(produce(CircuitDesign(), prefix, fault_fraction, seed), count)
    return {unit.serial: unit.text for unit in units}


def cost(*arguments):
    """The command's processor time and peak memory."""
    done = subprocess.run(
        [sys.executable, "-c", MEASURED, *map(str, arguments)], capture_output=True, check=True
    )
    seconds, peak = re.search(rb"^([\d.]+) .*VmHWM:\s*(\d+)", done.stderr, re.DOTALL).groups()
    return f"{float(seconds):.1f} s, {int(peak) / 1024:.0f} MiB"


def table(folder):
    products = {f"p{number}": policy for number, (_, policy) in enumerate(LOTS.values())}
    with Daemon(folder, {"seed": 1, "products": products}) as daemon:
        for product, (count, _) in zip(products, LOTS.values(), strict=True):
            daemon.judge(product, made("A", count, 0.03, 1), product, timeout=900)
    print("| lot | `report` | page | opens in | CSV | STDF |\n| --- | --- | --- | --- | --- | --- |")
    for name, lot in zip(LOTS, products, strict=True):
        page, choice = folder / "page.html", ["--config", daemon.config, "--lot", lot]
        cells = [name, cost("report", *choice, "-o", page), f"{page.stat().st_size / 1e6:.1f} MB"]
        with chromium() as browser:
            tab, start = browser.new_page(), time.monotonic()
            tab.goto(page.as_uri())
            cells.append(f"{time.monotonic() - start:.1f} s")
        cells += [cost("export", *choice, "--format", kind) for kind in ("csv", "stdf")]
        print(f"| {' | '.join(cells)} |")


def picture(folder, target):
    """A simulated line whose fault rate steps from 2% to 15% during the lot."""
    settings = {"seed": 1, "workers": 1, "products": {"qft3": {"process_control": {"baseline": 0.02}}}}
    with Daemon(folder, settings) as daemon:
        daemon.judge("qft3", made("A", 310, 0.02, 1), "L41")
        daemon.judge("qft3", made("B", 93, 0.02, 5) | made("C", 155, 0.15, 4), "L42")
    qc("report", "--config", daemon.config, "--lot", "L42", "-o", folder / "page.html", check=True)
    with chromium() as browser:
        tab = browser.new_page(viewport={"width": 1160, "height": 2000})
        tab.goto((folder / "page.html").as_uri())
        evidence = tab.locator(".evidence").bounding_box()
        bottom = evidence["y"] + evidence["height"] + 12
        tab.screenshot(path=target, clip={"x": 0, "y": 0, "width": 1160, "height": bottom})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        picture(Path(scratch), sys.argv[1]) if sys.argv[1:] else table(Path(scratch))
