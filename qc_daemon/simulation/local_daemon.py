"""The real `qc-daemon serve` as a child process."""

import re
import subprocess
import sys
import time
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from qc_daemon.errors import UsageError

FREE_PORT = "127.0.0.1:0"
_START_SECONDS = 120


class LocalDaemon(AbstractContextManager["LocalDaemon"]):
    def __init__(self, config: Path, **process_options: Any) -> None:
        """Returns once the daemon is ready. Its log goes to a file beside `config`."""
        self.config = config
        self.log_file = config.with_suffix(".log")
        with self.log_file.open("wb") as log:
            command = [sys.executable, "-P", "-m", "qc_daemon", "serve", "--config", str(config)]
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **process_options
            )
        try:
            self.endpoints = self._await_ready()
            """Where it listens: `request`, `metrics`, and `pull` and `publish` if configured."""
        except BaseException:
            self.process.kill()
            self.process.wait()
            raise

    def log(self) -> str:
        return self.log_file.read_text(errors="replace")

    def _await_ready(self) -> dict[str, str]:
        deadline = time.monotonic() + _START_SECONDS
        while not (ready := re.search(r" ready (.*)\n", self.log())):
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise UsageError(f"the daemon did not start: {self.log().strip()}")
            time.sleep(0.02)
        return {name: value.strip('"') for name, value in re.findall(r"(\w+)=(\S+)", ready[1])}

    def stop(self) -> int:
        self.process.terminate()
        try:
            return self.process.wait(60)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait()

    def __exit__(self, *_: object) -> None:
        self.stop()
