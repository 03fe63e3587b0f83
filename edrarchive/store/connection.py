"""Open an archive for reading, and reject files that are not archives."""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from contextvars import ContextVar

from edrarchive.common.wording import either
from edrarchive.errors import EdrArchiveError, UnavailableError
from edrarchive.store import schema
from edrarchive.store.access import for_reading, header_if_idle, is_working_database, own_files
from edrarchive.system.operating_system import is_on_network_share, is_on_read_only_disk

BUSY_SECONDS = 30
_STEPS_BETWEEN_CHECKS = 200_000  # of SQLite, before it looks whether a query is still wanted
# A caller that may lose interest sets this to an event. Once that is set, its queries fail.
unwanted: ContextVar[threading.Event | None] = ContextVar("unwanted", default=None)
_SCHEMA_WITHIN_BYTES = 4 << 20


class DestroyedHeaderError(UnavailableError):
    """The file was an archive, but its first page no longer says so."""


@contextmanager
def database_errors(path: str) -> Iterator[None]:
    """Turn SQLite's failures (full disk, lock, corruption) into `UnavailableError`."""
    try:
        yield
    except sqlite3.ProgrammingError:
        raise
    except sqlite3.DatabaseError as error:
        is_corrupt = getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_CORRUPT
        advice = "; `edrarchive restore` can put a backup in its place" if is_corrupt else ""
        raise UnavailableError(f"Cannot use the database {path}: {error}{advice}.") from error


def is_locked(error: BaseException | None) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY


def is_archive(path: str) -> bool:
    with suppress(sqlite3.Error, OSError, EdrArchiveError):
        return _file_format_ids(path)[0] == schema.APPLICATION_ID
    return False


def has_destroyed_header(path: str) -> bool:
    try:
        _version_in(_file_format_ids(path), path)
    except DestroyedHeaderError:
        return True
    except (sqlite3.Error, OSError, EdrArchiveError):
        pass
    return False


@contextmanager
def connected(path: str) -> Iterator[sqlite3.Connection]:
    """Open a read-only connection. Tables that an older format lacks appear as empty ones."""
    with database_errors(path):
        refuse_if_unusable(path, must_exist=True)
        with closing(for_reading(path).connect(BUSY_SECONDS)) as connection:
            if event := unwanted.get():
                connection.set_progress_handler(event.is_set, _STEPS_BETWEEN_CHECKS)
            version = format_version(connection, path)
            if version is None:
                raise no_archive_error(path)
            if version < schema.FORMAT_VERSION:
                connection.execute("PRAGMA temp_store = MEMORY")
                for statement in schema.additions(version):
                    connection.execute(statement.replace("CREATE", "CREATE TEMP", 1))
            yield connection


@contextmanager
def reading(path: str) -> Iterator[sqlite3.Connection]:
    """Open a read-only connection in a transaction, so that it sees one snapshot."""
    with connected(path) as connection:
        connection.execute("BEGIN")
        yield connection


class Readers(ExitStack):
    """A pool of read connections for the threads of one task, since each is slow to open."""

    def __init__(self, path: str) -> None:
        super().__init__()
        self._path = path
        self._idle: list[sqlite3.Connection] = []

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        with database_errors(self._path):
            try:
                connection = self._idle.pop()
            except IndexError:
                connection = self.enter_context(connected(self._path))
            connection.execute("BEGIN")
            yield connection
            connection.rollback()
            self._idle.append(connection)


def no_archive_error(path: str) -> EdrArchiveError:
    how = either("`edrarchive ingest`, or name one with --db", "ingest(), or give Archive a path")
    return UnavailableError(f"There is no archive at {path}: make one with {how}.")


def refuse_if_unusable(path: str, *, must_exist: bool, to_write: bool = False) -> None:
    if sqlite3.sqlite_version_info < (3, 37):
        raise EdrArchiveError(
            f"SQLite 3.37 or later is needed, and Python has {sqlite3.sqlite_version}."
        )
    if os.path.isdir(path):
        raise EdrArchiveError(f"{path} is a folder, not a database file.")
    if is_on_network_share(path) and (to_write or is_working_database(path)):
        raise EdrArchiveError(
            f"{path} is on a network share, where SQLite's locks are not safe: keep the database "
            "on a local disk. The sources and backups may be anywhere."
        )
    _require_permission(path, to_write)
    if not os.path.exists(path):
        if must_exist:
            raise no_archive_error(path)
    # With a journal, only SQLite can tell; and a reader of a database in use changes nothing.
    elif not os.path.exists(own_files(path).journal) and (
        to_write or header_if_idle(path) is not None
    ):
        with suppress(sqlite3.DatabaseError):  # a lasting error will be raised again later
            _version_in(_file_format_ids(path), path)


def _require_permission(path: str, to_write: bool) -> None:
    own = own_files(path)
    for_reading = own.database, own.wal, own.shm
    for part in (*for_reading, own.lock) if to_write else for_reading:
        try:
            os.stat(part)
        except PermissionError:
            raise EdrArchiveError(f"No permission to enter the folders of {path}.") from None
        except OSError:
            continue
        if not os.access(part, os.R_OK | (os.W_OK if to_write else 0)) and os.path.exists(part):
            if to_write:
                refuse_if_on_read_only_disk(part)
            raise EdrArchiveError(
                f"No permission to {'change' if to_write else 'read'} {part}: check its owner "
                "and permissions, or run this as the archive's owner."
            )


def required_folder(path: str) -> str:
    if not os.path.isdir(folder := os.path.dirname(os.path.abspath(path))):
        raise EdrArchiveError(f"Cannot create {path}: there is no folder {folder}.")
    return folder


def refuse_if_on_read_only_disk(path: str) -> None:
    if is_on_read_only_disk(path):
        raise EdrArchiveError(f"Cannot change {path}: its disk is mounted read-only.")


def _file_format_ids(path: str) -> tuple[int, int, int]:
    """Read the application id, format version and table count, from the header if possible.

    The file may be another program's database, so no side files must be left beside it.
    """
    header = header_if_idle(path)
    if header is None:
        with closing(for_reading(path).connect(0.25)) as connection:
            return _format_ids(connection)
    if header and not header.startswith(b"SQLite format 3\0"):
        return -1, -1, -1
    application, version, objects = (
        int.from_bytes(header[start:end]) for start, end in ((68, 72), (60, 64), (103, 105))
    )
    return application, version, objects


def _format_ids(connection: sqlite3.Connection) -> tuple[int, int, int]:
    """The application id, the format version, and a number that is 0 if there is no table."""
    try:
        application, version, objects = connection.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_application_id, pragma_user_version"
        ).fetchone()
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_NOTADB:
            raise
        return -1, -1, -1
    return application, version, objects


def format_version(connection: sqlite3.Connection, path: str) -> int | None:
    """The archive's format version, or None for a blank database."""
    return _version_in(_format_ids(connection), path)


def format_of(connection: sqlite3.Connection) -> int:
    """The format version of a database that is known to be an archive."""
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def _version_in(format_ids: tuple[int, int, int], path: str) -> int | None:
    application, version, _ = format_ids
    if not any(format_ids):
        return None
    if application != schema.APPLICATION_ID:
        if _has_traces_of_an_archive(path, is_readable=application != -1):
            raise DestroyedHeaderError(
                f"Cannot use the database {path}: its first page is damaged; "
                "`edrarchive restore` can put a backup in its place."
            )
        raise EdrArchiveError(f"{path} is not an edrarchive database, so it was left untouched.")
    if version > schema.FORMAT_VERSION:
        raise EdrArchiveError(
            f"{path} has format {version}, newer than this edrarchive reads "
            f"({schema.FORMAT_VERSION}): upgrade edrarchive."
        )
    return version


def _has_traces_of_an_archive(path: str, *, is_readable: bool) -> bool:
    """Whether a file without our id was once an archive, by its later pages or its side files."""
    own = own_files(path)
    if not is_readable and (os.path.exists(own.lock) or os.path.exists(own.wal)):
        return True
    if header_if_idle(path) is None:  # it is in use, and must not be opened
        return False
    with open(path, "rb") as file:
        start = file.read(_SCHEMA_WITHIN_BYTES)
    return b"\0" in start and b"CREATE TABLE coverage_runs" in start  # binary, so not schema.sql
