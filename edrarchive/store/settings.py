"""What the keeper has set for the whole archive."""

import sqlite3
from dataclasses import dataclass

FULL, INDEX_ONLY = "full", "index-only"


@dataclass(slots=True)
class StorageRow:
    storage: str
    full_files: int
    index_only_files: int
    converted_files: int  # from full to index-only, by this call
    database_bytes: int


def storage(db: sqlite3.Connection) -> str:
    found = db.execute("SELECT value FROM settings WHERE name = 'storage'").fetchone()
    return found[0] if found else FULL


def set_storage(db: sqlite3.Connection, kind: str) -> None:
    if kind != storage(db):
        db.execute("INSERT OR REPLACE INTO settings VALUES ('storage', ?)", [kind])
