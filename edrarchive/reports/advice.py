"""Notes on the reports. They name no file, since a visitor of the portal may not see paths."""

import sqlite3
from collections.abc import Sequence

from edrarchive.common.intervals import Interval, runs_of
from edrarchive.common.mission import satellite_name
from edrarchive.common.times import iso_minute
from edrarchive.common.wording import counted, listed, unless_visitor
from edrarchive.reports.coverage import CoverageCounter
from edrarchive.reports.gaps import Gap
from edrarchive.reports.selection import Selection
from edrarchive.reports.sources import sources
from edrarchive.store import gap_runs
from edrarchive.store.acknowledgements import NEEDS_ATTENTION
from edrarchive.store.connection import format_of
from edrarchive.store.preferred import MINUTE_SQL

NO_INTERVALS = "The table has no interval of that satellite and time."

# A primary is the best of its duplicates, so if it is missing or outdated, then all are.
_LOST_SOURCES = """
    SELECT id FROM files WHERE index_only AND (missing OR outdated) AND duplicate_of IS NULL
"""
_FIRST_FORMAT_WITH_DAMAGE = 4
_MOST_MINUTES_COUNTED = 20_000  # a whole disk may be gone, and a report must stay quick


def on_windows(db: sqlite3.Connection, selection: Selection) -> list[str]:
    """Warn if a satellite has no records, so that an empty result is not read as "no gaps"."""
    windows = selection.windows(db)
    if selection.within:
        return [] if windows else [NO_INTERVALS]
    absent = [satellite_name(number) for number in selection.satellites if number not in windows]
    if windows and not absent:
        return []
    of_whom = f" of {', '.join(absent)}" if absent else ""
    when = " in that time; give both a start and an end to see it as a gap"
    return [
        f"The archive has no records{of_whom}{when if selection.start or selection.end else ''}."
    ]


def on_coverage(
    db: sqlite3.Connection, selection: Selection, with_causes: bool = False
) -> list[str]:
    notes = on_windows(db, selection) + on_lost_sources(db, selection)
    return notes + _on_older_format(db) if with_causes else notes


def on_gaps(db: sqlite3.Connection, selection: Selection, gaps: Sequence[Gap]) -> list[str]:
    notes = on_coverage(db, selection, with_causes=bool(gaps))
    if any(gap.measurement == "ckl" and "fill" in gap.cause for gap in gaps):
        notes.append(
            "A ckl gap caused by fill may be plasma too quiet to analyse (qualifier 2), "
            "not lost data."
        )
    return notes


def on_lost_sources(db: sqlite3.Connection, selection: Selection) -> list[str]:
    is_in_index = selection.measurements == ("ephemeris",)
    if is_in_index or not db.execute(_LOST_SOURCES).fetchone():
        return []
    count, is_exact = 0, True
    for satellite, window in selection.windows(db).items():
        minutes = _unreadable_minutes(db, satellite, window, selection.measurement_bits)
        is_exact &= len(minutes) < _MOST_MINUTES_COUNTED
        counter = CoverageCounter(runs_of(sorted(minutes)))
        count += sum(int(counter.between(*part)) for part in selection.parts(satellite, window))
    if not count:
        return []
    return [
        f"The measurements of {'' if is_exact else 'at least '}{counted(count, 'covered minute')} "
        "cannot be read, since their index-only source is gone or damaged"
        f"{_see('files --status missing,outdated')}."
    ]


def _unreadable_minutes(
    db: sqlite3.Connection, satellite: int, window: Interval, measurement_bits: int
) -> list[int]:
    from edrarchive.store.equal_records import EQUAL_RECORD  # seldom needed, and slow to load

    rows = db.execute(
        f"""
        SELECT {MINUTE_SQL} FROM records own INDEXED BY records_by_file
        WHERE file_id IN (
            SELECT file_id FROM file_spans WHERE file_id IN ({_LOST_SOURCES})
            AND satellite = :satellite AND start_minute < :end AND end_minute > :start
        )
        AND satellite = :satellite AND time >= :start_time AND time < :end_time
        AND preferred AND measurements & :bits AND NOT EXISTS (
            SELECT 1 FROM records other
            WHERE {EQUAL_RECORD} AND other.file_id NOT IN ({_LOST_SOURCES})
        )
        LIMIT {_MOST_MINUTES_COUNTED}
        """,
        {
            "satellite": satellite,
            "start": window[0],
            "end": window[1],
            "start_time": iso_minute(window[0]),
            "end_time": iso_minute(window[1]),
            "bits": measurement_bits,
        },
    )
    return [minute for (minute,) in rows]


def _on_older_format(db: sqlite3.Connection) -> list[str]:
    has_errors = "SELECT 1 FROM files WHERE error_count"
    if (version := format_of(db)) >= gap_runs.FIRST_FORMAT or not db.execute(has_errors).fetchone():
        return []
    wrong = "no_file" if version >= _FIRST_FORMAT_WITH_DAMAGE else "a dropout or no_file"
    return [f"Until the next ingest upgrades this database, some damaged minutes show as {wrong}."]


def on_no_versions(db: sqlite3.Connection, selection: Selection) -> list[str]:
    """A measurement may be all that leaves the report empty."""
    if "record" in selection.measurements or not sources(
        db, selection._replace(measurements=("record",))
    ):
        return []
    return [f"The records there hold only fill for {listed(selection.measurements)}."]


def on_files_without_records(
    db: sqlite3.Connection, selection: Selection, *, with_acknowledged: bool = True
) -> list[str]:
    """Such a file has no satellite and no time, so any filter hides it."""
    if selection == Selection():
        return []
    condition = "1" if with_acknowledged else NEEDS_ATTENTION
    query = f"SELECT count(*) FROM files f WHERE record_count = 0 AND {condition}"
    (count,) = db.execute(query).fetchone()
    if not count:
        return []
    return [
        f"The filters leave out {counted(count, 'file')} that gave no record, such as a failed "
        f"download{_see('files --status failed')}."
    ]


def _see(command: str) -> str:
    return unless_visitor(f": see `edrarchive {command}`")
