"""What the archive holds: its status, its files and their problems."""

import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from edrarchive.common.choices import parse_choices
from edrarchive.common.mission import SATELLITES, satellite_name
from edrarchive.common.times import moment_of
from edrarchive.reports.selection import Selection
from edrarchive.reports.sources import matching_spans
from edrarchive.reports.status_row import StatusRow
from edrarchive.store.access import database_bytes
from edrarchive.store.acknowledgements import ALL_ACKNOWLEDGED, ERRORS_ACKNOWLEDGED, NEEDS_ATTENTION
from edrarchive.store.file_table import STATUSES
from edrarchive.store.paths import to_disk


@dataclass(slots=True)
class File:
    satellite: str | None
    start: datetime | None
    end: datetime | None
    records: int
    status: str
    index_only: bool
    suspect: bool
    size: int
    ingested_at: datetime | None
    path: str
    duplicate_of: str | None
    sha256: str | None
    preferred: bool
    acknowledged: bool


@dataclass(slots=True)
class FileProblem:
    path: str
    line: int
    severity: str
    code: str
    message: str
    acknowledged: bool


def _selected_files(selection: Selection) -> tuple[str, dict[str, object]]:
    """A condition on `files f`. A file without records matches only if there is no filter."""
    spans, parameters = matching_spans(selection)
    if selection == Selection():
        return "1", parameters
    return f"coalesce(f.duplicate_of, f.id) IN (SELECT file_id FROM ({spans}))", parameters


def _time(text: str | None) -> datetime | None:
    return datetime.fromisoformat(text) if text else None


def last_change(db: sqlite3.Connection) -> datetime | None:
    return _time(db.execute("SELECT changed_at FROM archive").fetchone()[0])


def status(db: sqlite3.Connection, selection: Selection, database: str) -> StatusRow:
    condition, parameters = _selected_files(selection)
    *totals, outdated, acknowledged, needing_attention, last_ingest = db.execute(
        "SELECT count(*), count(duplicate_of), total(missing), total(index_only),"
        " total(record_count) FILTER (WHERE duplicate_of IS NULL),"
        " total(error_count), total(warning_count), total(outdated),"
        f" total({ALL_ACKNOWLEDGED}), total({NEEDS_ATTENTION}), max(ingested_at)"
        f" FROM files f WHERE {condition}",
        parameters,
    ).fetchone()
    file_count, duplicates, missing, index_only, records, errors, warnings = map(int, totals)
    start, end = selection.minutes()
    extents = [
        (satellite, max(first, start), min(last, end))
        for satellite, (first, last) in Selection().windows(db).items()
        if satellite in (selection.satellites or SATELLITES) and first < end and last > start
    ]
    if selection != Selection():
        records = sum(_count_records(db, selection, satellite) for satellite, _, _ in extents)
    size = database_bytes(database)
    return StatusRow(
        " ".join(satellite_name(extent[0]) for extent in extents),
        moment_of(min(extent[1] for extent in extents)) if extents else None,
        moment_of(max(extent[2] for extent in extents)) if extents else None,
        *(file_count, duplicates, missing, index_only, records, errors, warnings, size),
        _time(last_ingest),
        last_change(db),
        *map(int, (outdated, acknowledged, needing_attention)),
    )


def _count_records(db: sqlite3.Connection, selection: Selection, satellite: int) -> int:
    spans, parameters = matching_spans(selection._replace(satellites=(satellite,)))
    query = f"""
        SELECT total(iif(
            :bits & 1 AND start_minute >= :start AND end_minute <= :end, record_count, (
            SELECT count(*) FROM records r INDEXED BY records_by_file
            WHERE r.file_id = s.file_id AND r.satellite = s.satellite AND r.banner_id IS s.banner_id
            AND r.measurements & :bits AND time >= :start_time AND time < :end_time
        ))) FROM ({spans}) s
    """
    return int(db.execute(query, parameters).fetchone()[0])


def parse_statuses(given: str | Iterable[str] | None) -> Sequence[str]:
    return STATUSES if given is None else parse_choices(given, STATUSES, "a status")


def files(
    db: sqlite3.Connection,
    selection: Selection,
    statuses: Sequence[str],
    newest: int | None = None,
) -> list[File]:
    """A row for each file and satellite, by satellite and time; or the `newest` files stored."""
    condition, parameters = _selected_files(selection)
    condition += f" AND f.status IN ({', '.join(map(repr, statuses))})"
    if newest:
        latest = f"SELECT id FROM files ORDER BY ingested_at DESC, id DESC LIMIT {newest:d}"
        condition += f" AND f.id IN ({latest})"
    satellites = ", ".join(map(str, selection.satellites or SATELLITES))
    order = "f.ingested_at DESC, f.id DESC" if newest else "s.satellite NULLS LAST, 2, f.path"
    rows = db.execute(
        f"""
        SELECT s.satellite, min(s.start_minute), max(s.end_minute), total(s.record_count),
            f.status, f.index_only, f.suspect, f.size, f.ingested_at, f.path, p.path, f.sha256,
            f.id IN preferred_files, {ALL_ACKNOWLEDGED}
        FROM files f
        LEFT JOIN files p ON p.id = f.duplicate_of
        LEFT JOIN file_spans s
            ON s.file_id = coalesce(f.duplicate_of, f.id) AND s.satellite IN ({satellites})
        WHERE {condition} GROUP BY f.id, s.satellite ORDER BY {order}
        """,
        parameters,
    )
    return list(map(_file, rows))


def _file(row: Any) -> File:
    satellite, start, end, count, state, index_only, suspect, size, when, path, *rest = row
    primary, sha, preferred, acknowledged = rest
    return File(
        satellite and satellite_name(satellite),
        start and moment_of(start),
        end and moment_of(end),
        int(count),
        state,
        bool(index_only),
        bool(suspect),
        size,
        _time(when),
        to_disk(path),
        primary and to_disk(primary),
        sha,
        bool(preferred),
        bool(acknowledged),
    )


def problems(db: sqlite3.Connection, selection: Selection, limit: int = -1) -> list[FileProblem]:
    condition, parameters = _selected_files(selection)
    rows = db.execute(
        f"SELECT f.path, line, severity, code, message, {ERRORS_ACKNOWLEDGED}"
        " FROM files f CROSS JOIN problems p ON p.file_id = f.id"
        f" WHERE error_count + warning_count > 0 AND {condition}"
        f" ORDER BY f.path, line, p.id LIMIT {limit:d}",
        parameters,
    )
    return [
        FileProblem(to_disk(path), line, severity, code, message, bool(acknowledged))
        for path, line, severity, code, message, acknowledged in rows
    ]
