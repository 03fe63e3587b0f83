"""The mark that synthetic files carry, and finding it in an archive."""

import sqlite3

from edrarchive.store.connection import reading
from edrarchive.store.paths import to_disk

RELEASE = "synthetic data from edrarchive"


def synthetic_file(db: sqlite3.Connection) -> str | None:
    """One of the archive's synthetic files, if it has any."""
    rows = db.execute(
        "SELECT path FROM software_versions v CROSS JOIN banners b ON b.software_version_id = v.id"
        " CROSS JOIN files f ON f.id = b.file_id WHERE v.release = ? LIMIT 1",
        [RELEASE],
    ).fetchall()
    return to_disk(rows[0][0]) if rows else None


def has_other_data(db: sqlite3.Connection) -> bool:
    row = db.execute(
        "SELECT 1 FROM file_spans s LEFT JOIN banners b ON b.id = s.banner_id"
        " LEFT JOIN software_versions v ON v.id = b.software_version_id"
        " WHERE v.release IS NOT ? LIMIT 1",
        [RELEASE],
    ).fetchall()
    return bool(row)


def synthetic_mix(database: str) -> tuple[str | None, bool]:
    """One of the demo's files, if the archive has any; and whether it has other data."""
    with reading(database) as db:
        return synthetic_file(db), has_other_data(db)


def is_only_demo(database: str) -> bool:
    with reading(database) as db:
        return bool(synthetic_file(db)) and not has_other_data(db)
