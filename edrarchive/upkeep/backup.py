"""Write a verified copy of the database."""

import os
import sqlite3
from contextlib import closing, suppress
from datetime import UTC, datetime
from typing import NamedTuple

from edrarchive.common.wording import counted, either
from edrarchive.errors import EdrArchiveError, UnavailableError
from edrarchive.progress import Progress
from edrarchive.store.access import (
    is_working_database,
    own_files,
    rescue_folder,
)
from edrarchive.store.connection import (
    database_errors,
    format_version,
    has_destroyed_header,
    is_archive,
    reading,
)
from edrarchive.system.atomic_output import atomic_output
from edrarchive.system.operating_system import command_line, patiently
from edrarchive.upkeep import carried_files
from edrarchive.upkeep.overwrite_guard import refuse_to_overwrite

PAGES_AT_ONCE = 1024  # signals are handled between steps


class _Reason(NamedTuple):
    what: str
    advice: str = ""  # with {} for the backup's new name


def backup(database: str, file: str, progress: Progress) -> str | None:
    """Back up the database and its rescue files to `file`.

    An existing backup there is replaced only if it is an earlier state of this database. Otherwise
    it is renamed, and its new name is returned.
    """
    refuse_to_overwrite(database, file)
    _refuse_if_not_a_backup(file)
    with atomic_output(file, durable=True, like=database) as partial:
        copy_checked(database, partial, file)
        # Only now: a rescue file is written before its records go, so the copy lacks none.
        with database_errors(file), closing(sqlite3.connect(partial)) as copy:
            carried_files.pack(database, copy)
        reason = _why_kept(file, partial, rescue_folder(database))
        kept = _new_name(file) if reason else None
        own = own_files(file)
        if kept:
            patiently(os.rename, own.database, kept)
        for stale in (own.wal, own.shm, own.journal):  # they belong to the file that was there
            with suppress(FileNotFoundError):
                patiently(os.remove, stale)
    if reason and kept:
        advice = reason.advice.format(command_line([kept]))
        progress.message(f"{file} {reason.what}, so it is kept as {kept}.{advice}")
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


def _why_kept(file: str, instead_of: str, folder: str) -> _Reason | None:
    """Why the backup that is there may not be replaced."""
    if not os.path.exists(file) or not os.path.getsize(file):
        return None
    try:
        with reading(file) as old, reading(instead_of) as new:
            if not _is_earlier_state(old, new):
                what = (
                    "is an intact backup of a later state of this archive"
                    if _tokens(old) & _tokens(new)
                    else "is an intact backup of another archive, or of this one before its "
                    "database was lost"
                )
                restore = either("run `edrarchive restore {}`", "call restore() on it")
                return _Reason(what, f" To put the archive back to that state, {restore}.")
            if (version := format_version(old, file)) != format_version(new, instead_of):
                return _Reason(f"is from before the upgrade, in format {version}")
            if count := sum(1 for _ in carried_files.lacking_in(folder, old)):
                return _Reason(
                    f"holds {counted(count, 'rescue file')} that {folder} has lost or changed",
                    " `sqlite3 {} -Ax` unpacks its rescue files into the current folder.",
                )
    except UnavailableError:
        return _Reason("is damaged")
    except EdrArchiveError:
        return _Reason("was written by a newer edrarchive")
    return None


def _tokens(db: sqlite3.Connection) -> set[int]:
    return {token for (token,) in db.execute("SELECT token FROM changes")}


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
