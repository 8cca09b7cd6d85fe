"""Opening a ledger, and changing it in durable transactions."""

import shutil
import sqlite3
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, Self

from qc_daemon.errors import UsageError
from qc_daemon.ledger import restores
from qc_daemon.ledger.files import LeftOff, OpenFiles, WriterLock
from qc_daemon.ledger.schema import APPLICATION_ID, MIGRATIONS


class StorageError(Exception):
    """A change could not be written, most often to a full disk. Nothing of it took effect."""


class LedgerLost(StorageError):
    """The ledger's files are no longer those that the daemon opened. Only a restart ends this."""


class Ledger(AbstractContextManager["Ledger"]):
    """One connection. Only `for_writing` gives one that can change the file, and only one at a time."""

    def __init__(self, path: Path, *, write: bool, as_stored: bool = False) -> None:
        """A reader of an older format gets a migrated private copy, unless it asks for it `as_stored`."""
        self.path = path.resolve()
        self._counted: Counter[tuple[str, str, str]] = Counter()
        self.was_restored = False
        self._lost: str | None = None
        with ExitStack() as stack:
            try:
                if write:
                    self._lock = stack.enter_context(closing(WriterLock(self.path)))
                    after_the_connection = stack.enter_context(ExitStack())
                elif not self.path.is_file():
                    raise UsageError(f"there is no ledger at {path}; `qc-daemon serve` creates it")
                uri = f"{self.path.as_uri()}?mode={'rwc' if write else 'ro'}"
                self.db = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
                stack.callback(self.db.close)
                self.db.row_factory = sqlite3.Row
                self._check_format(write)
                if write:
                    self._set_up_writing()
                    self._files = after_the_connection.enter_context(closing(OpenFiles(self.path)))
                elif not as_stored and self.scalar("PRAGMA user_version") < len(MIGRATIONS):
                    # The empty name is a temporary file, which SQLite removes.
                    copy = sqlite3.connect("", isolation_level=None, check_same_thread=False)
                    stack.callback(copy.close)
                    self.db.backup(copy)
                    self.db, copy.row_factory = copy, sqlite3.Row
                    self._migrate()
            except (OSError, sqlite3.Error) as error:
                raise UsageError(f"cannot open the ledger {path}: {error}") from None
            self._resources = stack.pop_all()

    @classmethod
    def for_writing(cls, path: Path) -> Self:
        """Create or migrate the ledger, and keep other writers out."""
        return cls(path, write=True)

    @classmethod
    def for_reading(cls, path: Path) -> Self:
        """Never changes the file, and works whether or not the daemon runs."""
        return cls(path, write=False)

    def _check_format(self, write: bool) -> None:
        version = self.scalar("PRAGMA user_version")
        is_new = write and not self.scalar("SELECT count(*) FROM sqlite_master")
        if not is_new and self.scalar("PRAGMA application_id") != APPLICATION_ID:
            raise UsageError(f"{self.path} is not a qc-daemon ledger")
        if version > len(MIGRATIONS):
            raise UsageError(
                f"{self.path} has ledger format {version}, newer than this release's {len(MIGRATIONS)}; "
                "upgrade qc-daemon"
            )

    def _set_up_writing(self) -> None:
        self._inode = self.path.stat().st_ino
        left_off = self._lock.read_mark()
        self.was_restored = restores.was_restored(self.db, self._inode, left_off)
        # With less, a power cut could undo a commit that was already acknowledged.
        self.db.execute("PRAGMA synchronous = FULL")
        self.db.execute("PRAGMA journal_size_limit = 67108864")
        # Serials and digests land all over their indexes, so cache more and checkpoint less often.
        self.db.execute("PRAGMA cache_size = -32768")
        self.db.execute("PRAGMA wal_autocheckpoint = 4000")
        self.db.execute("PRAGMA temp_store = MEMORY")
        self._migrate()
        if self.was_restored:
            restores.skip_used_numbers(self.db, left_off)
        # Last, since a backup is known by having no write-ahead log.
        self.db.execute("PRAGMA journal_mode = WAL")
        self._lock.write_mark(LeftOff(*restores.last_numbers(self.db), self._inode))

    def _migrate(self) -> None:
        version = self.scalar("PRAGMA user_version")
        for number, script in enumerate(MIGRATIONS[version:], version + 1):
            self.db.executescript(
                f"BEGIN IMMEDIATE; {script}; PRAGMA application_id = {APPLICATION_ID}; "
                f"PRAGMA user_version = {number}; COMMIT"
            )

    def execute(self, sql: str, parameters: Sequence[Any] = ()) -> sqlite3.Cursor:
        """Run one statement."""
        return self.db.execute(sql, parameters)

    def insert(self, sql: str, parameters: Sequence[Any]) -> int:
        """Add one row, and return its id."""
        return self.db.execute(sql, parameters).lastrowid or 0

    def scalar(self, sql: str, parameters: Sequence[Any] = ()) -> Any:
        """The first value of the first row, or None."""
        rows = self.db.execute(sql, parameters).fetchall()
        return rows[0][0] if rows else None

    def count(self, name: str, product: str, label: str = "", amount: int = 1) -> None:
        """Add to a running total, as part of the open transaction."""
        if amount:
            self._counted[name, product, label] += amount

    def require_files(self) -> None:
        """Raise `LedgerLost` if what is written now would be gone at the next start."""
        self._lost = self._lost or self._files.trouble()
        if self._lost:
            raise LedgerLost(self._lost)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of the changes are on disk when this ends, or it raises."""
        self.require_files()
        try:
            self.db.execute("BEGIN IMMEDIATE")
            yield
            self.db.executemany(
                "INSERT INTO totals VALUES (?, ?, ?, ?) "
                "ON CONFLICT (name, product, label) DO UPDATE SET value = value + excluded.value",
                [(*key, amount) for key, amount in self._counted.items()],
            )
            self.db.execute("COMMIT")
        except sqlite3.OperationalError as error:
            raise StorageError(str(error)) from error
        finally:
            self._counted.clear()
            self.db.rollback()
        self.require_files()
        self._lock.write_mark(LeftOff(*restores.last_numbers(self.db), self._inode))

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Make several reads see one moment."""
        self.db.execute("BEGIN")
        try:
            yield
        finally:
            self.db.rollback()

    def used_bytes(self) -> int:
        """The file's size without its unused pages."""
        pages = self.scalar("PRAGMA page_count") - self.scalar("PRAGMA freelist_count")
        return int(pages * self.scalar("PRAGMA page_size"))

    def free_bytes(self) -> int:
        """Room left on the disk and in the file's own unused pages."""
        reusable = self.scalar("PRAGMA freelist_count") * self.scalar("PRAGMA page_size")
        return int(shutil.disk_usage(self.path.parent).free + reusable)

    def close(self) -> None:
        """Release the connection, and a writer's lock."""
        self._resources.close()

    def __exit__(self, *_: object) -> None:
        self.close()
