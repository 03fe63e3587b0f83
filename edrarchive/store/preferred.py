"""Choose which of the records of one satellite and minute is preferred."""

import sqlite3
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

from edrarchive.common.intervals import Interval
from edrarchive.common.mission import MEASUREMENTS
from edrarchive.common.times import iso_minute

MINUTE_SQL = "strftime('%s', time) / 60"
# All that the archive gives out for a minute: its preferred record's digest and measurements.
Content = tuple[int, int]
InUse = tuple[int, int, int]  # a minute, and its content

# The bits of `records.measurements` beyond those that an index-only rescue file has.
_MEASURED = sum(
    1 << bit for bit, name in enumerate(MEASUREMENTS) if name not in ("record", "ephemeris")
)
# The records of each minute that needs a choice, best first. Corruption comes before the version
# and the values, since it can turn a fill into a value. Records of one rank go by the file's hash,
# so that one file wins them all and the order of ingest does not matter.
_CANDIDATES = f"""
    SELECT r.id, strftime('%s', r.time) / 60, r.preferred, r.id IN stray_records, f.sha256,
        r.digest, rank() OVER (
            PARTITION BY r.time
            ORDER BY r.id IN stray_records, f.id NOT IN preferred_files,
                r.measurements & {_MEASURED} = 0, f.suspect,
                coalesce(v.sort_key, '') DESC, r.value_count DESC, f.sha256 IN damaged_texts
        ) AS rank
    FROM (
        SELECT time FROM main.records
        WHERE satellite = :satellite AND time >= :start AND time < :end
        GROUP BY time HAVING count(*) > 1 OR max(preferred) = max(id IN stray_records)
    ) AS undecided
    CROSS JOIN main.records r ON r.satellite = :satellite AND r.time = undecided.time
    LEFT JOIN files f ON f.id = r.file_id
    LEFT JOIN banners b ON b.id = r.banner_id
    LEFT JOIN software_versions v ON v.id = b.software_version_id
    ORDER BY r.time, rank, f.sha256, r.digest, r.line
"""


class _Candidate(NamedTuple):
    id: int
    minute: int
    is_preferred: bool
    is_stray: bool
    sha256: str
    digest: int
    rank: int


class Choice(NamedTuple):
    """The choice among the records of one minute. A text is known by its hash."""

    minute: int
    winner: str
    digest: int  # of the winning record
    has_rivals: bool
    tied: set[str]  # the texts that have other values, and lose only by their hash
    corrections: list[tuple[bool, int]]  # the right flag and the id of each that is marked wrongly


def choices(db: sqlite3.Connection, satellite: int, window: Interval) -> Iterator[Choice]:
    """One for each minute that has several records, or one that is marked wrongly."""
    start, end = map(iso_minute, window)
    rows = db.execute(_CANDIDATES, {"satellite": satellite, "start": start, "end": end})
    for minute, group in groupby(map(_Candidate._make, rows), key=lambda each: each.minute):
        best, *others = group
        corrections = [(False, each.id) for each in others if each.is_preferred]
        if best.is_preferred == best.is_stray:
            corrections.append((not best.is_stray, best.id))
        tied = {
            each.sha256
            for each in others
            if each.rank == 1 and not each.is_stray and each.digest != best.digest
        }
        yield Choice(
            minute, best.sha256, best.digest, bool(others), tied - {best.sha256}, corrections
        )


def mark(db: sqlite3.Connection, made: list[Choice]) -> None:
    """In an archive, only the ledger may call this."""
    db.executemany(
        "UPDATE main.records SET preferred = ? WHERE id = ?",
        [correction for choice in made for correction in choice.corrections],
    )


def in_use(db: sqlite3.Connection, satellite: int, window: Interval) -> sqlite3.Cursor:
    """The minute, digest and measurements of each preferred record, in order."""
    return db.execute(
        f"SELECT {MINUTE_SQL}, digest, measurements FROM main.records"
        " WHERE satellite = ? AND time >= ? AND time < ? AND preferred ORDER BY time",
        [satellite, *map(iso_minute, window)],
    )


def by_minute(records: Iterable[InUse]) -> dict[int, Content]:
    return {minute: (digest, measurements) for minute, digest, measurements in records}
