"""Replace the database with a backup."""

import os
import sqlite3
import stat
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from edrarchive.common.times import now
from edrarchive.common.wording import counted, either
from edrarchive.errors import EdrArchiveError
from edrarchive.ingest.outcomes import FileResult
from edrarchive.ingest.scratch import scratch_folder
from edrarchive.progress import Progress
from edrarchive.store import history, settings
from edrarchive.store.access import (
    is_working_database,
    make_folder,
    own_files,
    rescue_folder,
)
from edrarchive.store.connection import (
    DestroyedHeaderError,
    database_errors,
    format_of,
    has_destroyed_header,
    is_archive,
    is_locked,
    reading,
    refuse_if_unusable,
)
from edrarchive.store.paths import identity_of, to_stored
from edrarchive.store.rescue.rescuer import Rescuer
from edrarchive.store.schema import FORMAT_VERSION
from edrarchive.store.tally import Tally
from edrarchive.store.writer import Writer
from edrarchive.system.atomic_output import atomic_output
from edrarchive.system.file_modes import copy_permissions
from edrarchive.system.operating_system import patiently
from edrarchive.upkeep import carried_files
from edrarchive.upkeep.backup import PAGES_AT_ONCE, copy_checked, damage_in
from edrarchive.upkeep.differences import Differences, from_nothing

# The files that were dropped, or a damaged database that was set aside; and the changed minutes.
Restored = tuple[list[FileResult], Tally]


def restore(file: str, rescuer: Rescuer, progress: Progress) -> Restored:
    """Restore the rescuer's database from the backup `file`."""
    database = rescuer.database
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
    if rescuer.dry_run:
        return _dry_run(file, rescuer, progress)
    with _staged(file, database) as staged:
        is_sound = _is_sound(database, to_write=True)
        _put_back_rescue_files(staged.db, file, rescuer, progress)
        carried_files.drop(staged.db)
        if is_sound:
            return _restore_into(staged, file, rescuer)
        with staged.transaction() as db:
            kept = _aside_path(database)
            message = (
                f"what was left of it was set aside as {kept}*" if kept else "no database was there"
            )
            history.write(db, entries := [from_nothing(db, file, message)])
        staged.db.execute("PRAGMA journal_mode = DELETE")
        staged.db.close()
        with atomic_output(database, durable=True) as partial:
            patiently(os.rename, staged.path, partial)
            copy_permissions(database if os.path.exists(database) else file, partial)
            _set_aside(database, kept)
    if not os.stat(database).st_mode & stat.S_IWUSR:  # the backup was write-protected
        os.chmod(database, os.stat(database).st_mode | stat.S_IWUSR)
    Writer(database).close()
    results = [FileResult(database, "removed", note=message, rescued_to=kept)] if kept else []
    return results, history.total_of(entries)


@contextmanager
def _staged(file: str, database: str) -> Iterator[Writer]:
    """A checked copy of the backup, in the current format, beside the database."""
    with scratch_folder(database) as folder:
        copy_checked(file, path := os.path.join(folder, "backup"), database)
        with reading(path) as db:
            (last_event,) = db.execute("SELECT coalesce(max(id), 0) FROM history").fetchone()
        with database_errors(database), closing(Writer(path)) as staged:
            # What an upgrade changed in this copy was never given out.
            staged.db.execute(
                "DELETE FROM history WHERE id > ? AND action = 'upgraded' AND satellite",
                [last_event],
            )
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


def _put_back_rescue_files(
    backup: sqlite3.Connection, file: str, rescuer: Rescuer, progress: Progress
) -> None:
    folder, count = rescue_folder(rescuer.database), 0
    like = rescuer.database if os.path.exists(rescuer.database) else file
    for path, data in carried_files.lacking_in(folder, backup):
        count += 1
        if not rescuer.dry_run:
            make_folder(folder, like)
            if aside := carried_files.put_back(path, data, like):
                progress.message(f"{path} differed from the backup's copy, and is kept as {aside}.")
    if count:
        done, files = "Would put" if rescuer.dry_run else "Put", counted(count, "rescue file")
        progress.message(f"{done} {files} back in {folder}.", is_routine=True)


def _dry_run(file: str, rescuer: Rescuer, progress: Progress) -> Restored:
    with reading(file) as backup:
        if damage := damage_in(backup):
            raise EdrArchiveError(f"{file} is damaged, so nothing was done: {damage}.")
        if format_of(backup) < FORMAT_VERSION:
            progress.message(f"{file} would be upgraded too, which these counts do not include.")
        is_sound = _is_sound(rescuer.database, to_write=False)
        _put_back_rescue_files(backup, file, rescuer, progress)
        if is_sound:
            with reading(rescuer.database) as db:
                differences = Differences(db, backup, rescuer)
                return differences.results, history.total_of(differences.entries)
        total = history.total_of([from_nothing(backup, file, "")])
    note = f"it is damaged, and would be set aside in {rescue_folder(rescuer.database)}"
    is_there = _aside_path(rescuer.database)
    return [FileResult(rescuer.database, "removed", note=note)] if is_there else [], total


def _restore_into(staged: Writer, file: str, rescuer: Rescuer) -> Restored:
    """Restore through SQLite, so that a watcher or reader sees the old state or the new one."""
    with closing(Writer(rescuer.database)) as live, live.turn():
        with live.transaction(is_change=False) as db, staged.transaction() as backup:
            history.carry_over(db, backup)
            if settings.storage(db) == settings.INDEX_ONLY:  # or the next ingest would fill in
                settings.set_storage(backup, settings.INDEX_ONLY)
            differences = Differences(db, backup, rescuer)
            whole = history.Entry(
                "restored", to_stored(file), "the backup took the archive's place"
            )
            history.write(backup, [*differences.entries, whole])
            # With the tokens of both, the result may replace backups of either. That is safe only
            # if what the backup lacks was rescued.
            if rescuer.rescues:
                tokens = "SELECT token FROM changes"
                newer = set(db.execute(tokens)) - set(backup.execute(tokens))
                backup.executemany("INSERT INTO changes (token) VALUES (?)", newer)
        staged.db.backup(live.db, pages=PAGES_AT_ONCE, progress=lambda *_: None)
    return differences.results, history.total_of(differences.entries)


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
