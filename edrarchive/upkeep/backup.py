"""Write a verified copy of the database."""

import os
import sqlite3
from contextlib import closing, suppress
from datetime import UTC, datetime

from edrarchive.common.wording import either
from edrarchive.errors import EdrArchiveError
from edrarchive.store.access import (
    is_working_database,
    own_files,
)
from edrarchive.store.connection import (
    database_errors,
    has_destroyed_header,
    is_archive,
    reading,
)
from edrarchive.system.atomic_output import atomic_output
from edrarchive.system.operating_system import patiently
from edrarchive.upkeep.overwrite_guard import refuse_to_overwrite

PAGES_AT_ONCE = 1024  # signals are handled between steps


def backup(database: str, file: str) -> str | None:
    """Back up the database to `file`.

    An existing backup there is replaced only if it is an earlier state of this database. Otherwise
    it is renamed, and its new name is returned.
    """
    refuse_to_overwrite(database, file)
    _refuse_if_not_a_backup(file)
    with atomic_output(file, durable=True, like=database) as partial:
        copy_checked(database, partial, file)
        kept = None if _may_be_replaced(file, by=partial) else _new_name(file)
        own = own_files(file)
        if kept:
            patiently(os.rename, own.database, kept)
        for stale in (own.wal, own.shm, own.journal):  # they belong to the file that was there
            with suppress(FileNotFoundError):
                patiently(os.remove, stale)
    return kept


def _refuse_if_not_a_backup(file: str) -> None:
    if not os.path.exists(file) or (os.path.isfile(file) and not os.path.getsize(file)):
        return
    if not os.path.isfile(file) or not (is_archive(file) or has_destroyed_header(file)):
        raise EdrArchiveError(f"{file} is in the way, and is no backup: choose a new name.")
    if is_working_database(file):
        raise EdrArchiveError(
            f"{file} is a working database, and is no backup: name the new backup first, and the "
            f"database to copy {either('with --db', 'in Archive()')}."
        )


def _may_be_replaced(file: str, by: str) -> bool:
    if not os.path.exists(file) or not os.path.getsize(file):
        return True
    try:
        with reading(file) as earlier, reading(by) as later:
            return _is_earlier_state(earlier, later)
    except EdrArchiveError:  # it is damaged, or of a newer format
        return False


def _is_earlier_state(earlier: sqlite3.Connection, later: sqlite3.Connection) -> bool:
    if last := earlier.execute("SELECT token FROM changes ORDER BY id DESC LIMIT 1").fetchone():
        return bool(later.execute("SELECT 1 FROM changes WHERE token = ?", last).fetchall())
    # Formats 1 and 2 list no changes, so only their contents can tell.
    contents = "SELECT sha256, index_only FROM files WHERE record_count > 0"
    return set(earlier.execute(contents)) <= set(later.execute(contents))


def _new_name(file: str) -> str:
    """An unused name for the file that includes its modification time."""
    stem, suffix = os.path.splitext(os.path.realpath(file))
    stem += f".{datetime.fromtimestamp(os.path.getmtime(file), UTC):%Y%m%dT%H%M%S}"
    while os.path.lexists(stem + suffix):
        stem += "_"
    return stem + suffix


def copy_checked(source: str, destination: str, name: str) -> None:
    """Copy and verify a database. The copy needs no side files. `name` is used in errors."""
    with (
        reading(source) as db,
        database_errors(name),
        closing(sqlite3.connect(destination)) as copy,
    ):
        db.execute("SELECT * FROM archive").fetchall()  # starts a snapshot, so writers can continue
        copy.execute("PRAGMA journal_mode = OFF")
        db.backup(copy, pages=PAGES_AT_ONCE, progress=lambda *_: None)
    with database_errors(name), closing(sqlite3.connect(destination)) as copy:
        copy.execute("PRAGMA journal_mode = DELETE")
        if damage := damage_in(copy):
            raise EdrArchiveError(f"{source} is damaged, so nothing was done: {damage}.")


def damage_in(db: sqlite3.Connection) -> str | None:
    try:
        (verdict,) = db.execute("PRAGMA integrity_check(1)").fetchone()
    except sqlite3.DatabaseError as error:
        return str(error)
    return None if verdict == "ok" else " ".join(verdict.split())
