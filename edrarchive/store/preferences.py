"""The files that `prefer` named, and the duplicates that share their preference.

`named_files` is what the user said. `preferred_files` follows from it, and must be updated whenever
a text gains or loses a file. A function that writes must be called inside a write transaction.
"""

import sqlite3

from edrarchive.store import file_table, records
from edrarchive.store.file_table import FileRow
from edrarchive.store.ledger import Change


def is_preferred(db: sqlite3.Connection, sha256: str | None) -> bool:
    query = "SELECT 1 FROM files f JOIN preferred_files p ON p.file_id = f.id WHERE sha256 = ?"
    return bool(db.execute(query, [sha256]).fetchall())


def preferred_texts(db: sqlite3.Connection) -> set[str]:
    query = "SELECT sha256 FROM files WHERE id IN preferred_files"
    return {sha256 for (sha256,) in db.execute(query)}


def is_named(db: sqlite3.Connection, entry: FileRow) -> bool:
    return bool(db.execute("SELECT 1 FROM named_files WHERE file_id = ?", [entry.id]).fetchall())


def add(change: Change, entry: FileRow) -> None:
    change.db.execute("INSERT INTO named_files VALUES (?)", [entry.id])
    update(change, entry.sha256)


def clear(change: Change, entry: FileRow) -> None:
    """End a file's preference, and any that it shares."""
    for file in (entry, *file_table.duplicates(change.db, entry.sha256)):
        change.db.execute("DELETE FROM named_files WHERE file_id = ?", [file.id])
    update(change, entry.sha256)


def hand_over(change: Change, old: FileRow, new: FileRow) -> None:
    """Let a preference follow its file to another row."""
    statement = "UPDATE OR REPLACE named_files SET file_id = ? WHERE file_id = ?"
    if change.db.execute(statement, [new.id, old.id]).rowcount:
        update(change, new.sha256)


def update(change: Change, sha256: str | None) -> None:
    """Mark all the files with this text as preferred if one of them was named, or else none."""
    db, holders = change.db, "FROM files WHERE sha256 = ? AND record_count > 0"
    marks = db.execute(
        f"SELECT id, duplicate_of, id IN named_files, id IN preferred_files {holders}", [sha256]
    ).fetchall()
    is_preferred = any(is_named for _, _, is_named, _ in marks)
    for file_id, duplicate_of, _, was_preferred in marks:
        if was_preferred != is_preferred:
            if not duplicate_of:
                records.touch(change, file_id, sha256)
            if is_preferred:
                db.execute("INSERT INTO preferred_files VALUES (?)", [file_id])
            else:
                db.execute("DELETE FROM preferred_files WHERE file_id = ?", [file_id])
