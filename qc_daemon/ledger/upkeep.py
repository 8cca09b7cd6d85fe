"""Backups."""

import os
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from qc_daemon.errors import UsageError
from qc_daemon.ledger.database import Ledger


def back_up(ledger: Ledger, target: Path) -> None:
    """Copy one consistent moment of a ledger that may be in use. The copy appears whole or not at all."""
    if target.exists():
        raise UsageError(f"{target} exists; choose another name")
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".backup-") as folder:
            draft = Path(folder) / "ledger"
            with closing(sqlite3.connect(draft)) as copy:
                ledger.db.backup(copy)
                # Without a write-ahead log the copy is one file, and opens on read-only media.
                copy.execute("PRAGMA journal_mode = DELETE")
                if (finding := copy.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
                    raise UsageError(f"the ledger is damaged: {finding}")
            if ledger.path.exists():
                shutil.copymode(ledger.path, draft)
            draft.replace(target)
        directory = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(directory)
        finally:
            os.close(directory)
    except (OSError, sqlite3.Error) as error:
        raise UsageError(f"cannot write the backup {target}: {getattr(error, 'strerror', error)}") from None
