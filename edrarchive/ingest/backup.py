"""A checked copy of the database, and its safe return."""

import os
import sqlite3
import stat
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from edrarchive.destination import whole
from edrarchive.errors import EdrArchiveError
from edrarchive.ingest.results import FileResult
from edrarchive.ingest.scratch import scratch_folder
from edrarchive.store import history, ledger
from edrarchive.store.access import make_folder, own_files, rescue_folder
from edrarchive.store.connection import (
    explained,
    is_archive,
    is_locked,
    reading,
    refuse_if_unusable,
)
from edrarchive.store.paths import identity_of, to_disk, to_stored
from edrarchive.store.protection import refuse_to_overwrite
from edrarchive.store.rescue import Forgetting
from edrarchive.store.writer import Writer
from edrarchive.times import now

_PAGES_AT_ONCE = 1024  # signals are handled between steps


def backup(database: str, file: str) -> None:
    refuse_to_overwrite(database, file)
    if os.path.exists(file) and not _may_be_replaced(file):
        raise EdrArchiveError(f"{file} is in the way, and is no backup: choose a new name.")
    with whole(file, durable=True, like=database) as partial:
        _copy_checked(database, partial, file)
        for stale in own_files(file)[1:4]:  # they belong to the file that is being replaced
            with suppress(FileNotFoundError):
                os.remove(stale)


def _may_be_replaced(file: str) -> bool:
    """An empty file, or an archive that is not a working one, which would have side files."""
    if not os.path.isfile(file) or not os.path.getsize(file):
        return os.path.isfile(file)
    with open(file, "rb") as opened:
        is_working = opened.read(19)[18:] == b"\2" and os.path.exists(own_files(file)[2])
    return not is_working and is_archive(file)


def _copy_checked(source: str, destination: str, name: str) -> None:
    """The copy needs no side files. `name` is what to call it."""
    with reading(source) as db, explained(name), closing(sqlite3.connect(destination)) as copy:
        db.execute("SELECT * FROM archive").fetchall()  # pins one state while writers go on
        copy.execute("PRAGMA journal_mode = OFF")
        db.backup(copy, pages=_PAGES_AT_ONCE, progress=lambda *_: None)
    with explained(name), closing(sqlite3.connect(destination)) as copy:
        copy.execute("PRAGMA journal_mode = DELETE")
        if damage := _damage(copy):
            raise EdrArchiveError(f"{source} is damaged, so nothing was done: {damage}.")


def _damage(db: sqlite3.Connection) -> str | None:
    try:
        (verdict,) = db.execute("PRAGMA integrity_check(1)").fetchone()
    except sqlite3.DatabaseError as error:
        return str(error)
    return None if verdict == "ok" else " ".join(verdict.split())


def restore(database: str, file: str, *, rescue: bool) -> list[FileResult]:
    """Returns the files that the archive no longer holds, and a damaged database if set aside."""
    if not os.path.isfile(file) or not os.path.getsize(file):
        raise EdrArchiveError(f"There is no backup at {file}.")
    if identity_of(file) in map(identity_of, own_files(database)):
        raise EdrArchiveError(f"{file} is the archive's own database.")
    with _staged(file, database) as staged:
        if _is_sound(database):
            return _restore_into(database, staged, file, rescue)
        with staged.transaction() as db:
            kept = _aside_path(database)
            words = (
                f"what was left of it was set aside as {kept}*" if kept else "no database was there"
            )
            history.note(db, "restored", to_stored(file), words)
        staged.db.execute("PRAGMA journal_mode = DELETE")
        staged.db.close()
        like = database if os.path.exists(database) else file
        with whole(database, durable=True, like=like) as partial:
            os.rename(staged.path, partial)
            _set_aside(database, kept)
    if not os.stat(database).st_mode & stat.S_IWUSR:  # the backup was write-protected
        os.chmod(database, os.stat(database).st_mode | stat.S_IWUSR)
    Writer(database).close()
    return [FileResult(database, "removed", note=words, rescued_to=kept)] if kept else []


@contextmanager
def _staged(file: str, database: str) -> Iterator[Writer]:
    """A checked copy of the backup, in the current format, beside the database."""
    with scratch_folder(database) as folder:
        _copy_checked(file, path := os.path.join(folder, "backup"), database)
        with explained(database), closing(Writer(path)) as staged:
            yield staged


def _is_sound(database: str) -> bool:
    """False if it is absent or damaged. Another program's database, or a newer one, is refused."""
    if not os.path.isfile(database) or not os.path.getsize(database):
        return False
    try:
        refuse_if_unusable(database, must_exist=True, to_write=True)
    except EdrArchiveError:
        # A wrecked header leaves only the side files to tell that this was an archive.
        with open(database, "rb") as file:
            if file.read(15) == b"SQLite format 3" or not os.path.exists(own_files(database)[1]):
                raise
        return False
    try:
        with reading(database) as db:
            return not _damage(db)
    except EdrArchiveError as error:
        if is_locked(error.__cause__):
            raise
        return False


def _restore_into(database: str, staged: Writer, file: str, rescue: bool) -> list[FileResult]:
    """Through SQLite, so that a daemon or a reader sees one state and then the other."""
    how, results = Forgetting(database, "restored", rescue), []
    with closing(Writer(database)) as live, live.turn():
        with live.transaction(is_change=False) as db, staged.transaction() as survivors:
            events = db.execute(f"SELECT {history.COLUMNS} FROM history ORDER BY id").fetchall()
            earlier = set(survivors.execute(f"SELECT {history.COLUMNS} FROM history"))
            history.add(survivors, [event for event in events if event not in earlier])
            for holder in ledger.entries(db, "record_count > 0 AND duplicate_of IS NULL", []):
                kept = ledger.holder_of(survivors, holder.sha256)
                if not kept or kept.index_only > holder.index_only:
                    loss = how.rescue(db, holder, survivors=survivors)
                    how.note(db, holder, loss, in_history_of=survivors)
                    result = FileResult(to_disk(holder.path), "removed", holder.record_count)
                    results.append(result.with_loss(loss))
                if kept and (was := ledger.is_preferred(db, kept.sha256)) != ledger.is_preferred(
                    survivors, kept.sha256
                ):
                    words = f"it is {'not ' * was}preferred, as in the backup"
                    history.note(survivors, "cleared" if was else "preferred", kept.path, words)
                    results.append(FileResult(to_disk(kept.path), "changed", note=words))
            history.note(
                survivors, "restored", to_stored(file), "the backup took the archive's place"
            )
        staged.db.backup(live.db, pages=_PAGES_AT_ONCE, progress=lambda *_: None)
    return results


def _aside_path(database: str) -> str | None:
    if not any(os.path.isfile(part) and os.path.getsize(part) for part in own_files(database)[:2]):
        return None
    name = f"damaged_{now():%Y%m%dT%H%M%S}_{os.urandom(2).hex()}.db"
    return os.path.join(rescue_folder(database), name)


def _set_aside(database: str, kept: str | None) -> None:
    """What cannot be read cannot be rescued record by record, so all of it is kept."""
    if kept:
        make_folder(rescue_folder(database), database)
    for index, part in enumerate(own_files(database)[:4]):
        with suppress(FileNotFoundError):
            if kept:
                os.rename(part, own_files(kept)[index])
            else:
                os.remove(part)
