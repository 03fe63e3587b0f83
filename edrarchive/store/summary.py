"""Keep the preferred records and the coverage summary true as records come and go.

Only the minutes that a file touches are looked at, so the cost does not grow with the archive.
"""

import sqlite3
from collections.abc import Iterable

from edrarchive.edr.layout import DATA_TABLES, TABLES
from edrarchive.intervals import Interval, merged, without
from edrarchive.mission import MEASUREMENTS
from edrarchive.store.content import Minutes
from edrarchive.store.schema import BULK_TABLES
from edrarchive.times import MINUTES_A_DAY, iso_minute

MINUTE = "strftime('%s', time) / 60"

# Whether each record of some minutes is preferred, and whether it should be. Corruption comes
# first, since it can turn a fill into a value. The file's hash and the line settle ties between
# records with equal values, so that ingest order never shows.
ELECTION = """
    SELECT r.id, r.preferred, 1 = row_number() OVER (
        PARTITION BY r.time
        ORDER BY f.suspect, coalesce(v.sort_key, '') DESC, r.value_count DESC,
            r.digest, f.sha256, r.line
    ) AS wins
    FROM (
        SELECT time FROM main.records WHERE satellite = ?1 AND time >= ?2 AND time < ?3
        GROUP BY time HAVING count(*) > 1 OR NOT max(preferred)
    ) AS undecided
    CROSS JOIN main.records r ON r.satellite = ?1 AND r.time = undecided.time
    LEFT JOIN files f ON f.id = r.file_id
    LEFT JOIN banners b ON b.id = r.banner_id
    LEFT JOIN software_versions v ON v.id = b.software_version_id
"""


def records_added(db: sqlite3.Connection, file_id: int, minutes: Minutes) -> None:
    for satellite, span in spans_of(db, file_id).items():
        _update(db, satellite, span, [span], minutes[satellite])


def records_deleted(db: sqlite3.Connection, spans: dict[int, Interval], minutes: Minutes) -> None:
    for satellite, span in spans.items():
        _update(db, satellite, span, file_runs(db, satellite, span), minutes[satellite])


def spans_of(db: sqlite3.Connection, file_id: int) -> dict[int, Interval]:
    """For each satellite in a file, the time from its first record to the end of its last."""
    rows = db.execute(
        "SELECT satellite, min(start_minute), max(end_minute) FROM file_spans"
        " WHERE file_id = ? GROUP BY satellite",
        [file_id],
    )
    return {satellite: (start, end) for satellite, start, end in rows}


def row_counts(db: sqlite3.Connection) -> dict[str, int]:
    """The sizes of the large tables, without counting. Padding leaves those of the sweeps open."""
    every, full = db.execute(
        "SELECT total(record_count), total(record_count * NOT index_only) FROM files"
        " WHERE duplicate_of IS NULL"
    ).fetchone()
    counts = {"records": int(every)}
    for name in DATA_TABLES:
        if TABLES[name].key != "sweep":
            records = int(full if name in BULK_TABLES else every)
            counts[name] = records * len(TABLES[name].key_values)
    return counts


def file_runs(db: sqlite3.Connection, satellite: int, window: Interval) -> list[Interval]:
    """The minutes of the window that lie within some file's span."""
    rows = db.execute(
        "SELECT max(min(start_minute), ?2), min(max(end_minute), ?3) FROM file_spans"
        " WHERE satellite = ?1 GROUP BY file_id"
        " HAVING min(start_minute) < ?3 AND max(end_minute) > ?2",
        [satellite, *window],
    )
    return merged(rows)


def stored_runs(
    db: sqlite3.Connection, satellite: int, kind: str, window: Interval
) -> list[Interval]:
    """The summary's runs that overlap the window, uncut."""
    # Runs are indexed by their end, so the scan stops at the first that ends beyond the window.
    return db.execute(
        """
        SELECT start_minute, end_minute FROM coverage_runs
        WHERE satellite = ?1 AND kind = ?2 AND start_minute < ?4 AND end_minute > ?3
        AND end_minute <= coalesce((
            SELECT min(end_minute) FROM coverage_runs
            WHERE satellite = ?1 AND kind = ?2 AND end_minute >= ?4
        ), ?4)
        ORDER BY end_minute
        """,
        [satellite, kind, *window],
    ).fetchall()


def uncovered(db: sqlite3.Connection, minutes: Minutes) -> int:
    """How many of these minutes have no record."""
    return sum(
        end - start
        for satellite, runs in minutes.items()
        for start, end in without(
            runs, stored_runs(db, satellite, "record", (runs[0][0], runs[-1][1]))
        )
    )


def measured_runs(
    db: sqlite3.Connection, satellite: int, window: Interval
) -> dict[str, list[Interval]]:
    """Each measurement's runs in the window, worked out from the preferred records."""
    rows = db.execute(
        f"SELECT {MINUTE}, measurements FROM main.records"
        " WHERE satellite = ? AND time >= ? AND time < ? AND preferred ORDER BY time",
        [satellite, *map(iso_minute, window)],
    )
    alike: list[list[int]] = []  # start, end, and the bits that those minutes share
    for minute, bits in rows:
        if alike and alike[-1][1] == minute and alike[-1][2] == bits:
            alike[-1][1] += 1
        else:
            alike.append([minute, minute + 1, bits])
    return {
        name: merged((start, end) for start, end, bits in alike if bits >> bit & 1)
        for bit, name in enumerate(MEASUREMENTS)
    }


def _update(
    db: sqlite3.Connection,
    satellite: int,
    span: Interval,
    within_files: list[Interval],
    touched: list[Interval],
) -> None:
    for window in _bridged(touched):
        votes = db.execute(ELECTION, [satellite, *map(iso_minute, window)]).fetchall()
        db.executemany(
            "UPDATE main.records SET preferred = ? WHERE id = ?",
            [(wins, record_id) for record_id, preferred, wins in votes if wins != preferred],
        )
        for name, runs in measured_runs(db, satellite, window).items():
            _replace(db, satellite, name, window, runs)
    _replace(db, satellite, "file", span, within_files)
    dropouts = without(within_files, stored_runs(db, satellite, "record", span))
    _replace(db, satellite, "dropout", span, dropouts)
    db.execute("DELETE FROM extents WHERE satellite = ?", [satellite])
    db.execute(
        """
        INSERT INTO extents SELECT satellite, start_minute, (
            SELECT max(end_minute) FROM coverage_runs WHERE satellite = ?1 AND kind = 'record'
        ) FROM coverage_runs WHERE satellite = ?1 AND kind = 'record' ORDER BY end_minute LIMIT 1
        """,
        [satellite],
    )


def _bridged(runs: Iterable[Interval]) -> list[Interval]:
    """Join runs less than a day apart: fewer queries, yet a stray date costs no long scan."""
    widened = merged((start, end + MINUTES_A_DAY) for start, end in runs)
    return [(start, end - MINUTES_A_DAY) for start, end in widened]


def _replace(
    db: sqlite3.Connection, satellite: int, kind: str, window: Interval, runs: list[Interval]
) -> None:
    """Make `runs` all that the window holds of this kind, joining them to their neighbours."""
    old = stored_runs(db, satellite, kind, (window[0] - 1, window[1] + 1))
    new = merged([*without(old, [window]), *runs])
    db.executemany(
        "DELETE FROM coverage_runs WHERE satellite = ? AND kind = ? AND end_minute = ?",
        [(satellite, kind, end) for _, end in set(old) - set(new)],
    )
    db.executemany(
        "INSERT INTO coverage_runs (satellite, kind, start_minute, end_minute) VALUES (?, ?, ?, ?)",
        [(satellite, kind, *run) for run in sorted(set(new) - set(old))],
    )
