"""The daemon's link to its supervisor: signals come in, and systemd's notifications go out."""

import contextlib
import os
import signal
import socket
from types import FrameType


class Signals:
    """Signals and other threads set flags and wake the main loop, which then acts."""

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


class Notifier:
    """The sd_notify protocol, one datagram for each message. Does nothing outside systemd."""

    def __init__(self) -> None:
        # Removed from the environment, so that no child can speak for the daemon.
        address = os.environ.pop("NOTIFY_SOCKET", "")
        microseconds = os.environ.pop("WATCHDOG_USEC", "")
        is_ours = os.environ.pop("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self.watchdog_seconds = int(microseconds) / 1e6 if microseconds.isdecimal() and is_ours else None

    def send(self, *assignments: str) -> None:
        if self._address:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.settimeout(0.2)
                channel.sendto("\n".join(assignments).encode(), self._address)
