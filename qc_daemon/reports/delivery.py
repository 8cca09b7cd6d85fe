"""Writing a report or an export: from one moment of the ledger, and whole or not at all."""

import secrets
import shutil
import sqlite3
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

from qc_daemon.errors import UsageError
from qc_daemon.ledger.selection import Selection

STANDARD_OUTPUT = Path("-")
_SQLITE_FILE = b"SQLite format 3\0"


def deliver(selection: Selection, make: Callable[[Selection], Iterable[bytes]], target: Path) -> int:
    """Returns how many of the chosen units are still queued."""
    ledger = selection.ledger
    try:
        with ledger.snapshot():
            selection.require_units()
            if target == STANDARD_OUTPUT:
                sys.stdout.buffer.writelines(make(selection))
                sys.stdout.buffer.flush()
            else:
                _spare_the_ledger(target, ledger.path)
                _write_file(make(selection), target)
            return selection.queued()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise UsageError(f"cannot write {target}: {error.strerror}") from None
    except sqlite3.DatabaseError as error:
        raise UsageError(f"cannot read the ledger {ledger.path}: {error}") from None


def write_page(page: str, target: Path) -> None:
    """For a page that comes from no ledger."""
    try:
        if target.is_file() and _is_database(target):
            raise UsageError(f"{target} is a database; choose another --output")
        _write_file([page.encode()], target)
    except OSError as error:
        raise UsageError(f"cannot write {target}: {error.strerror}") from None


def _spare_the_ledger(target: Path, ledger: Path) -> None:
    own_files = [Path(f"{ledger}{suffix}") for suffix in ("", "-wal", "-shm", ".lock")]
    # Checked by name first: closing a handle on the open ledger would drop SQLite's locks.
    if target.resolve() in own_files or (target.is_file() and _is_database(target)):
        raise UsageError(f"{target} is a database, or part of one; choose another --output")


def _is_database(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_SQLITE_FILE)) == _SQLITE_FILE


def _write_file(chunks: Iterable[bytes], target: Path) -> None:
    if target.exists() and not target.is_file():
        # A pipe or a device must be written to, not replaced.
        with target.open("wb") as stream:
            stream.writelines(chunks)
        return
    # Yield systems pick files up from a watched folder, and must not see half of one.
    target = target.resolve()
    draft = target.with_name(f".qc-{secrets.token_hex(4)}.part")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.writelines(chunks)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
