"""A daemon that sorts a small lot on a mock service, and the audit of what it counted."""

import pytest

from qc_daemon.ledger.costs import COST_COLUMNS, cost_from
from tests.support.daemon import eventually, verdicts
from tests.support.random_circuits import qasm

LOT = {f"u{n}": qasm(1, [gate]) for n, gate in enumerate(["h q[0];", "x q[0];", "h q[0];"])}
TRUTH = {"u0": "pass", "u1": "fail", "u2": "pass"}
POLICY = {
    "form": "destructive",
    "batch": {"size": 3},
    "fault": {"distance": 0.7, "qubits": 1},
    "risk": {"escape": 1e-3, "overkill": 1e-3},
}


def settings_for(services, **station):
    """A station and a product for each service, named after it."""
    station = {"driver": "mocked", "backoff": 0.05} | station
    price = {"circuit": 0.3, "shot": 0.01}
    return {
        "workers": 1,
        "stop_timeout": 0,
        "stations": {name: service.station(price=price) | station for name, service in services.items()},
        "products": {name: POLICY | {"station": name} for name in services},
    }


def start_a_batch_that_sticks(daemon, name, service):
    """Returns once a job has run and another waits in the queue. Those of the next attempt will run."""
    service.fates = ["done", "stuck"]
    daemon.submit(name, LOT)
    eventually(lambda: not service.fates and service.count("done"))


def assert_sorted_and_counted(daemon, name, service):
    assert verdicts(daemon.wait(name, LOT)) == TRUTH
    eventually(lambda: not list((daemon.folder / "qc.db-jobs").iterdir()))
    books = service.books()
    shots = ("qc_shots_total", "qc_control_shots_total", "qc_discarded_shots_total")
    counted = {key: daemon.metric(f"qc_{key}_total", station=name) for key in books}
    assert counted | {"shots": sum(daemon.metric(metric, station=name) for metric in shots)} == books
    price = 0.3 * books["circuits"] + 0.01 * books["shots"]
    assert daemon.metric("qc_price_total", station=name) == pytest.approx(price)
    costs = [
        cost_from(*row) for row in daemon.sql(f"SELECT {COST_COLUMNS} FROM batches WHERE station = ?", name)
    ]
    assert sum(cost.jobs + cost.cancelled_jobs for cost in costs) == len(service.jobs)
