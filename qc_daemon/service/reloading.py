"""Reading the configuration again, off the main loop, since references can take long to check."""

import threading
from collections.abc import Callable
from operator import attrgetter
from pathlib import Path

from qc_daemon.config import Config, load_config

_FIXED_AT_START = (
    *("intake.request", "intake.pull", "intake.publish", "intake.server_key"),
    *("metrics", "ledger", "workers", "cluster"),
)


class Reload(threading.Thread):
    def __init__(self, path: Path, wake: Callable[[], None]) -> None:
        super().__init__(name="reload", daemon=True)
        self._path, self._wake = path, wake
        self.outcome: Config | Exception | None = None
        self.start()

    def run(self) -> None:
        try:
            self.outcome = load_config(self._path)
        except Exception as error:
            self.outcome = error
        self._wake()


def needs_restart(running: Config, new: Config) -> list[str]:
    """The changed settings that a reload cannot apply."""
    changed = [key for key in _FIXED_AT_START if attrgetter(key)(running) != attrgetter(key)(new)]
    if "intake.server_key" not in changed and running.resolved.server_key != new.resolved.server_key:
        changed.append("intake.server_key")
    return changed
