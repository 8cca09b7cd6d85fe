"""A mock service, for a test that loads the vendor's library in its own process."""

import socket
from contextlib import closing, contextmanager

import pytest

from tests.support.cloud.guard import loopback_only
from tests.support.cloud.ibm import MockIbm, skip_the_login


@contextmanager
def serving(kind, *arguments, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket, "getaddrinfo", loopback_only)
        pytest.importorskip("qiskit_ibm_runtime" if kind is MockIbm else "braket")
        patch.setattr("hardware_drivers.pennylane.jobs.queueing._SHORTEST_PAUSE", 0.001)
        if kind is MockIbm:
            skip_the_login(patch.setattr)
        with closing(kind(*arguments, **options)) as mock:
            for name, value in (mock.environment() | {"no_proxy": "*"}).items():
                patch.setenv(name, value)
            yield mock
