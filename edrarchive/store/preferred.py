"""Choose which of the records of one satellite and minute is preferred."""

import sqlite3

from edrarchive.common.intervals import Interval
from edrarchive.common.mission import MEASUREMENTS
from edrarchive.common.times import iso_minute

# The bits of `records.measurements` beyond those that an index-only rescue file has.
_MEASURED = sum(
    1 << bit for bit, name in enumerate(MEASUREMENTS) if name not in ("record", "ephemeris")
)
# Whether each record of some minutes is preferred, and whether it should be. Corruption comes
# before the version and the values, since it can turn a fill into a value. Ties go by the file's
# hash, so that one file wins them all and the order of ingest does not matter.
_PREFERENCE_QUERY = f"""
    SELECT r.id, strftime('%s', r.time) / 60, r.preferred,
        r.id NOT IN stray_records AND 1 = row_number() OVER (
            PARTITION BY r.time
            ORDER BY r.id IN stray_records, f.id NOT IN preferred_files,
                r.measurements & {_MEASURED} = 0, f.suspect,
                coalesce(v.sort_key, '') DESC, r.value_count DESC, f.sha256 IN damaged_texts,
                f.sha256, r.digest, r.line
        ) AS wins
    FROM (
        SELECT time FROM main.records
        WHERE satellite = :satellite AND time >= :start AND time < :end
        GROUP BY time HAVING count(*) > 1 OR max(preferred) = max(id IN stray_records)
    ) AS undecided
    CROSS JOIN main.records r ON r.satellite = :satellite AND r.time = undecided.time
    LEFT JOIN files f ON f.id = r.file_id
    LEFT JOIN banners b ON b.id = r.banner_id
    LEFT JOIN software_versions v ON v.id = b.software_version_id
"""


def wrong_flags(
    db: sqlite3.Connection, satellite: int, window: Interval
) -> list[tuple[int, int, int]]:
    """Find records whose `preferred` flag is wrong, as (id, minute, correct flag)."""
    start, end = map(iso_minute, window)
    rows = db.execute(_PREFERENCE_QUERY, {"satellite": satellite, "start": start, "end": end})
    return [(id, minute, wins) for id, minute, preferred, wins in rows if wins != preferred]


def update_preferred(db: sqlite3.Connection, satellite: int, window: Interval) -> set[int]:
    """Returns the minutes whose preferred record changed."""
    wrong = wrong_flags(db, satellite, window)
    db.executemany(
        "UPDATE main.records SET preferred = ? WHERE id = ?", [(wins, id) for id, _, wins in wrong]
    )
    return {minute for _, minute, _ in wrong}
