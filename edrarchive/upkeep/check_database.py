"""Check that the database is internally consistent."""

import sqlite3
from collections import Counter
from collections.abc import Iterator

from edrarchive.common.mission import SATELLITES, satellite_name
from edrarchive.common.times import ALL_MINUTES
from edrarchive.store import blame, coverage_summary, gap_runs, preferred, schema
from edrarchive.store.connection import format_of

# The kind of check, what it concerns, and what is wrong.
Inconsistency = tuple[str, str, str]


def inconsistencies(db: sqlite3.Connection) -> Iterator[Inconsistency]:
    for (message,) in db.execute("PRAGMA integrity_check"):
        if message != "ok":
            yield "integrity", "database", message
    orphans = Counter((row[0], row[2]) for row in db.execute("PRAGMA foreign_key_check"))
    for (table, parent), count in orphans.items():
        yield "foreign_keys", table, f"{count:,} rows point to no row of {parent}"
    yield from _files(db)
    yield from _row_counts(db)
    if format_of(db) >= gap_runs.FIRST_FORMAT:
        yield from _blame(db)
    for satellite in SATELLITES:
        for message in _summary(db, satellite):
            yield "summary", satellite_name(satellite), message


def _files(db: sqlite3.Connection) -> Iterator[Inconsistency]:
    miscounted = db.execute(
        """
        SELECT path, record_count,
            (SELECT count(*) FROM records WHERE file_id = coalesce(f.duplicate_of, f.id)) AS found
        FROM files f WHERE found != record_count
        """
    )
    for path, expected, found in miscounted:
        yield "records", path, f"{found:,} records are stored where {expected:,} were read"
    spans = set(
        db.execute(
            "SELECT file_id, banner_id, satellite, strftime('%s', min(time)) / 60,"
            " strftime('%s', max(time)) / 60 + 1 FROM records WHERE id NOT IN stray_records"
            " GROUP BY 1, 2, 3"
        )
    )
    stored = db.execute(
        "SELECT file_id, banner_id, satellite, start_minute, end_minute FROM file_spans"
    )
    counts = "SELECT file_id, sum(record_count) FROM file_spans GROUP BY 1"
    uneven = set(db.execute(counts)) ^ set(
        db.execute("SELECT file_id, count(*) FROM records GROUP BY 1")
    )
    if wrong := {span[0] for span in (spans ^ set(stored)) | uneven}:
        yield (
            "summary",
            "file_spans",
            f"the spans of {len(wrong):,} files differ from their records",
        )


def _blame(db: sqlite3.Connection) -> Iterator[Inconsistency]:
    concerned = "error_count OR id IN (SELECT file_id FROM blamed_spans)"
    for file_id, path in db.execute(f"SELECT id, path FROM files WHERE {concerned}").fetchall():
        if blame.stored(db, file_id) != blame.worked_out(db, file_id):
            yield "summary", path, "the minutes that it is blamed for differ from its errors"


def _row_counts(db: sqlite3.Connection) -> Iterator[Inconsistency]:
    for table, expected in coverage_summary.row_counts(db).items():
        (found,) = db.execute(f"SELECT count(*) FROM {table}").fetchone()
        if found != expected:
            yield "records", table, f"{found:,} rows are stored where {expected:,} belong"


def _summary(db: sqlite3.Connection, satellite: int) -> Iterator[str]:
    if wrong := _wrongly_preferred(db, satellite):
        yield f"{wrong:,} records are wrongly marked as preferred or not"
    runs = coverage_summary.measured_runs(preferred.in_use(db, satellite, ALL_MINUTES))
    runs |= coverage_summary.cause_runs(db, satellite, ALL_MINUTES, runs["record"])
    for kind, expected in runs.items():
        if coverage_summary.stored_runs(db, satellite, kind, ALL_MINUTES) != expected:
            yield f"the coverage summary for {kind} differs from the records"
    extent = (runs["record"][0][0], runs["record"][-1][1]) if runs["record"] else (0, 0)
    if gap_runs.extent_of(db, satellite) != extent:
        yield "the extent differs from the records"
    if format_of(db) >= gap_runs.FIRST_FORMAT:
        found = db.execute(gap_runs.found(), gap_runs.parameters(satellite, extent, ALL_MINUTES))
        query = (
            "SELECT start_minute, minutes, measurements, cause FROM gap_runs WHERE satellite = ?"
        )
        if set(found) != set(db.execute(query, [satellite])):
            yield "the stored gaps differ from the coverage summary"


def _wrongly_preferred(db: sqlite3.Connection, satellite: int) -> int:
    if format_of(db) == schema.FORMAT_VERSION:
        return sum(len(each.corrections) for each in preferred.choices(db, satellite, ALL_MINUTES))
    # Older formats chose by other rules, so check only that each minute has one preferred record.
    query = """
        SELECT total(abs(chosen - is_usable)) FROM (
            SELECT total(preferred) AS chosen, max(id NOT IN stray_records) AS is_usable
            FROM records WHERE satellite = ? GROUP BY time
        )
    """
    return int(db.execute(query, [satellite]).fetchone()[0])
