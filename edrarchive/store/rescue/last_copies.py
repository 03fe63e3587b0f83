"""The rescue rule: which records would be lost if they were dropped.

A record is a last copy unless:

1. the very same values remain, in a source that was just hashed or in another full record; or
2. it is not from a preferred file, and a sound record of a newer APGA version has each of its
   measurements and as many values; or
3. it is index-only, and another record gives that minute's positions.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from edrarchive.common.mission import HIGHEST_KM, LOWEST_KM
from edrarchive.edr import layout as spec
from edrarchive.edr.banner import version_order
from edrarchive.edr.problems import Problem
from edrarchive.store import file_table
from edrarchive.store.parsed_file import ParsedFile

_POSITION_VALUES = len(spec.TABLES["ephemeris"].columns)
_POSITION_LINES = (3, 4, 5)  # after the header's
# Of a record's ephemeris rows: how many give a position, and how many an impossible one.
_POSITION_COUNTS = f"""
    count(*) FILTER (WHERE latitude + longitude IS NOT NULL),
    count(*) FILTER (WHERE altitude NOT BETWEEN {LOWEST_KM} AND {HIGHEST_KM})
"""


class Record(NamedTuple):
    """What the rule needs to know of a record."""

    id: int  # for one that is still in a scratch database, its place in its file
    satellite: int
    time: str
    digest: int
    measurements: int
    stray: bool
    sha256: str | None
    index_only: bool  # whether its measurements are absent from the database
    suspect: bool
    version: str  # as a sort key; empty if unknown
    value_count: int
    position_count: int


def stored_records(
    db: sqlite3.Connection, condition: str, parameters: list[object]
) -> Iterator[Record]:
    rows = db.execute(
        f"""
        SELECT r.id, satellite, time, digest, measurements, r.id IN stray_records, f.sha256,
            f.index_only, f.suspect, coalesce(v.sort_key, ''), value_count, line, {_POSITION_COUNTS}
        FROM main.records r CROSS JOIN files f ON f.id = r.file_id
        LEFT JOIN main.ephemeris e ON e.record_id = r.id
        LEFT JOIN banners b ON b.id = r.banner_id
        LEFT JOIN software_versions v ON v.id = b.software_version_id
        WHERE {condition} GROUP BY r.id ORDER BY r.id
        """,
        parameters,
    )
    bad_lines: dict[str | None, set[int]] = {}
    for *row, value_count, line, placed, false in rows.fetchall():
        if (sha256 := row[6]) not in bad_lines:
            duplicate = file_table.duplicates(db, sha256)[0]
            problems = [] if duplicate.outdated else file_table.problems_of(db, duplicate.id)
            bad_lines[sha256] = _lines_of_bad_positions(problems)
        counts = _usable_counts(value_count, placed, false, line, bad_lines[sha256])
        yield Record._make((*row, *counts))


def incoming_records(db: sqlite3.Connection, parsed: ParsedFile) -> Iterator[Record]:
    """The records in the attached scratch database. Their source was hashed as it was read."""
    if not parsed.spans:
        return
    rows = db.execute(
        f"""
        SELECT r.rowid - 1, satellite, time, digest, measurements, banner, value_count, line,
            {_POSITION_COUNTS}
        FROM scratch.records r
        JOIN scratch.ephemeris e ON e.rowid BETWEEN 3 * r.rowid - 2 AND 3 * r.rowid
        WHERE r.rowid > ? AND r.rowid <= ? GROUP BY r.rowid
        """,
        [parsed.staged.start, parsed.staged.stop],
    )
    strays = {parsed.staged[index] for index in parsed.strays}
    bad_lines = _lines_of_bad_positions(parsed.problems)
    versions = [*(version_order(banner.version) for banner in parsed.banners), ""]
    for *row, banner, value_count, line, placed, false in rows.fetchall():
        marks = row[0] in strays, parsed.sha256, False, parsed.suspect, versions[banner]
        counts = _usable_counts(value_count, placed, false, line, bad_lines)
        yield Record._make((*row, *marks, *counts))


def _lines_of_bad_positions(problems: list[Problem]) -> set[int]:
    return {problem.line for problem in problems if problem.code == "bad_position"}


def _usable_counts(
    values: int, placed: int, false: int, line: int, bad_lines: set[int]
) -> tuple[int, int]:
    """Count values and positions, without bad ones: zeros must not replace a true position."""
    bad = max(false, sum(line + offset in bad_lines for offset in _POSITION_LINES))
    return values - bad * _POSITION_VALUES, max(placed - bad, 0)


def not_carried_over(
    db: sqlite3.Connection, old: list[Record], new: list[Record], *, is_staged_in_full: bool
) -> list[Record]:
    """The `old` records of a file that have a value which its `new` records lack."""
    same = {(record.satellite, record.time, record.digest, record.stray) for record in new}
    by_minute = _by_minute(new)

    def is_carried_over(record: Record) -> bool:
        if (record.satellite, record.time, record.digest, record.stray) in same:
            return True
        can_compare = is_staged_in_full and not record.index_only and not record.stray
        return can_compare and any(
            fuller.value_count > record.value_count and _has_each_value(db, fuller, record)
            for fuller in by_minute[record.satellite, record.time]
        )

    return [record for record in old if not is_carried_over(record)]


def _has_each_value(db: sqlite3.Connection, incoming: Record, stored: Record) -> bool:
    """Whether `incoming` has every value of `stored`, as when a damaged file arrives intact."""
    for table in ("sensor_codes", *spec.DATA_TABLES):
        shape = spec.TABLES[table]
        name, owner = ("records", "id") if table == "sensor_codes" else (table, "record_id")
        keys = shape.key_values
        place = f"(old.{shape.key} - {keys.start}) / {keys.step}" if shape.key else "0"
        differs = " OR ".join(f"coalesce(old.{c}, new.{c}) IS NOT new.{c}" for c in shape.columns)
        query = (
            f"SELECT 1 FROM main.{name} old JOIN scratch.{name} new"
            f" ON new.rowid = ? * {len(keys)} + {place} + 1 WHERE old.{owner} = ? AND ({differs})"
        )
        if db.execute(query, [incoming.id, stored.id]).fetchall():
            return False
    return True


def last_copies(dropped: list[Record], others: list[Record], *, is_preferred: bool) -> list[Record]:
    """The `dropped` records that cannot be replaced by the `others`, which stay."""
    by_minute = _by_minute(others)
    digests = {other.digest for other in others if not other.index_only}
    any_digests = {other.digest for other in others}

    def is_spare(record: Record) -> bool:
        if record.stray:  # its time is wrong, so its values may be stored under any time
            return record.digest in (any_digests if record.index_only else digests)
        return any(
            _has_same_values(other, record)
            or (not is_preferred and _is_reprocessing(other, record))
            or (record.index_only and _has_positions(other, record))
            for other in by_minute[record.satellite, record.time]
        )

    return [record for record in dropped if not is_spare(record)]


def _by_minute(records: Iterable[Record]) -> dict[tuple[int, str], list[Record]]:
    found = defaultdict(list)
    for record in records:
        if not record.stray:
            found[record.satellite, record.time].append(record)
    return found


def _has_same_values(other: Record, record: Record) -> bool:
    return not other.index_only and other.digest == record.digest


def _is_reprocessing(other: Record, record: Record) -> bool:
    return (
        not (other.index_only or other.suspect)
        and "" < record.version < other.version  # an unknown version may be the newer one
        and record.measurements & ~other.measurements == 0
        and other.value_count >= record.value_count
    )


def _has_positions(other: Record, record: Record) -> bool:
    return other.position_count >= record.position_count and other.suspect <= record.suspect
