"""Signals and other threads set flags and wake the main loop, which then acts."""

import contextlib
import os
import signal
from types import FrameType


class Signals:
    def __init__(self) -> None:
        self.stop = False
        self.reload = False
        self.fileno, self._write_end = os.pipe()
        for end in (self.fileno, self._write_end):
            os.set_blocking(end, False)
        signal.set_wakeup_fd(self._write_end, warn_on_full_buffer=False)
        for signum in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(signum, self._note)

    def _note(self, signum: int, _frame: FrameType | None) -> None:
        if signum == signal.SIGHUP:
            self.reload = True
        else:
            self.stop = True

    def wake(self) -> None:
        with contextlib.suppress(BlockingIOError):
            os.write(self._write_end, b"\0")

    def drain(self) -> None:
        with contextlib.suppress(BlockingIOError):
            os.read(self.fileno, 4096)
