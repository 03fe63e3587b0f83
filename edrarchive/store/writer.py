"""The write connection: creates and upgrades an archive, locks it, and limits the WAL's size."""

import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

from edrarchive.common.times import iso, now
from edrarchive.errors import EdrArchiveError
from edrarchive.progress import Progress
from edrarchive.store import schema
from edrarchive.store.access import OpenOptions, own_files, uri
from edrarchive.store.connection import (
    database_errors,
    format_version,
    is_locked,
    no_archive_error,
    refuse_if_on_read_only_disk,
    refuse_if_unusable,
    required_folder,
)
from edrarchive.store.ledger import Ledger
from edrarchive.store.rescue.rescuer import Rescuer
from edrarchive.system.file_lock import file_lock
from edrarchive.system.file_modes import copy_permissions

# How long a writer waits for a lock while the process that holds it commits nothing.
LOCK_PATIENCE_SECONDS = 60.0
# Past the first size the writer pauses briefly for readers; past the second, until they finish.
WAL_PAUSE_BYTES = 64 << 20
WAL_LIMIT_BYTES = 1 << 30

_PAGE_BYTES = 16384
_BUSY_SECONDS = 0.25  # short, because signals are not handled while SQLite waits


class Writer:
    """The write connection. While it is open, others may read, or write between transactions."""

    is_rehearsal = False

    def __init__(
        self,
        path: str,
        *,
        create: bool = False,
        patience: float | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.path = path
        self.archive_path = path  # which differs in a rehearsal
        self._patience = LOCK_PATIENCE_SECONDS if patience is None else patience
        self._progress = progress or Progress()
        self._wal_pause_at = WAL_PAUSE_BYTES
        self._has_turn = False
        refuse_if_unusable(path, must_exist=not create, to_write=True)
        folder = required_folder(path)
        if not os.access(folder, os.W_OK) and not os.path.exists(own_files(path).wal):
            refuse_if_on_read_only_disk(folder)
            raise EdrArchiveError(f"No permission to write in {folder}, the database's folder.")
        with database_errors(path):
            options = "mode=rwc" if create else "mode=rw"
            self.db = sqlite3.connect(
                uri(path, options), timeout=_BUSY_SECONDS, uri=True, isolation_level=None
            )
            self.ledger = Ledger(self.db)
            try:
                self._retry_while_locked(lambda: self._prepare(create))
            except BaseException:
                self.db.close()
                raise

    def _prepare(self, create: bool) -> None:
        version = format_version(self.db, self.path)
        if version is None:
            if not create:
                raise no_archive_error(self.path)
            self.db.execute(f"PRAGMA page_size = {_PAGE_BYTES}")
            with self.transaction(is_change=False):
                if format_version(self.db, self.path) is None:  # unless another process just did
                    for statement in schema.statements():
                        self.db.execute(statement)
                    self.db.execute(f"PRAGMA application_id = {schema.APPLICATION_ID}")
                    self.db.execute(f"PRAGMA user_version = {schema.FORMAT_VERSION}")
        for pragma in (
            "journal_mode = WAL",
            "synchronous = NORMAL",
            "secure_delete = OFF",
            "cache_size = -8000",
            "wal_autocheckpoint = 0",
            f"journal_size_limit = {WAL_PAUSE_BYTES}",
        ):
            self.db.execute(f"PRAGMA {pragma}")
        if version is not None and version < schema.FORMAT_VERSION:
            self._upgrade()
            self.begin_command()

    def _upgrade(self) -> None:
        from edrarchive.store.migrations import upgrade  # sqlite-utils is slow to import

        with self.transaction(is_change=False):
            version = format_version(self.db, self.path)
            if version and version < schema.FORMAT_VERSION:  # unless another process just did
                self._progress.message(
                    f"Upgrading {self.path} from format {version} to format "
                    f"{schema.FORMAT_VERSION}, which older releases cannot open."
                )
                self._progress.start("Upgrading", 1)
                for warning in upgrade(self.ledger, version):
                    self._progress.message(warning)
                self._progress.advance()

    def _retry_while_locked(self, action: Callable[[], object]) -> None:
        """Retry while the database is locked, as long as the other writer keeps committing."""
        deadline, progress = time.monotonic() + self._patience, None
        while True:
            try:
                action()
                return
            except sqlite3.OperationalError as error:
                if not is_locked(error):
                    raise
                with suppress(sqlite3.OperationalError):
                    before, progress = progress, self.db.execute("PRAGMA data_version").fetchone()
                    if before not in (None, progress):
                        deadline = time.monotonic() + self._patience
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.01)

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Hold the writers' lock, so that no other edrarchive process writes or checkpoints."""
        with ExitStack() as stack:
            if not self._has_turn:
                self._retry_while_locked(lambda: stack.enter_context(self._taking_turn()))
            yield

    @contextmanager
    def _taking_turn(self) -> Iterator[None]:
        # SQLite's own locks let one connection write while another checkpoints. Up to version
        # 3.51.2 that can corrupt the database: see "The WAL-Reset Bug" at sqlite.org/wal.html.
        lock = own_files(self.path).lock
        is_new = not os.path.exists(lock)
        with file_lock(lock, _BUSY_SECONDS):
            if is_new:
                copy_permissions(self.path, lock)
            self._has_turn = True
            try:
                yield
            finally:
                self._has_turn = False

    @contextmanager
    def transaction(self, *, is_change: bool = True) -> Iterator[sqlite3.Connection]:
        """Run a write transaction. With `is_change`, record the time if any row changes."""
        with self.turn():
            try:
                self._retry_while_locked(lambda: self.db.execute("BEGIN IMMEDIATE"))
                format_version(self.db, self.path)  # a newer release may have upgraded it meanwhile
                changes_before = self.db.total_changes
                yield self.db
                self.ledger.settle()
                if is_change and self.db.total_changes != changes_before:
                    self._note_change()
                self.db.execute("COMMIT")
            except BaseException:
                self.ledger.abandon()
                self.db.rollback()
                raise

    def begin_command(self) -> None:
        """From here on, count changes from the archive's present state."""
        self.ledger = Ledger(self.db, self.ledger.lender)

    def rescuer(self, rescues: bool) -> Rescuer:
        return Rescuer(self.archive_path, rescues, self.is_rehearsal, lender=self.ledger.lender)

    def _note_change(self) -> None:
        statement = "UPDATE archive SET changed_at = ?, change_count = change_count + 1"
        self.db.execute(statement, [iso(now())])
        self.db.execute("INSERT INTO changes (token) VALUES (random())")

    def limit_size(self) -> None:
        """Keep the WAL small, even if readers are always using it. Call between transactions."""
        if self._wal_bytes() <= self._wal_pause_at:
            return
        deadline = time.monotonic() + 2
        warned = False
        # RESTART writes over the log's old pages, which is cheaper than allocating them again.
        while not self.checkpoint("RESTART"):
            if time.monotonic() > deadline:
                if self._wal_bytes() < WAL_LIMIT_BYTES:
                    self._wal_pause_at = self._wal_bytes() + WAL_PAUSE_BYTES
                    return
                if not warned:
                    self._progress.message(
                        f"Waiting for a long-running reader of {self.path} to finish."
                    )
                    warned = True
            time.sleep(0.01)

    def checkpoint(self, mode: str = "TRUNCATE") -> bool:
        """Move the log into the database file. Returns False if others are using it."""
        busy = False
        try:
            if self._wal_bytes():
                with self._taking_turn():
                    busy = self.db.execute(f"PRAGMA wal_checkpoint({mode})").fetchone()[0]
        except sqlite3.OperationalError as error:
            if not is_locked(error):
                raise
            return False
        if not busy:
            self._wal_pause_at = WAL_PAUSE_BYTES
        return not busy

    def _wal_bytes(self) -> int:
        try:
            return os.path.getsize(own_files(self.path).wal)
        except OSError:
            return 0

    def close(self) -> None:
        # The last writable connection to close deletes the side files, and without them SQLite
        # cannot read from a read-only folder. So let a read-only connection be the last.
        with suppress(sqlite3.Error):
            self.checkpoint()
            with closing(OpenOptions(self.path, "mode=ro", None).connect(_BUSY_SECONDS)) as last:
                last.execute("PRAGMA user_version")
                self.db.close()
        self.db.close()
