"""A batch that is given up still ends at its station, which may have a chip to release."""

import pytest

from tests.support import scripted_station
from tests.support.daemon import Daemon, eventually, verdicts
from tests.support.scripted_station import tray


def settings(**station):
    stations = {"rig": {"driver": "scripted", "backoff": 0} | station}
    return {
        "workers": 1,
        "stop_timeout": 0.1,
        "stations": stations,
        "products": {"p": {"batch": {"size": 3}}},
    }


def steps(folder):
    return [line.split()[0] for line in (folder / "activity").read_text().splitlines()]


@pytest.mark.parametrize("always", ["", "hang-at-end"])
def test_a_stop_past_its_time_out_calls_end_and_keeps_the_units(tmp_path, always):
    (tmp_path / "pause").touch()
    with Daemon(
        tmp_path, settings(options={"always": always}), env=scripted_station.install(tmp_path)
    ) as daemon:
        daemon.submit("p", tray(3))
        eventually((tmp_path / "paused").exists)
        assert daemon.stop() == 0
        assert steps(tmp_path) == ["begin", "end"]
        assert daemon.sql("SELECT count(*) FROM verdicts") == [(0,)]
        paid = daemon.sql("SELECT sum(shots + control_shots) FROM batches")
        assert paid == [(scripted_station.shots_paid(tmp_path),)]


def test_a_station_that_timed_out_is_ended_before_it_begins_again(tmp_path):
    (tmp_path / "script").write_text("hang")
    with Daemon(tmp_path, settings(timeout=1), env=scripted_station.install(tmp_path)) as daemon:
        assert set(verdicts(daemon.judge("p", tray(3))).values()) == {"pass"}
    assert steps(tmp_path)[:4] == ["begin", "end"] * 2
