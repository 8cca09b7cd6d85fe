"""The `pennylane` driver, installed as `mocked`, for processes that may reach nothing but loopback."""

import os
from pathlib import Path

from hardware_drivers.pennylane import PennyLaneStation
from tests.support.cloud.ibm import skip_the_login


class MockedStation(PennyLaneStation):
    def _connect(self, rng):
        if self.device == "qiskit.remote":
            skip_the_login(setattr)
        return super()._connect(rng)


def install(folder, *services):
    """Returns the environment for a command. Every Python process in it sets the guard as it starts."""
    info = folder / "mocked_station-1.dist-info"
    info.mkdir(exist_ok=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mocked-station\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[qc_daemon.drivers]\nmocked = {__name__}:MockedStation\n")
    (folder / "sitecustomize.py").write_text(
        "from tests.support.cloud.guard import keep_on_loopback\n\nkeep_on_loopback()\n"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(Path(__file__).parents[3])])}
    for service in services:
        environment |= service.environment()
    return environment | {"no_proxy": "*"}
