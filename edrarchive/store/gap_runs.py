"""The one statement of what a gap is and what caused it, and the table that keeps its result.

`gap_runs` has the gaps within each satellite's extent. Only a gap that a report's window cuts is
worked out again.
"""

import sqlite3
from collections.abc import Iterable

from edrarchive.common.intervals import Interval, merged
from edrarchive.common.mission import MEASUREMENTS

FIRST_FORMAT = 5
ALL_MEASUREMENTS = (1 << len(MEASUREMENTS)) - 1

# Its start, its minutes, the bits of the measurements that have it, and its cause.
GapRun = tuple[int, int, int, str]


def _next_start(kind: str, minute: str) -> str:
    """The start of the first run of a kind that ends after `minute`, or else the window's end."""
    return f"""coalesce((
        SELECT start_minute FROM coverage_runs
        WHERE satellite = :satellite AND kind = {kind} AND end_minute > {minute}
        ORDER BY end_minute LIMIT 1
    ), :end)"""


def _is_in_no_file(minute: str) -> str:
    starts = (_next_start(kind, minute) for kind in ("'file'", "'damaged'"))
    return f"min({', '.join(starts)}) > {minute}"


# A run of `no_file` minutes begins with the gap, or where a run of the other two kinds ends.
_CAUSE = f"""substr(
    iif({_is_in_no_file("opens")} OR EXISTS (
        SELECT 1 FROM coverage_runs r WHERE satellite = :satellite AND kind IN ('file', 'damaged')
        AND end_minute > opens AND end_minute < closes AND {_is_in_no_file("r.end_minute")}
    ), '+no_file', '')
    || iif({_next_start("'dropout'", "opens")} < closes, '+dropout', '')
    || iif({_next_start("'damaged'", "opens")} < closes, '+damaged', '')
    || iif({_next_start("'record'", "opens")} < closes, '+fill', ''),
2)"""


def found(bits: int = ALL_MEASUREMENTS) -> str:
    """A query for the GapRuns of some measurements. It takes the `parameters`.

    A gap opens with the window or at the end of a run, and closes at the next run.
    """
    return f"""
        SELECT opens AS start_minute, closes - opens AS minutes, measurements, {_CAUSE} AS cause
        FROM (
            SELECT opens, min({_next_start("name", "opens")}, :end) AS closes,
                sum(1 << id) AS measurements
            FROM (
                SELECT id, name, :start AS opens FROM measurements
                WHERE {bits:d} >> id & 1 AND :start BETWEEN :first AND :last
                UNION ALL
                SELECT id, name, end_minute FROM measurements CROSS JOIN coverage_runs
                WHERE {bits:d} >> id & 1 AND satellite = :satellite AND kind = name
                AND end_minute BETWEEN max(:first, :start + 1) AND min(:last, :end - 1)
            )
            GROUP BY opens, closes
        ) WHERE closes > opens
    """


def parameters(satellite: int, window: Interval, openings: Interval) -> dict[str, int]:
    """For the gaps of the window that open within `openings`."""
    times = {"start": window[0], "end": window[1], "first": openings[0], "last": openings[1] - 1}
    return {"satellite": satellite, **times}


def extent_of(db: sqlite3.Connection, satellite: int) -> Interval:
    query = "SELECT start_minute, end_minute FROM extents WHERE satellite = ?"
    return db.execute(query, [satellite]).fetchone() or (0, 0)


def _last_openings(db: sqlite3.Connection, satellite: int, minute: int, bits: int) -> list[int]:
    """Where each measurement's last run before `minute` ends."""
    rows = db.execute(
        "SELECT DISTINCT (SELECT max(end_minute) FROM coverage_runs"
        " WHERE satellite = ? AND kind = name AND end_minute < ?)"
        " FROM measurements WHERE ? >> id & 1",
        [satellite, minute, bits],
    )
    return [opening for (opening,) in rows if opening]


def update(db: sqlite3.Connection, satellite: int, changed: Iterable[Interval]) -> None:
    """Call this once the runs of these minutes, and the extent, are up to date."""
    extent = extent_of(db, satellite)
    # A gap that reaches into a changed window opens in it, after an earlier run, or with the
    # extent, which may have moved.
    query = "SELECT coalesce(min(start_minute), 0) FROM gap_runs WHERE satellite = ?"
    points = [extent[0], *db.execute(query, [satellite]).fetchone()]
    stale = []
    for start, end in changed:
        stale.append((start, end + 1))
        points += _last_openings(db, satellite, start, ALL_MEASUREMENTS)
    for openings in merged([*stale, *((point, point + 1) for point in points)]):
        db.execute(
            "DELETE FROM gap_runs WHERE satellite = ? AND start_minute >= ? AND start_minute < ?",
            [satellite, *openings],
        )
        db.execute(
            f"INSERT INTO gap_runs SELECT :satellite, * FROM ({found()})",
            parameters(satellite, extent, openings),
        )


def at_edges(
    db: sqlite3.Connection, satellite: int, window: Interval, bits: int
) -> tuple[list[GapRun], Interval]:
    """The gaps at a window's two ends; and the minutes that its other gaps lie strictly between."""
    extent = extent_of(db, satellite)
    inner = max(window[0], extent[0]), min(window[1], extent[1])
    gaps: list[GapRun] = []
    for opening in {window[0], *_last_openings(db, satellite, window[1], bits)}:
        gaps += db.execute(found(bits), parameters(satellite, window, (opening, opening + 1)))
    return [gap for gap in gaps if gap[0] <= inner[0] or gap[0] + gap[1] >= inner[1]], inner
