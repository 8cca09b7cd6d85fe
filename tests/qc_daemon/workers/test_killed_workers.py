"""A kill uses up one of a batch's attempts only once the worker has begun at the station."""

import os
from contextlib import closing

import pytest

from hardware_drivers import Unit
from qc_daemon.config import load_config
from qc_daemon.line.memory import make_job
from qc_daemon.service.offline import judge_units
from qc_daemon.workers.process import Worker
from tests.support.daemon import GOOD, lot_of, truth_of, write_config

LOT = lot_of(6, {2})
UNITS = {serial: Unit(text) for serial, text in LOT.items()}
KILL, EXIT = "os.kill(os.getpid(), 9)", "os._exit(1)"
AT_START = "die()"
IN_METHOD = "from hardware_drivers.station import find_driver; find_driver('simulator').{} = die"
SABOTAGE = """
import os, pathlib
def die(*_):
    {death}
with pathlib.Path(__file__).with_name("starts").open("a") as starts:
    doomed = starts.tell() < {deaths}
    starts.write("x")
if doomed:
    {when}
"""


@pytest.fixture
def sabotage(tmp_path, monkeypatch):
    """Has the first workers die. Returns a function that counts the workers that have started."""

    def install(deaths, when=AT_START, death=KILL):
        (tmp_path / "sitecustomize.py").write_text(SABOTAGE.format(deaths=deaths, when=when, death=death))
        monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
        return lambda: len((tmp_path / "starts").read_text())

    return install


def configured(folder, **station):
    (folder / "good.qasm").write_text(GOOD)
    settings = {"stations": {"s": {"backoff": 0} | station}, "products": {"p": {"reference": "good.qasm"}}}
    return load_config(write_config(folder, settings))


def judged(folder, **station):
    records, _ = judge_units(configured(folder, **station), "p", UNITS, seed=1)
    return {serial: record["cause"] or record["verdict"] for serial, record in records.items()}


def test_four_kills_at_start_up_hold_nothing(tmp_path, sabotage):
    starts = sabotage(4)
    assert (judged(tmp_path), starts()) == (truth_of(LOT), 5)


def test_a_kill_while_the_driver_warms_up_uses_no_attempt(tmp_path, sabotage):
    starts = sabotage(1, IN_METHOD.format("warm_up"))
    assert (judged(tmp_path, retries=0), starts()) == (truth_of(LOT), 2)


@pytest.mark.parametrize(("when", "death"), [(IN_METHOD.format("begin"), KILL), (AT_START, EXIT)])
def test_a_kill_at_the_station_or_a_workers_own_failure_uses_an_attempt(tmp_path, sabotage, when, death):
    starts = sabotage(1, when, death)
    assert (judged(tmp_path, retries=0), starts()) == (dict.fromkeys(LOT, "station"), 1)


def test_workers_that_are_always_killed_end_in_a_hold(tmp_path, sabotage):
    sabotage(10**6)
    assert judged(tmp_path, retries=1) == dict.fromkeys(LOT, "station")


def test_a_batch_sent_to_a_dying_worker_runs_on_the_next_and_reports_the_crash(tmp_path, monkeypatch):
    job = make_job(configured(tmp_path), "p", list(UNITS.values()), 1, {}.get, may_wait=False)
    with closing(Worker()) as worker:
        worker.run(job, lambda _: True)
        child, start = worker.start(), worker.start

        def kill_once_found_alive():
            monkeypatch.setattr(worker, "start", start)
            child[0].kill()
            child[0].wait()
            return child

        monkeypatch.setattr(worker, "start", kill_once_found_alive)
        result = worker.run(job, lambda _: True)
    assert (result.fatal, [incident.kind for incident in result.recovered]) == (None, ["crash"])
    assert [verdict.outcome for verdict in result.verdicts] == list(truth_of(LOT).values())
