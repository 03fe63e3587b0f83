"""Other files' records with the very same values, which stand in for a source that is gone."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable

from edrarchive.common.intervals import Interval
from edrarchive.common.times import iso_minute
from edrarchive.store import file_table
from edrarchive.store.source_files import SourceText

# Joins `records own` to `records other`.
EQUAL_RECORD = """
    other.satellite = own.satellite AND other.time = own.time AND other.digest = own.digest
    AND other.file_id != own.file_id
"""


def equal_records(db: sqlite3.Connection, file_id: int) -> dict[int, dict[int, int]]:
    """For each other file: the id of its equal record, by the id of this file's own."""
    rows = db.execute(
        "SELECT other.file_id, own.id, other.id FROM records own"
        f" CROSS JOIN records other ON {EQUAL_RECORD} WHERE own.file_id = ?",
        [file_id],
    )
    found: dict[int, dict[int, int]] = defaultdict(dict)
    for other_file_id, own_id, other_id in rows:
        found[other_file_id][own_id] = other_id
    return found


def can_be_read_elsewhere(
    db: sqlite3.Connection, file_id: int, satellites: Iterable[int], window: Interval
) -> bool:
    """Whether each of the file's preferred records in the window has an equal that can be read."""
    if not (equals := equal_records(db, file_id)):
        return False
    rows = db.execute(
        "SELECT id FROM records INDEXED BY records_by_file WHERE file_id = ? AND preferred"
        f" AND satellite IN ({', '.join(map(str, satellites))}) AND time >= ? AND time < ?",
        [file_id, *map(iso_minute, window)],
    )
    unread = {record_id for (record_id,) in rows}
    for other_file_id, equal_to in equals.items():
        [other] = file_table.rows_where(db, "id = ?", [other_file_id])
        if not other.index_only or SourceText.of(db, other.sha256).seems_intact():
            unread -= equal_to.keys()
    return not unread
