"""How this user can safely read a database file.

SQLite reads a database in WAL mode through two side files, and creates them if they are absent.
Made by another user, they would lock the owner out. Doing without them (`immutable=1`) is safe only
if nobody can write. Otherwise a private copy is read.
"""

import os
import sqlite3
import stat
import threading
from contextlib import suppress
from typing import Any, NamedTuple

from edrarchive.errors import EdrArchiveError
from edrarchive.store.paths import Signature, signature_of
from edrarchive.system.file_modes import copy_permissions
from edrarchive.system.operating_system import is_on_read_only_disk, user_id

MOST_COPIED_BYTES = 1 << 30

_HEADER_BYTES = 108
_COPY_TRIES = 3
# By database: the signatures of the copied files, and the temporary folder (deleted when dropped).
_copies: dict[str, tuple[list[Signature], Any]] = {}
_copying = threading.Lock()


class OpenOptions(NamedTuple):
    """How to open the database. A connection can be reused for as long as this stays equal."""

    path: str
    options: str
    state: object

    def connect(self, busy_seconds: float) -> sqlite3.Connection:
        address = uri(self.path, self.options)
        return sqlite3.connect(
            address, timeout=busy_seconds, uri=True, isolation_level=None, check_same_thread=False
        )


def uri(path: str, options: str) -> str:
    escaped = "".join(
        chr(byte) if 32 <= byte < 127 and byte not in b"%?#" else f"%{byte:02X}"
        for byte in os.fsencode(os.path.abspath(path).replace(os.sep, "/"))
    )
    return f"file:///{escaped.removeprefix('/')}?{options}"  # a share keeps its two slashes


class OwnFiles(NamedTuple):
    """The database, SQLite's side files, and the lock file that our writers share."""

    database: str
    wal: str
    shm: str
    journal: str
    lock: str

    @property
    def of_sqlite(self) -> tuple[str, ...]:
        return self.database, self.wal, self.shm, self.journal


def own_files(path: str) -> OwnFiles:
    real = os.path.realpath(path)
    return OwnFiles(real, f"{real}-wal", f"{real}-shm", f"{real}-journal", f"{real}-lock")


def database_bytes(path: str) -> int:
    """The size of the database and its log."""
    own, size = own_files(path), 0
    for part in (own.database, own.wal):
        with suppress(OSError):
            size += os.path.getsize(part)
    return size


def rescue_folder(path: str) -> str:
    return os.path.realpath(path) + "-rescued"


def make_folder(folder: str, database: str) -> None:
    """Create a folder for the archive's own use, with the database's permissions."""
    if not os.path.isdir(folder):
        os.makedirs(folder, exist_ok=True)
        copy_permissions(database, folder)


def header_if_idle(path: str) -> bytes | None:
    """The file's first bytes, or None if side files say that it may be in use.

    Closing any descriptor of a file drops this process's locks on it, so one in use is not touched.
    """
    database, wal, shared, journal, _ = own_files(path)
    if os.path.exists(journal) or (os.path.exists(wal) and os.path.exists(shared)):
        return None
    with open(database, "rb") as file:
        return file.read(_HEADER_BYTES)


def is_in_wal_mode(header: bytes) -> bool:
    return header[18:19] == b"\2"


def is_working_database(path: str) -> bool:
    """Whether this is a live database: one in WAL mode, even without side files. No backup is."""
    return os.path.isfile(path) and ((head := header_if_idle(path)) is None or is_in_wal_mode(head))


def for_reading(path: str) -> OpenOptions:
    database, wal, *_ = own_files(path)
    status = os.stat(database)
    plain = OpenOptions(database, "mode=ro", status.st_ino)
    header = header_if_idle(database)
    if header is None or not is_in_wal_mode(header):  # the side files are there, or it needs none
        return plain
    if not os.path.exists(wal) and _nobody_can_write(database, status):
        return OpenOptions(database, "immutable=1", signature_of(database, status))
    is_owner = user_id() in (0, status.st_uid)
    if is_owner and os.access(database, os.W_OK) and os.access(os.path.dirname(database), os.W_OK):
        return plain  # SQLite gives the side files to the owner, even when root makes them
    return OpenOptions(_private_copy(database, wal), "mode=ro", None)


def _nobody_can_write(database: str, status: os.stat_result) -> bool:
    if not status.st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH):
        return True
    return is_on_read_only_disk(database)


def _private_copy(database: str, wal: str) -> str:
    import shutil
    import tempfile

    def state() -> list[Signature]:
        return [signature_of(part) for part in (database, wal) if os.path.exists(part)]

    with _copying:
        for _ in range(_COPY_TRIES):
            before = state()
            if database in _copies and _copies[database][0] == before:
                return os.path.join(_copies[database][1].name, "copy")
            if sum(part.size for part in before) > MOST_COPIED_BYTES:
                break
            folder = tempfile.TemporaryDirectory(prefix="edrarchive-")
            for part, name in zip((database, wal), ("copy", "copy-wal"), strict=True):
                if os.path.exists(part):
                    shutil.copyfile(part, os.path.join(folder.name, name))
            if state() == before:
                _copies[database] = before, folder
                return os.path.join(folder.name, "copy")
    raise EdrArchiveError(
        f"Cannot read {database} safely without its -wal and -shm files, which only its owner may "
        "create: have the owner run `edrarchive status` on it once, or make the file read-only."
    )
