"""The `pennylane` driver, installed as `mocked`, for a worker that may reach nothing but loopback."""

import os
import socket
from pathlib import Path

from hardware_drivers.pennylane import PennyLaneStation
from tests.support.cloud.braket import reuse_s3_clients
from tests.support.cloud.ibm import skip_the_login

_look_up = socket.getaddrinfo


def loopback_only(host, *arguments, **options):
    """Stands in for `socket.getaddrinfo`, so that a mistake in a mock cannot reach a real service."""
    assert host == "127.0.0.1", f"a test tried to reach {host}"
    return _look_up(host, *arguments, **options)


class MockedStation(PennyLaneStation):
    def warm_up(self):
        socket.getaddrinfo = loopback_only
        super().warm_up()
        if self.device == "qiskit.remote":
            skip_the_login(setattr)
        else:
            reuse_s3_clients(setattr)


def install(folder, *services):
    """Returns the environment for a daemon."""
    info = folder / "mocked_station-1.dist-info"
    info.mkdir(exist_ok=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mocked-station\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[qc_daemon.drivers]\nmocked = {__name__}:MockedStation\n")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(Path(__file__).parents[3])])}
    for service in services:
        environment |= service.environment()
    return environment | {"no_proxy": "*"}
