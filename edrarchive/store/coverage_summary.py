"""Update the coverage summary when records are added or deleted.

Only the minutes that a file touches are looked at, so the cost does not grow with the archive.
"""

import sqlite3
from collections.abc import Iterable
from typing import NamedTuple

from edrarchive.common.intervals import Interval, clipped, merged, without
from edrarchive.common.mission import MEASUREMENTS
from edrarchive.common.times import MINUTES_A_DAY
from edrarchive.edr.layout import DATA_TABLES, TABLES
from edrarchive.store.preferred import InUse
from edrarchive.store.schema import MEASUREMENT_TABLES


class AddedSpan(NamedTuple):
    """The time that a new file spans, for one satellite."""

    span: Interval
    damaged: list[Interval]


def update_measurements(
    db: sqlite3.Connection,
    satellite: int,
    window: Interval,
    records: Iterable[InUse],
) -> None:
    for name, runs in measured_runs(records).items():
        _replace(db, satellite, name, window, runs)


def add_causes(db: sqlite3.Connection, satellite: int, added: list[AddedSpan]) -> None:
    spans = merged(each.span for each in added)
    undamaged = [part for each in added for part in without([each.span], each.damaged)]
    for window in joined_within_a_day(spans):
        # A new file can only add to what the others say, so their stored runs will do.
        in_files = merged([*spans, *stored_runs(db, satellite, "file", window)])
        in_sound_text = merged([*undamaged, *stored_runs(db, satellite, "dropout", window)])
        recorded = stored_runs(db, satellite, "record", window)
        _replace_all(
            db, satellite, window, _causes(db, satellite, window, in_files, in_sound_text, recorded)
        )


def update_causes(db: sqlite3.Connection, satellite: int, window: Interval) -> None:
    recorded = stored_runs(db, satellite, "record", window)
    _replace_all(db, satellite, window, cause_runs(db, satellite, window, recorded))


def spans_of(db: sqlite3.Connection, file_id: int) -> dict[int, Interval]:
    """For each satellite in a file, the time from its first record to the end of its last."""
    rows = db.execute(
        "SELECT satellite, min(start_minute), max(end_minute) FROM file_spans"
        " WHERE file_id = ? GROUP BY satellite",
        [file_id],
    )
    return {satellite: (start, end) for satellite, start, end in rows}


def row_counts(db: sqlite3.Connection) -> dict[str, int]:
    """Row counts of the large tables, computed from `files` instead of by counting.

    The sweep tables are left out: padding has no rows, so their sizes cannot be computed.
    """
    every, full = db.execute(
        "SELECT total(record_count), total(record_count * NOT index_only) FROM files"
        " WHERE duplicate_of IS NULL"
    ).fetchone()
    counts = {"records": int(every)}
    for name in DATA_TABLES:
        if TABLES[name].key != "sweep":
            records = int(full if name in MEASUREMENT_TABLES else every)
            counts[name] = records * len(TABLES[name].key_values)
    return counts


def cause_runs(
    db: sqlite3.Connection, satellite: int, window: Interval, recorded: list[Interval]
) -> dict[str, list[Interval]]:
    """The runs that give a gap its cause, worked out from the files that touch the window."""
    rows = db.execute(
        "SELECT file_id, min(start_minute), max(end_minute) FROM file_spans"
        " WHERE satellite = :satellite GROUP BY file_id"
        " HAVING min(start_minute) < :end AND max(end_minute) > :start",
        {"satellite": satellite, "start": window[0], "end": window[1]},
    )
    file_spans = [(file_id, (start, end)) for file_id, start, end in rows]
    in_files = merged(span for _, span in file_spans)
    in_sound_text = _undamaged_parts(db, satellite, file_spans)
    return _causes(db, satellite, window, in_files, in_sound_text, recorded)


def _causes(
    db: sqlite3.Connection,
    satellite: int,
    window: Interval,
    in_files: list[Interval],
    in_sound_text: list[Interval],
    recorded: list[Interval],
) -> dict[str, list[Interval]]:
    """A hole that one file lost to damage is a dropout if another file has it too, undamaged."""
    blamed = db.execute(
        "SELECT start_minute, end_minute FROM blamed_spans"
        " WHERE satellite = ? AND end_minute > ? AND start_minute < ?",
        [satellite, *window],
    )
    dropouts = without(in_sound_text, recorded)
    damaged = without(without(merged([*in_files, *blamed]), recorded), dropouts)
    return {"file": in_files, "dropout": dropouts, "damaged": damaged}


def _undamaged_parts(
    db: sqlite3.Connection, satellite: int, file_spans: list[tuple[int, Interval]]
) -> list[Interval]:
    return merged(
        part
        for file_id, span in file_spans
        for part in without([span], damaged_spans(db, file_id, satellite))
    )


def damaged_spans(db: sqlite3.Connection, file_id: int, satellite: int) -> list[Interval]:
    return db.execute(
        "SELECT start_minute, end_minute FROM damaged_spans"
        " WHERE file_id = ? AND satellite = ? ORDER BY start_minute",
        [file_id, satellite],
    ).fetchall()


def stored_runs(
    db: sqlite3.Connection, satellite: int, kind: str, window: Interval
) -> list[Interval]:
    """The summary's runs that overlap the window, not clipped to it."""
    # Runs are indexed by their end, so the scan stops at the first that ends beyond the window.
    return db.execute(
        """
        SELECT start_minute, end_minute FROM coverage_runs
        WHERE satellite = :satellite AND kind = :kind
        AND start_minute < :end AND end_minute > :start AND end_minute <= coalesce((
            SELECT min(end_minute) FROM coverage_runs
            WHERE satellite = :satellite AND kind = :kind AND end_minute >= :end
        ), :end)
        ORDER BY end_minute
        """,
        {"satellite": satellite, "kind": kind, "start": window[0], "end": window[1]},
    ).fetchall()


def measured_runs(records: Iterable[InUse]) -> dict[str, list[Interval]]:
    """Each measurement's runs, from some preferred records in order."""
    alike: list[list[int]] = []  # start, end, and the bits that those minutes share
    for minute, _, bits in records:
        if alike and alike[-1][1] == minute and alike[-1][2] == bits:
            alike[-1][1] += 1
        else:
            alike.append([minute, minute + 1, bits])
    return {
        name: merged((start, end) for start, end, bits in alike if bits >> bit & 1)
        for bit, name in enumerate(MEASUREMENTS)
    }


def update_extent(db: sqlite3.Connection, satellite: int) -> None:
    db.execute("DELETE FROM extents WHERE satellite = ?", [satellite])
    db.execute(
        """
        INSERT INTO extents SELECT satellite, start_minute, (
            SELECT max(end_minute) FROM coverage_runs WHERE satellite = ? AND kind = 'record'
        ) FROM coverage_runs WHERE satellite = ? AND kind = 'record' ORDER BY end_minute LIMIT 1
        """,
        [satellite, satellite],
    )


def joined_within_a_day(runs: Iterable[Interval]) -> list[Interval]:
    """Join runs less than a day apart. This saves queries, and a stray date causes no long scan."""
    widened = merged((start, end + MINUTES_A_DAY) for start, end in runs)
    return [(start, end - MINUTES_A_DAY) for start, end in widened]


def _replace_all(
    db: sqlite3.Connection, satellite: int, window: Interval, runs: dict[str, list[Interval]]
) -> None:
    for kind, of_kind in runs.items():
        _replace(db, satellite, kind, window, clipped(of_kind, window))


def _replace(
    db: sqlite3.Connection, satellite: int, kind: str, window: Interval, runs: list[Interval]
) -> None:
    """Replace the window's runs of this kind with `runs`, and merge them with adjacent runs."""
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
