"""A batch on a device that has a price and a least number of shots, from the policy to the bill."""

from contextlib import closing

import pytest

from hardware_drivers import Unit
from qc_daemon.config import load_config
from qc_daemon.line.memory import make_job
from qc_daemon.station.meter import Meter
from qc_daemon.station.session import Session
from qc_daemon.workers.batch import run_batch
from tests.support.daemon import write_config
from tests.support.random_circuits import qasm

GOOD, FAULTY = qasm(1, ["h q[0];"]), qasm(1, ["x q[0];"])


@pytest.fixture
def sort(tmp_path, monkeypatch):
    """Judges seven units. Returns the result, and the shots of each circuit that reached the device."""
    from pennylane.devices import DefaultQubit

    sent, execute = [], DefaultQubit.execute

    def counting(device, circuits, *arguments):
        sent.extend(circuit.shots.total_shots for circuit in circuits)
        return execute(device, circuits, *arguments)

    monkeypatch.setattr(DefaultQubit, "execute", counting)

    def run(options, **policy):
        sent.clear()
        options = {"fuse": False, "wires": {"a": [0], "b": [1], "helpers": [2, 3]}} | options
        settings = {
            "stations": {"paid": {"device": "default.qubit", "options": options}},
            "products": {"p": {"fault": {"distance": 0.5, "qubits": 1}} | policy},
        }
        config, units = load_config(write_config(tmp_path, settings)), [Unit(FAULTY), *[Unit(GOOD)] * 6]
        job = make_job(config, "p", units, 1, {}.get, may_wait=False)
        with closing(Meter.create()) as meter:
            result = run_batch(job, Session(job.station.build(), job.station, meter), lambda _: None)
        cost = result.cost
        assert (cost.circuits, cost.shots + cost.control_shots + cost.discarded) == (len(sent), sum(sent))
        return result, list(sent)

    return run


@pytest.mark.parametrize("form", ["bell-input", "destructive"])
@pytest.mark.parametrize("budget", [500, 2000, 20_000])
def test_the_budget_bounds_the_shots_bought(sort, form, budget):
    result, sent = sort({"min_shots": 100}, form=form, batch={"shot_budget": budget})
    assert sum(sent) <= budget
    assert result.fatal is None
    for verdict, truth in zip(result.verdicts, ["fail", *["pass"] * 6], strict=True):
        assert verdict.outcome == truth or (budget < 20_000 and verdict.cause.value == "budget")


def test_a_price_for_each_circuit_chooses_the_form_and_fewer_requests(sort):
    price = {"circuit": 0.3, "shot": 0.001}
    _, by_default = sort({})
    _, in_that_form = sort({}, form="destructive")
    result, priced = sort({"price": price})
    assert [verdict.outcome for verdict in result.verdicts] == ["fail", *["pass"] * 6]
    assert len(priced) < len(in_that_form) < len(by_default)
    assert result.cost.price_millionths == 300_000 * len(priced) + 1000 * sum(priced)


@pytest.mark.parametrize(("distance", "variants"), [(0.5, 1), (0.1, 16)])
def test_a_policy_that_needs_many_shots_gets_the_form_that_saves_shots(tmp_path, distance, variants):
    station = {"device": "default.mixed", "options": {"noise": {}, "price": {"circuit": 0.3, "shot": 0.001}}}
    policy = {"fault": {"distance": distance}, "noise_floor": "auto"}
    config = load_config(write_config(tmp_path, {"stations": {"s": station}, "products": {"p": policy}}))
    assert config.stations["s"].build().job_tariff(config.setup("p"), 2).variants == variants
