"""Open an archive for reading or writing, and refuse what is not one."""

import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress

from edrarchive.errors import EdrArchiveError
from edrarchive.store import schema
from edrarchive.times import iso, now

# How long a writer waits for a lock whose holder commits nothing.
LOCK_PATIENCE_SECONDS = 60.0
# Past the first size the writer pauses briefly for readers; past the second, until they finish.
WAL_PAUSE_BYTES = 64 << 20
WAL_LIMIT_BYTES = 1 << 30

_PAGE_BYTES = 16384
_BUSY_SECONDS = 0.25  # short, because signals are not handled while SQLite waits


def uri(path: str, options: str) -> str:
    escaped = "".join(
        chr(byte) if 32 <= byte < 127 and byte not in b"%?#" else f"%{byte:02X}"
        for byte in os.fsencode(os.path.abspath(path).replace(os.sep, "/"))
    )
    return f"file:///{escaped.lstrip('/')}?{options}"


def own_files(path: str) -> list[str]:
    """The database and the side files that SQLite keeps with it."""
    return [os.path.realpath(path) + suffix for suffix in ("", "-wal", "-shm", "-journal")]


def path_of(connection: sqlite3.Connection) -> str:
    query = "SELECT CAST(file AS BLOB) FROM pragma_database_list WHERE name = 'main'"
    return os.fsdecode(connection.execute(query).fetchall()[0][0])


@contextmanager
def explained(path: str) -> Iterator[None]:
    """Turn SQLite's failures (full disk, lock, corruption) into the user's kind of error."""
    try:
        yield
    except sqlite3.ProgrammingError:
        raise
    except sqlite3.DatabaseError as error:
        raise EdrArchiveError(f"Cannot use the database {path}: {error}.") from error


def is_locked(error: BaseException | None) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY


def is_sealed(path: str) -> bool:
    """Whether SQLite lacks the side files it needs to read, and may not create them."""
    database, wal, *_ = own_files(path)
    return not os.path.exists(wal) and not os.access(os.path.dirname(database), os.W_OK)


def is_archive(path: str) -> bool:
    with suppress(sqlite3.Error), closing(_connect_to_look(path)) as connection:
        return bool(
            connection.execute("PRAGMA application_id").fetchone()[0] == schema.APPLICATION_ID
        )
    return False


def _connect_to_look(path: str) -> sqlite3.Connection:
    """Opens without leaving side files by what may be another program's database."""
    options = "mode=ro" if os.path.exists(own_files(path)[1]) else "immutable=1"
    return sqlite3.connect(uri(path, options), timeout=_BUSY_SECONDS, uri=True)


def connect_read_only(path: str, busy_seconds: float = 30) -> sqlite3.Connection:
    # With no log beside it, nobody has a sealed database open for writing.
    options = "immutable=1" if is_sealed(path) else "mode=ro"
    return sqlite3.connect(uri(path, options), timeout=busy_seconds, uri=True, isolation_level=None)


@contextmanager
def reading(path: str) -> Iterator[sqlite3.Connection]:
    """A read-only connection that sees one state of the archive throughout."""
    with explained(path):
        _refuse_if_unusable(path, must_exist=True)
        with closing(connect_read_only(path)) as connection:
            version = _format_version(connection, path)
            if version is None:
                raise _absent(path)
            if version < schema.FORMAT_VERSION:
                Writer(path).close()
            connection.execute("BEGIN")
            yield connection


class Writer:
    """The writing connection. Others may read, or take turns at writing, while it is open."""

    def __init__(
        self,
        path: str,
        *,
        create: bool = False,
        patience: float | None = None,
        notify: Callable[[str], None] = lambda message: None,
    ) -> None:
        self.path = path
        self._patience = LOCK_PATIENCE_SECONDS if patience is None else patience
        self._notify = notify
        self._wal_pause_at = WAL_PAUSE_BYTES
        _refuse_if_unusable(path, must_exist=not create)
        if not os.path.isdir(folder := os.path.dirname(os.path.abspath(path))):
            raise EdrArchiveError(f"Cannot create {path}: there is no folder {folder}.")
        with explained(path):
            options = "mode=rwc" if create else "mode=rw"
            self.db = sqlite3.connect(
                uri(path, options), timeout=_BUSY_SECONDS, uri=True, isolation_level=None
            )
            try:
                self._patiently(lambda: self._prepare(create))
            except BaseException:
                self.db.close()
                raise

    def _prepare(self, create: bool) -> None:
        version = _format_version(self.db, self.path)
        if version is None:
            if not create:
                raise _absent(self.path)
            self.db.execute(f"PRAGMA page_size = {_PAGE_BYTES}")
            with self.transaction(is_change=False):
                if _format_version(self.db, self.path) is None:  # unless another process just did
                    for statement in schema.statements():
                        self.db.execute(statement)
                    self.db.execute(f"PRAGMA application_id = {schema.APPLICATION_ID}")
                    self.db.execute(f"PRAGMA user_version = {schema.FORMAT_VERSION}")
        elif version < schema.FORMAT_VERSION:
            from edrarchive.store.migrations import upgrade  # sqlite-utils is slow to import

            upgrade(self.db, version)
        for pragma in (
            "journal_mode = WAL",
            "synchronous = NORMAL",
            "secure_delete = OFF",
            "cache_size = -8000",
            "wal_autocheckpoint = 0",
            f"journal_size_limit = {WAL_PAUSE_BYTES}",
        ):
            self.db.execute(f"PRAGMA {pragma}")

    def _patiently(self, action: Callable[[], object]) -> None:
        """Retry while the database is locked, for as long as the lock's holder makes progress."""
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
    def transaction(self, *, is_change: bool = True) -> Iterator[sqlite3.Connection]:
        """Hold the write lock. `is_change` stamps the archive's time of change, if any row does."""
        try:
            self._patiently(lambda: self.db.execute("BEGIN IMMEDIATE"))
            changes_before = self.db.total_changes
            yield self.db
            if is_change and self.db.total_changes != changes_before:
                self.db.execute("UPDATE archive SET changed_at = ?", [iso(now())])
            self.db.execute("COMMIT")
        finally:
            self.db.rollback()

    def bound_wal(self) -> None:
        """Between transactions: keep the log small, though readers may always be using it."""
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
                    self._notify(f"Waiting for a long-running reader of {self.path} to finish.")
                    warned = True
            time.sleep(0.01)

    def checkpoint(self, mode: str = "TRUNCATE") -> bool:
        """Move the log into the database file. Returns False if a reader still needs it."""
        busy = self._wal_bytes() and self.db.execute(f"PRAGMA wal_checkpoint({mode})").fetchone()[0]
        if not busy:
            self._wal_pause_at = WAL_PAUSE_BYTES
        return not busy

    def _wal_bytes(self) -> int:
        try:
            return os.path.getsize(own_files(self.path)[1])
        except OSError:
            return 0

    def close(self) -> None:
        # The last writable connection to close deletes the side files, and without them SQLite
        # cannot read from a read-only folder. So let a read-only connection be the last.
        with suppress(sqlite3.Error):
            self.checkpoint()
            with closing(connect_read_only(self.path, _BUSY_SECONDS)) as last:
                last.execute("PRAGMA user_version")
                self.db.close()
        self.db.close()


def _absent(path: str) -> EdrArchiveError:
    return EdrArchiveError(
        f"There is no archive at {path}: make one with `edrarchive ingest`, or name one with --db."
    )


def _refuse_if_unusable(path: str, *, must_exist: bool) -> None:
    if sqlite3.sqlite_version_info < (3, 37):
        raise EdrArchiveError(
            f"SQLite 3.37 or later is needed, and Python has {sqlite3.sqlite_version}."
        )
    if os.path.isdir(path):
        raise EdrArchiveError(f"{path} is a folder, not a database file.")
    if not os.path.exists(path):
        if must_exist:
            raise _absent(path)
        return
    if os.path.exists(own_files(path)[3]):
        return  # with a journal, only a real connection can tell what the file holds
    with (
        suppress(sqlite3.DatabaseError),  # if it is more than a passing state, it will recur
        closing(_connect_to_look(path)) as connection,
    ):
        _format_version(connection, path)


def _format_version(connection: sqlite3.Connection, path: str) -> int | None:
    """The archive's format version, or None for a blank database."""
    try:
        application, version, objects = connection.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_application_id, pragma_user_version"
        ).fetchone()
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_NOTADB:
            raise
        application = version = objects = -1
    if (application, version, objects) == (0, 0, 0):
        return None
    if application != schema.APPLICATION_ID:
        raise EdrArchiveError(f"{path} is not an edrarchive database, so it was left untouched.")
    if version > schema.FORMAT_VERSION:
        raise EdrArchiveError(
            f"{path} has format {version}, newer than this edrarchive reads "
            f"({schema.FORMAT_VERSION}): upgrade edrarchive."
        )
    return int(version)
