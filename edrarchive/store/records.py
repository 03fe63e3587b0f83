"""Add a file's records from a scratch database, move them to another file, or delete them."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from edrarchive.common.intervals import runs_of
from edrarchive.edr import layout as spec
from edrarchive.edr.banner import Banner, version_order
from edrarchive.store import coverage_summary, damage, minute_summaries
from edrarchive.store.access import uri
from edrarchive.store.coverage_summary import AddedSpan
from edrarchive.store.parsed_file import RECORD_COLUMNS, Minutes, ParsedFile, Span
from edrarchive.store.preferred import MINUTE_SQL
from edrarchive.store.schema import MEASUREMENT_TABLES, RECORD_TABLES

if TYPE_CHECKING:  # readers and workers import this module too, and start sooner without it
    from edrarchive.store.ledger import Change

_FILE_TABLES = ("records", "file_spans", "damaged_spans", "minute_summaries", "banners")


@contextmanager
def attached(db: sqlite3.Connection, scratch_path: str) -> Iterator[None]:
    """Make a scratch database available to `add`. SQLite cannot do this inside a transaction."""
    db.execute("ATTACH ? AS scratch", [uri(scratch_path, "immutable=1")])
    try:
        yield
    finally:
        db.execute("DETACH scratch")


def add(change: "Change", file_id: int, parsed: ParsedFile) -> None:
    """Copy a parsed file from its scratch database, which must be `attached`, under new ids."""
    db = change.db
    change.ledger.touch(change, parsed.sha256, parsed.minutes)
    first_record, first_banner = next_id(db), next_id(db, "banners")
    for index, banner in enumerate(parsed.banners):
        db.execute(
            "INSERT INTO banners VALUES (?, ?, ?, ?, ?)",
            [first_banner + index, file_id, banner.text, _version_id(db, banner), banner.health],
        )
    columns, staged = ", ".join(RECORD_COLUMNS), parsed.staged
    shift = first_record - staged.start
    # Row ids count from 1, and `staged` from 0. A record with no banner has -1.
    db.execute(
        f"INSERT OR FAIL INTO main.records (id, file_id, banner_id, preferred, {columns})"
        f" SELECT rowid - 1 + :shift, :file, nullif(banner, -1) + :first_banner, TRUE, {columns}"
        " FROM scratch.records WHERE rowid > :start AND rowid <= :stop",
        {
            "shift": shift,
            "file": file_id,
            "first_banner": first_banner,
            "start": staged.start,
            "stop": staged.stop,
        },
    )
    change.ledger.waiting_values.add(parsed.staged_tables, staged, shift)
    if parsed.strays:
        mark_stray(db, [first_record + place for place in parsed.strays])
    add_spans(db, file_id, parsed.spans, first_banner)
    holes = damage.store_damaged_spans(db, file_id, parsed.problems)
    for satellite, runs in parsed.minutes.items():
        span = runs[0][0], runs[-1][1]
        change.ledger.span_added(satellite, AddedSpan(span, holes.get(satellite, [])))
    minute_summaries.add(db, file_id, parsed.summaries)
    store_text_index(db, range(first_record, first_record + len(staged)), parsed)


def touch(change: "Change", file_id: int, sha256: str | None) -> Minutes:
    """Call this before a file's records are deleted or ranked anew. Returns their minutes."""
    change.ledger.lender.lend_file(file_id)
    minutes = minutes_of(change.db, file_id)
    change.ledger.touch(change, sha256, minutes)
    return minutes


def next_id(db: sqlite3.Connection, table: str = "records") -> int:
    """New ids follow the highest one, so that inserts only append and a file's ids are adjacent."""
    query = f"SELECT coalesce(max(id), 0) + 1 FROM main.{table} WHERE id > 0"  # others are lent
    return int(db.execute(query).fetchone()[0])


def mark_stray(db: sqlite3.Connection, stray_ids: list[int]) -> None:
    db.executemany("INSERT INTO stray_records VALUES (?)", zip(stray_ids))
    db.executemany("UPDATE main.records SET preferred = 0 WHERE id = ?", zip(stray_ids))


def add_spans(db: sqlite3.Connection, file_id: int, spans: list[Span], first_banner: int) -> None:
    db.executemany(
        "INSERT INTO file_spans VALUES (?, nullif(?, -1) + ?, ?, ?, ?, ?)",
        [(file_id, span.banner, first_banner, *span[1:]) for span in spans],
    )


def ids_of(db: sqlite3.Connection, file_id: int) -> range:
    """The ids of a file's records, in file order."""
    (first, last) = db.execute(
        "SELECT (SELECT min(id) FROM main.records WHERE file_id = :file),"
        " (SELECT max(id) FROM main.records WHERE file_id = :file)",
        {"file": file_id},
    ).fetchone()
    return range(first, last + 1) if first else range(0)


def store_text_index(db: sqlite3.Connection, ids: range, parsed: ParsedFile) -> None:
    """Store a file's text offsets, negative zeros and hash, unless they are already stored."""
    if len(ids) != parsed.record_count or not ids:
        return
    db.executemany(
        "INSERT OR IGNORE INTO text_runs VALUES (?, ?, ?, ?, ?)",
        [(ids[run.first], *run[1:]) for run in parsed.text_runs],
    )
    db.execute(
        "INSERT OR IGNORE INTO main.negative_zeros"
        " SELECT record + ?, slot FROM scratch.negative_zeros WHERE record >= ? AND record < ?",
        [ids[0] - parsed.staged.start, parsed.staged.start, parsed.staged.stop],
    )
    if parsed.file_hash:
        pair = [parsed.sha256, parsed.file_hash]
        db.execute("INSERT OR IGNORE INTO file_hashes VALUES (?, ?)", pair)


def _version_id(db: sqlite3.Connection, banner: Banner) -> int | None:
    if banner.version is None and banner.release is None:
        return None
    identity = [banner.version, banner.release]
    known = db.execute(
        "SELECT id FROM software_versions WHERE version IS ? AND release IS ?", identity
    ).fetchone()
    if known:
        return int(known[0])
    return db.execute(
        "INSERT INTO software_versions (version, release, sort_key) VALUES (?, ?, ?)",
        [*identity, version_order(banner.version)],
    ).lastrowid


def reassign(db: sqlite3.Connection, old_file_id: int, new_file_id: int) -> None:
    for table in _FILE_TABLES:
        db.execute(
            f"UPDATE main.{table} SET file_id = ? WHERE file_id = ?", [new_file_id, old_file_id]
        )


def minutes_of(db: sqlite3.Connection, file_id: int) -> Minutes:
    query = (
        f"SELECT {MINUTE_SQL} FROM main.records"
        " WHERE file_id = ? AND +satellite = ? AND id NOT IN stray_records ORDER BY 1"
    )
    minutes = {
        satellite: runs_of(minute for (minute,) in db.execute(query, [file_id, satellite]))
        for satellite in coverage_summary.spans_of(db, file_id)
    }
    return {satellite: runs for satellite, runs in minutes.items() if runs}


def _delete_values(db: sqlite3.Connection, file_id: int, tables: tuple[str, ...]) -> None:
    ids = db.execute("SELECT id FROM main.records WHERE file_id = ? ORDER BY id", [file_id])
    for start, end in runs_of(record_id for (record_id,) in ids):
        for table in tables:
            db.execute(
                f"DELETE FROM main.{table} WHERE record_id >= ? AND record_id < ?", [start, end]
            )


def delete_measurements(db: sqlite3.Connection, file_id: int) -> None:
    """Leave only what an index-only ingest would have stored."""
    _delete_values(db, file_id, MEASUREMENT_TABLES)
    ids = ids_of(db, file_id)
    db.executemany(
        "DELETE FROM main.negative_zeros"
        " WHERE record_id >= ? AND record_id < ? AND slot >= ? AND slot < ?",
        [(ids.start, ids.stop, s.start, s.stop) for s in map(spec.span, MEASUREMENT_TABLES)],
    )


def delete_rows(db: sqlite3.Connection, file_id: int) -> None:
    """Delete a file's records, but not its banners, spans and summaries."""
    _delete_values(db, file_id, RECORD_TABLES)
    db.execute("DELETE FROM main.records WHERE file_id = ?", [file_id])


def delete(change: "Change", file_id: int, sha256: str | None) -> Minutes:
    """Returns the minutes that the records held."""
    change.ledger.waiting_values.copy()
    db, minutes = change.db, touch(change, file_id, sha256)
    for satellite, span in coverage_summary.spans_of(db, file_id).items():
        change.ledger.span_deleted(satellite, span)
    delete_rows(db, file_id)
    versions = db.execute(
        "SELECT DISTINCT software_version_id FROM banners WHERE file_id = ?", [file_id]
    ).fetchall()
    for table in _FILE_TABLES:
        db.execute(f"DELETE FROM main.{table} WHERE file_id = ?", [file_id])
    db.executemany(
        "DELETE FROM software_versions AS v WHERE id = ?"
        " AND NOT EXISTS (SELECT 1 FROM banners WHERE software_version_id = v.id)",
        versions,
    )
    return minutes


def outranked_count(db: sqlite3.Connection, file_id: int) -> int:
    """Count a file's records for which another file's different values are preferred."""
    query = """
        SELECT count(*) FROM main.records own CROSS JOIN main.records winner
            ON winner.satellite = own.satellite AND winner.time = own.time AND winner.preferred
        WHERE own.file_id = ? AND winner.file_id != own.file_id AND winner.digest != own.digest
            AND own.id NOT IN stray_records
    """
    return int(db.execute(query, [file_id]).fetchone()[0])
