"""What a release offered, every later one offers too."""

from pathlib import Path

from tests.support.surface import surface

RELEASED = Path(__file__).with_name("released.txt")


def test_no_released_name_is_gone(tmp_path):
    released = set(RELEASED.read_text().splitlines())
    assert {"command check --json", "key products.NAME.risk.escape", "python qc_daemon.Client"} <= released
    assert sorted(released - surface(tmp_path)) == []
