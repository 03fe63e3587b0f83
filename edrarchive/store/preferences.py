"""The files that `prefer` named, and the duplicates that share their preference.

`named_files` is what the user said. `preferred_files` follows from it, and must be updated whenever
a text gains or loses a file. A function that writes must be called inside a write transaction.
"""

import sqlite3

from edrarchive.store import coverage_summary, file_table
from edrarchive.store.file_table import FileRow


def is_preferred(db: sqlite3.Connection, sha256: str | None) -> bool:
    query = "SELECT 1 FROM files f JOIN preferred_files p ON p.file_id = f.id WHERE sha256 = ?"
    return bool(db.execute(query, [sha256]).fetchall())


def preferred_texts(db: sqlite3.Connection) -> set[str]:
    query = "SELECT sha256 FROM files WHERE id IN preferred_files"
    return {sha256 for (sha256,) in db.execute(query)}


def add(db: sqlite3.Connection, entry: FileRow) -> bool:
    """Prefer a file. Returns False if it was named before."""
    is_new = db.execute("INSERT OR IGNORE INTO named_files VALUES (?)", [entry.id]).rowcount > 0
    update(db, entry.sha256)
    return is_new


def clear(db: sqlite3.Connection, entry: FileRow) -> bool:
    """End a file's preference, and any that it shares. Returns whether it was preferred."""
    was_preferred = is_preferred(db, entry.sha256)
    for file in (entry, *file_table.duplicates(db, entry.sha256)):
        db.execute("DELETE FROM named_files WHERE file_id = ?", [file.id])
    update(db, entry.sha256)
    return was_preferred


def hand_over(db: sqlite3.Connection, old: FileRow, new: FileRow) -> None:
    """Let a preference follow its file to another row."""
    statement = "UPDATE OR REPLACE named_files SET file_id = ? WHERE file_id = ?"
    if db.execute(statement, [new.id, old.id]).rowcount:
        update(db, new.sha256)


def update(db: sqlite3.Connection, sha256: str | None) -> None:
    """Mark all the files with this text as preferred if one of them was named, or else none.

    If that changes a mark, the preferred records of its minutes, and their coverage, follow.
    """
    holders = "SELECT id FROM files WHERE sha256 = ? AND record_count > 0"
    if db.execute(f"{holders} AND id IN named_files", [sha256]).fetchall():
        changed = db.execute(f"INSERT OR IGNORE INTO preferred_files {holders}", [sha256])
    else:
        changed = db.execute(f"DELETE FROM preferred_files WHERE file_id IN ({holders})", [sha256])
    if changed.rowcount and (primary := file_table.primary_of(db, sha256)):
        for satellite, span in coverage_summary.spans_of(db, primary.id).items():
            coverage_summary.choose_again(db, satellite, span)
