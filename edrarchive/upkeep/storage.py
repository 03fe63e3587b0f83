"""Whether an archive keeps its measurements, or reads them from its sources."""

import sqlite3

from edrarchive.common.file_names import is_rescue_file
from edrarchive.common.wording import counted
from edrarchive.errors import EdrArchiveError
from edrarchive.progress import Progress
from edrarchive.store import file_table, records, settings
from edrarchive.store.access import database_bytes
from edrarchive.store.settings import StorageRow
from edrarchive.store.source_files import SourceText
from edrarchive.store.writer import Writer

_FULL_TEXTS = "record_count > 0 AND duplicate_of IS NULL AND NOT index_only"
_STEPS_BETWEEN_SIGNALS = 100_000


def parse_storage(given: str) -> str:
    kind = given.lower().replace("_", "-")
    if kind not in (settings.FULL, settings.INDEX_ONLY):
        raise EdrArchiveError(f"{given!r} is not a kind of storage: use index-only or full.")
    return kind


def describe(db: sqlite3.Connection, database: str, converted_files: int = 0) -> StorageRow:
    full, index_only = db.execute(
        "SELECT total(NOT index_only), total(index_only) FROM files WHERE record_count > 0"
    ).fetchone()
    size = database_bytes(database)
    return StorageRow(settings.storage(db), int(full), int(index_only), converted_files, size)


def change(writer: Writer, kind: str, progress: Progress) -> tuple[StorageRow, list[str]]:
    """Returns the new state, and notes on it."""
    with writer.transaction() as db:
        if kind != settings.storage(db):
            writer.ledger.change("storage", None, f"new files are stored {kind}")
        settings.set_storage(db, kind)
    converted, notes = 0, []
    if kind == settings.INDEX_ONLY:
        converted = _drop_measurements(writer, progress)
        notes = _give_back_space(writer, progress)
    row = describe(writer.db, writer.archive_path, converted)
    if kind == settings.INDEX_ONLY and row.full_files:
        notes.append(
            f"Kept in full: {counted(row.full_files, 'file')}. Each is a rescue file, or its "
            "source is gone, changed or unreadable."
        )
    if kind == settings.FULL and row.index_only_files:
        notes.append(
            f"The next ingest fills in {counted(row.index_only_files, 'index-only file')}, at "
            "about 13 times the size."
        )
    return row, notes


def _drop_measurements(writer: Writer, progress: Progress) -> int:
    """Returns how many files became index-only. An interrupted run loses no work."""
    converted = 0
    texts = [primary.sha256 for primary in file_table.rows_where(writer.db, _FULL_TEXTS, [])]
    progress.start("Hashing", len(texts))
    for sha256 in texts:
        with writer.transaction() as db:
            converted += _make_index_only(db, SourceText.of(db, sha256))
        writer.checkpoint()  # deleted rows pass through the log, and the disk may be nearly full
        writer.limit_size()
        progress.advance()
    return converted


def _make_index_only(db: sqlite3.Connection, text: SourceText) -> int:
    primary = file_table.primary_of(db, text.sha256)  # another process may have changed it
    is_rescued = any(is_rescue_file(duplicate.path) for duplicate in text.duplicates)
    if not primary or primary.index_only or is_rescued or not text.intact_copy():
        return 0
    records.delete_measurements(db, primary.id)
    db.execute("UPDATE files SET index_only = 1 WHERE sha256 = ?", [text.sha256])
    return len(text.duplicates)


def _give_back_space(writer: Writer, progress: Progress) -> list[str]:
    """Shrink the file if much of it is free. Returns a note if that fails, which harms nothing."""
    db = writer.db
    free, pages = db.execute("SELECT * FROM pragma_freelist_count, pragma_page_count").fetchone()
    if writer.is_rehearsal or free < pages / 10:
        return []
    progress.start("Shrinking", 1)
    db.set_progress_handler(lambda: None, _STEPS_BETWEEN_SIGNALS)  # so that Ctrl-C is heard
    try:
        with writer.turn():
            db.execute("VACUUM")
    except sqlite3.OperationalError as error:
        return [f"The file keeps its size ({error}): new files will use its free space."]
    finally:
        db.set_progress_handler(None, 0)
    writer.checkpoint()
    progress.advance()
    return []
