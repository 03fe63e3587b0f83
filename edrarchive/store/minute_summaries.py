"""The rows of `minute_summaries`, by which a search skips minutes.

A row describes records of one file, whether they are preferred or not. So it changes only when its
file does. `summarize.py` makes the rows, and `pipeline/summaries.py` uses them.
"""

import sqlite3
from typing import NamedTuple

from edrarchive.common.intervals import Interval
from edrarchive.common.times import MINUTES_A_DAY


class Block(NamedTuple):
    """An entry for each minute of an interval within one day. None stands for "not known"."""

    satellite: int
    start_minute: int
    end_minute: int
    places: bytes | None
    extremes: bytes | None


def add(db: sqlite3.Connection, file_id: int, blocks: list[Block]) -> None:
    rows = [(file_id, *block) for block in blocks]
    db.executemany("INSERT INTO minute_summaries VALUES (?, ?, ?, ?, ?, ?)", rows)


def replace(db: sqlite3.Connection, file_id: int, blocks: list[Block]) -> None:
    db.execute("DELETE FROM minute_summaries WHERE file_id = ?", [file_id])
    add(db, file_id, blocks)


def add_placeholders(db: sqlite3.Connection) -> None:
    """Say of every file that nothing is known yet, so that no search skips its minutes."""
    db.execute(
        """
        WITH RECURSIVE days (file_id, satellite, start_minute, end_minute) AS (
            SELECT file_id, satellite, start_minute, end_minute FROM file_spans
            UNION ALL
            SELECT file_id, satellite, (start_minute / :day + 1) * :day AS next, end_minute
            FROM days WHERE next < end_minute
        )
        INSERT INTO minute_summaries
        SELECT file_id, satellite, start_minute, min(end_minute, (start_minute / :day + 1) * :day),
            NULL, NULL
        FROM days
        """,
        {"day": MINUTES_A_DAY},
    )


def unfinished(db: sqlite3.Connection) -> list[tuple[int, str, bool]]:
    """The id and hash of each file that has no extremes yet, and whether it has its places.

    An index-only file that is gone can give its places, but no extremes.
    """
    return db.execute(
        "SELECT DISTINCT file_id, sha256, places IS NOT NULL"
        " FROM minute_summaries s INDEXED BY minute_summaries_to_do"
        " JOIN files f ON f.id = s.file_id WHERE extremes IS NULL"
    ).fetchall()


def of_file(db: sqlite3.Connection, file_id: int) -> list[Block]:
    columns = ", ".join(Block._fields)
    query = f"SELECT {columns} FROM minute_summaries WHERE file_id = ? ORDER BY rowid"
    return list(map(Block._make, db.execute(query, [file_id])))


def overlapping(
    db: sqlite3.Connection, satellite: int, window: Interval, *, with_extremes: bool
) -> list[Block]:
    extremes = "extremes" if with_extremes else "NULL"
    rows = db.execute(
        f"SELECT satellite, start_minute, end_minute, places, {extremes} FROM minute_summaries"
        " WHERE satellite = ? AND start_minute >= ? AND start_minute < ? AND end_minute > ?",
        [satellite, window[0] - window[0] % MINUTES_A_DAY, window[1], window[0]],
    )
    return list(map(Block._make, rows))
