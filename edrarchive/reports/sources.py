"""The files, and the banners within them, that hold a selection's records."""

import sqlite3
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from edrarchive.common.mission import SATELLITES, satellite_name
from edrarchive.common.times import iso_minute, moment_of
from edrarchive.reports.selection import Selection
from edrarchive.store.paths import to_disk

BANNER_JOINS = (
    "LEFT JOIN banners b ON b.id = s.banner_id"
    " LEFT JOIN software_versions v ON v.id = b.software_version_id"
)
_IS_SYNTHETIC = "coalesce(v.release LIKE '%synthetic%', 0)"
_TIME_OF = "strftime('%Y-%m-%dT%H:%M:%SZ', {} * 60, 'unixepoch')"


@dataclass(slots=True)
class Source:
    """A file's records of one satellite under one banner."""

    satellite: str
    start: datetime
    end: datetime
    records: int
    path: str
    status: str
    sha256: str
    version: str | None
    release: str | None
    health: int | None
    preferred: bool  # whether any of the selected records is preferred
    index_only: bool
    suspect: bool
    synthetic: bool
    file_id: int


def matching_spans(selection: Selection) -> tuple[str, dict[str, object]]:
    """A query for the rows of `file_spans` that have a selected record, and its parameters.

    Records are consulted only where the spans alone cannot tell.
    """
    start, end = selection.minutes()
    query = f"""
        SELECT * FROM file_spans s
        WHERE satellite IN ({", ".join(map(str, selection.satellites or SATELLITES))})
        AND start_minute < :end AND end_minute > :start AND (
            (:bits & 1 AND (start_minute >= :start OR end_minute <= :end)) OR EXISTS (
                SELECT 1 FROM records r INDEXED BY records_by_file
                WHERE r.file_id = s.file_id AND r.satellite = s.satellite
                AND r.banner_id IS s.banner_id AND r.measurements & :bits
                AND time >= :start_time AND time < :end_time AND r.id NOT IN stray_records
            )
        )
    """
    times = {"start_time": iso_minute(start), "end_time": iso_minute(end)}
    return query, {"start": start, "end": end, "bits": selection.measurement_bits, **times}


def spans_with_banners(selection: Selection) -> tuple[str, dict[str, object]]:
    spans, parameters = matching_spans(selection)
    return f"({spans}) s {BANNER_JOINS}", parameters


def sources(db: sqlite3.Connection, selection: Selection) -> list[Source]:
    spans, parameters = spans_with_banners(selection)
    rows = db.execute(
        f"""
        SELECT satellite, start_minute, end_minute, s.record_count, path, status, sha256, version,
            release, health, EXISTS (
                SELECT 1 FROM records r INDEXED BY records_by_time
                WHERE r.satellite = s.satellite AND r.file_id = s.file_id AND preferred
                AND r.banner_id IS s.banner_id AND r.measurements & :bits
                AND time >= max(:start_time, {_TIME_OF.format("start_minute")})
                AND time < min(:end_time, {_TIME_OF.format("end_minute")})
            ), index_only, suspect, {_IS_SYNTHETIC}, f.id
        FROM {spans} JOIN files f ON f.id = s.file_id ORDER BY satellite, start_minute, path
        """,
        parameters,
    )
    return list(map(_source, rows))


def _source(row: Any) -> Source:
    satellite, start, end, count, path, *described = row[:10]
    span = satellite_name(satellite), moment_of(start), moment_of(end), count, to_disk(path)
    values: list[Any] = [*span, *described, *map(bool, row[10:14]), row[14]]
    return Source(*values)


def marks(db: sqlite3.Connection, selection: Selection) -> set[str]:
    """Which of `synthetic` and `suspect` is true of any file with a selected record."""
    spans, parameters = spans_with_banners(selection)
    found = db.execute(
        f"SELECT max({_IS_SYNTHETIC}), max(s.file_id IN (SELECT id FROM files WHERE suspect))"
        f" FROM {spans}",
        parameters,
    ).fetchone()
    return {name for name, is_so in zip(("synthetic", "suspect"), found, strict=True) if is_so}
