"""The ledger's files on disk: one writer, and noticing when they are not the ones that it opened."""

import fcntl
import os
import struct
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from qc_daemon.errors import UsageError

_MARK = struct.Struct("<qqQ")
# Where SQLite's header says that the file goes with a write-ahead log. A backup's says otherwise.
_JOURNAL_BYTES, _WITH_A_LOG = 18, b"\x02\x02"


class LeftOff(NamedTuple):
    """The last sequence numbers that were given out, and the file that has them."""

    verdicts: int
    events: int
    inode: int


class WriterLock:
    """Keeps out a second writer. Its file outlives a restore, so it also notes how far the ledger got."""

    def __init__(self, ledger: Path) -> None:
        # A file of its own: closing any handle on the database itself would drop SQLite's locks.
        self._descriptor = os.open(f"{ledger}.lock", os.O_RDWR | os.O_CREAT, 0o640)
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise UsageError(f"another daemon is using the ledger {ledger}; stop it first") from None

    def read_mark(self) -> LeftOff | None:
        """Where the last writer here left off, if there was one."""
        stored = os.pread(self._descriptor, _MARK.size, 0)
        return LeftOff(*_MARK.unpack(stored)) if len(stored) == _MARK.size else None

    def write_mark(self, mark: LeftOff) -> None:
        """Neither synced nor needed: without it, a start only skips some sequence numbers."""
        with suppress(OSError):
            os.pwrite(self._descriptor, _MARK.pack(*mark), 0)

    def close(self) -> None:
        """Let another writer in."""
        os.close(self._descriptor)


class OpenFiles:
    """The files that a writer has open. Close it only after every connection of the process."""

    def __init__(self, ledger: Path) -> None:
        self._ledger = ledger
        self._descriptor = os.open(ledger, os.O_RDONLY)
        self._identities = {path: _identity(path) for path in (ledger, Path(f"{ledger}-wal"))}
        self._size = 0

    def trouble(self) -> str | None:
        """Why a commit would not be there at the next start, if it would not."""
        for path, identity in self._identities.items():
            if (now := _identity(path)) != identity:
                return f"{path} was {'replaced' if now else 'removed'} while the daemon ran"
        size = os.fstat(self._descriptor).st_size
        if size < self._size or os.pread(self._descriptor, 2, _JOURNAL_BYTES) != _WITH_A_LOG:
            return f"{self._ledger} was overwritten while the daemon ran"
        self._size = size
        return None

    def close(self) -> None:
        """Stop watching."""
        os.close(self._descriptor)


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino
