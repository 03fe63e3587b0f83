"""Replace the database with a backup."""

import os
import sqlite3
import stat
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from edrarchive.common.times import now
from edrarchive.common.wording import either
from edrarchive.errors import EdrArchiveError
from edrarchive.ingest.outcomes import FileResult
from edrarchive.ingest.scratch import scratch_folder
from edrarchive.store import file_table, history, preferences, settings
from edrarchive.store.access import (
    is_working_database,
    make_folder,
    own_files,
    rescue_folder,
)
from edrarchive.store.connection import (
    DestroyedHeaderError,
    database_errors,
    has_destroyed_header,
    is_archive,
    is_locked,
    reading,
    refuse_if_unusable,
)
from edrarchive.store.paths import identity_of, to_disk, to_stored
from edrarchive.store.rescue.rescuer import Rescuer
from edrarchive.store.writer import Writer
from edrarchive.system.atomic_output import atomic_output
from edrarchive.system.file_modes import copy_permissions
from edrarchive.system.operating_system import patiently
from edrarchive.upkeep.backup import PAGES_AT_ONCE, copy_checked, damage_in


def restore(database: str, file: str, *, rescue: bool, dry_run: bool) -> list[FileResult]:
    """Restore a backup. Returns the files that were dropped, or a damaged database set aside."""
    if not os.path.isfile(file) or not os.path.getsize(file):
        raise EdrArchiveError(f"There is no backup at {file}.")
    if identity_of(file) in map(identity_of, own_files(database)):
        raise EdrArchiveError(f"{file} is the archive's own database.")
    if has_destroyed_header(file):
        raise EdrArchiveError(f"{file} is damaged, so nothing was done: its first page is lost.")
    if is_archive(database) and is_working_database(file) and not is_working_database(database):
        raise EdrArchiveError(
            f"{file} is a working database and {database} is a backup: name the backup first, and "
            f"the database to replace {either('with --db', 'in Archive()')}."
        )
    rescuer = Rescuer(database, "restored", rescue, dry_run)
    if dry_run:
        return _dry_run(file, rescuer)
    with _staged(file, database) as staged:
        if _is_sound(database, to_write=True):
            return _restore_into(staged, file, rescuer)
        with staged.transaction() as db:
            kept = _aside_path(database)
            message = (
                f"what was left of it was set aside as {kept}*" if kept else "no database was there"
            )
            history.note(db, "restored", to_stored(file), message)
        staged.db.execute("PRAGMA journal_mode = DELETE")
        staged.db.close()
        with atomic_output(database, durable=True) as partial:
            patiently(os.rename, staged.path, partial)
            copy_permissions(database if os.path.exists(database) else file, partial)
            _set_aside(database, kept)
    if not os.stat(database).st_mode & stat.S_IWUSR:  # the backup was write-protected
        os.chmod(database, os.stat(database).st_mode | stat.S_IWUSR)
    Writer(database).close()
    return [FileResult(database, "removed", note=message, rescued_to=kept)] if kept else []


@contextmanager
def _staged(file: str, database: str) -> Iterator[Writer]:
    """A checked copy of the backup, in the current format, beside the database."""
    with scratch_folder(database) as folder:
        copy_checked(file, path := os.path.join(folder, "backup"), database)
        with database_errors(database), closing(Writer(path)) as staged:
            yield staged


def _is_sound(database: str, *, to_write: bool) -> bool:
    """False if the database is absent or damaged. Raises if it is foreign or too new."""
    if not os.path.isfile(database) or not os.path.getsize(database):
        return False
    try:
        refuse_if_unusable(database, must_exist=True, to_write=to_write)
    except DestroyedHeaderError:
        return False
    try:
        with reading(database) as db:
            return not damage_in(db)
    except EdrArchiveError as error:
        if is_locked(error.__cause__):
            raise
        return False


def _dry_run(file: str, rescuer: Rescuer) -> list[FileResult]:
    with reading(file) as backup:
        if damage := damage_in(backup):
            raise EdrArchiveError(f"{file} is damaged, so nothing was done: {damage}.")
        if _is_sound(rescuer.database, to_write=False):
            with reading(rescuer.database) as db:
                return list(_differences(db, backup, rescuer))
    note = f"it is damaged, and would be set aside in {rescue_folder(rescuer.database)}"
    return (
        [FileResult(rescuer.database, "removed", note=note)]
        if _aside_path(rescuer.database)
        else []
    )


def _restore_into(staged: Writer, file: str, rescuer: Rescuer) -> list[FileResult]:
    """Restore through SQLite, so that a watcher or reader sees the old state or the new one."""
    with closing(Writer(rescuer.database)) as live, live.turn():
        with live.transaction(is_change=False) as db, staged.transaction() as backup:
            events = db.execute(f"SELECT {history.COLUMNS} FROM history ORDER BY id").fetchall()
            earlier = set(backup.execute(f"SELECT {history.COLUMNS} FROM history"))
            history.add(backup, [event for event in events if event not in earlier])
            if settings.storage(db) == settings.INDEX_ONLY:  # or the next ingest would fill in
                settings.set_storage(backup, settings.INDEX_ONLY)
            results = list(_differences(db, backup, rescuer))
            history.note(backup, "restored", to_stored(file), "the backup took the archive's place")
            # With the tokens of both, the result may replace backups of either. That is safe only
            # if what the backup lacks was rescued.
            if rescuer.rescues:
                tokens = "SELECT token FROM changes"
                newer = set(db.execute(tokens)) - set(backup.execute(tokens))
                backup.executemany("INSERT INTO changes (token) VALUES (?)", newer)
        staged.db.backup(live.db, pages=PAGES_AT_ONCE, progress=lambda *_: None)
    return results


def _differences(
    db: sqlite3.Connection, backup: sqlite3.Connection, rescuer: Rescuer
) -> Iterator[FileResult]:
    """Yield the records and preferences that the backup lacks, and log them in its history."""
    for primary in file_table.rows_where(db, "record_count > 0 AND duplicate_of IS NULL", []):
        kept = file_table.primary_of(backup, primary.sha256)
        if (
            not kept
            or kept.index_only > primary.index_only
            or kept.record_count < primary.record_count
        ):
            rescued = rescuer.rescue(db, primary, survivors=backup)
            if not rescuer.dry_run:
                rescuer.note(db, primary, rescued, in_history_of=backup)
            yield FileResult(to_disk(primary.path), "removed", primary.record_count).with_rescue(
                rescued
            )
        was_preferred = preferences.is_preferred(db, primary.sha256)
        if kept and was_preferred != preferences.is_preferred(backup, kept.sha256):
            message = f"it is {'not ' if was_preferred else ''}preferred in the backup"
            if not rescuer.dry_run:
                history.note(
                    backup, "cleared" if was_preferred else "preferred", kept.path, message
                )
            yield FileResult(to_disk(kept.path), "changed", note=message)


def _aside_path(database: str) -> str | None:
    own = own_files(database)
    if not any(os.path.isfile(part) and os.path.getsize(part) for part in (own.database, own.wal)):
        return None
    name = f"damaged_{now():%Y%m%dT%H%M%S}_{os.urandom(2).hex()}.db"
    return os.path.join(rescue_folder(database), name)


def _set_aside(database: str, kept: str | None) -> None:
    """Move a damaged database aside whole, since its records cannot be rescued one by one."""
    if kept:
        make_folder(rescue_folder(database), database)
    for index, part in enumerate(own_files(database).of_sqlite):
        with suppress(FileNotFoundError):
            if kept:
                patiently(os.rename, part, own_files(kept).of_sqlite[index])
            else:
                patiently(os.remove, part)
