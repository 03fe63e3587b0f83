"""For the upgrade to format 4: which of the preferred files were named with `prefer`.

Older formats also marked a named file's duplicates, for good. Only the history tells them apart.
"""

import sqlite3
from collections.abc import Iterator

from edrarchive.common.file_names import without_compression
from edrarchive.store import file_table, records
from edrarchive.store.file_table import FileRow
from edrarchive.store.ledger import Ledger
from edrarchive.store.paths import file_name

_STILL_NAMED = """
    SELECT path, satellite, strftime('%s', start) / 60, strftime('%s', "end") / 60 FROM history
    WHERE action = 'preferred' AND id IN (
        SELECT max(id) FROM history WHERE action IN ('preferred', 'cleared')
        GROUP BY path, satellite
    )
"""
_WITH_THESE_MINUTES = """
    id IN preferred_files AND coalesce(duplicate_of, id) IN (
        SELECT file_id FROM file_spans WHERE satellite = ? AND end_minute > ? AND start_minute < ?
    )
"""
_SHARING_A_NAMED_TEXT = """
    SELECT id FROM files WHERE record_count > 0
    AND sha256 IN (SELECT sha256 FROM files WHERE id IN named_files)
"""


def keep_only_named(ledger: Ledger) -> None:
    """The caller must then choose the preferred records again."""
    db = ledger.db
    named = [(entry.id,) for entry in _named_files(db)]
    db.executemany("INSERT OR IGNORE INTO named_files VALUES (?)", named)
    stale = f"id IN preferred_files AND id NOT IN ({_SHARING_A_NAMED_TEXT})"
    for entry in file_table.rows_where(db, stale, []):
        db.execute("DELETE FROM preferred_files WHERE file_id = ?", [entry.id])
        if entry.record_count and not entry.duplicate_of:
            message = (
                "it seems to be preferred only as the old copy of a file that has changed, so "
                "that ends; to keep it preferred, name it with `edrarchive prefer`"
            )
            ledger.change("cleared", entry.path, message).concerned = records.minutes_of(
                db, entry.id
            )


def _named_files(db: sqlite3.Connection) -> Iterator[FileRow]:
    marked = {entry.path: entry for entry in file_table.rows_where(db, "id IN preferred_files", [])}
    for path, *span in db.execute(_STILL_NAMED).fetchall():
        if path in marked:
            yield marked[path]
        else:  # it has moved: to its name in another folder, or else to any file with its minutes
            possible = file_table.rows_where(db, _WITH_THESE_MINUTES, span)
            yield from [each for each in possible if _name(each.path) == _name(path)] or possible


def _name(path: str) -> str:
    return without_compression(file_name(path))
