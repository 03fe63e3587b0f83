"""What the pages say of a file beyond its row in `files`: its days, and what is wrong with it."""

import json
import sqlite3
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from edrarchive.common.intervals import Interval
from edrarchive.common.mission import satellite_name
from edrarchive.common.times import MINUTES_A_DAY, days_of, moment_of
from edrarchive.edr.problems import Problem
from edrarchive.store.acknowledgements import ERRORS_ACKNOWLEDGED, IS_UNACKNOWLEDGED_ABSENCE
from edrarchive.store.connection import reading
from edrarchive.store.paths import to_disk, to_stored

_MOST_PROBLEMS = 5
_WORST_FIRST = "severity, line, id"  # since error sorts before warning
_OPEN_PROBLEMS = f"""
    iif({ERRORS_ACKNOWLEDGED}, 0, error_count + warning_count) + {IS_UNACKNOWLEDGED_ABSENCE}
"""


class Facts(NamedTuple):
    days: list[tuple[str, datetime]]  # of its records, or that it should have held
    problems: list[Problem]  # the first few
    problem_count: int


class Summary(NamedTuple):
    id: int
    path: str
    is_missing: bool
    problem_count: int
    worst: Problem | None


def of_file(database: str, file_id: str) -> Facts:
    with reading(database) as db:
        spans = db.execute(
            """
            SELECT satellite, start_minute, end_minute FROM file_spans
            WHERE file_id = (SELECT coalesce(duplicate_of, id) FROM files WHERE id = :id)
            UNION SELECT satellite, start_minute, end_minute FROM blamed_spans WHERE file_id = :id
            """,
            {"id": file_id},
        )
        days = sorted(
            {(satellite, day) for satellite, first, end in spans for day in days_of((first, end))}
        )
        count = db.execute("SELECT count(*) FROM problems WHERE file_id = ?", [file_id]).fetchone()
        return Facts(
            [(satellite_name(number), moment_of(day * MINUTES_A_DAY)) for number, day in days],
            _problems(db, file_id, _MOST_PROBLEMS),
            count[0],
        )


def by_path(database: str, paths: Iterable[str]) -> dict[str, Summary]:
    stored = json.dumps(list(map(to_stored, paths)))
    with reading(database) as db:
        found = _summaries(db, "path IN (SELECT value FROM json_each(?))", [stored])
    return {each.path: each for each in found}


def with_open_problems(database: str, limit: int) -> tuple[list[Summary], int, int]:
    """The worst files that are not acknowledged, how many there are, and how many problems."""
    with reading(database) as db:
        files, problems = db.execute(
            f"SELECT count(*), total({_OPEN_PROBLEMS}) FROM files f WHERE {_OPEN_PROBLEMS}"
        ).fetchone()
        order = f"ORDER BY NOT (missing OR error_count), id DESC LIMIT {limit:d}"
        return (
            _summaries(db, f"{_OPEN_PROBLEMS} {order}", []) if files else [],
            files,
            int(problems),
        )


def blamed_for(database: str, satellite: int, window: Interval) -> list[Summary]:
    """The files whose damage accounts for a part of the window."""
    spans = "WHERE satellite = :satellite AND start_minute < :end AND end_minute > :start"
    blamed = (
        f"SELECT file_id FROM blamed_spans {spans} UNION SELECT file_id FROM damaged_spans {spans}"
    )
    values = {"satellite": satellite, "start": window[0], "end": window[1]}
    with reading(database) as db:
        return _summaries(db, f"id IN ({blamed}) ORDER BY path", values)


def _summaries(
    db: sqlite3.Connection, condition: str, values: list[str] | dict[str, int]
) -> list[Summary]:
    query = f"SELECT id, path, missing, error_count + warning_count FROM files f WHERE {condition}"
    return [
        Summary(id, to_disk(path), bool(missing), count, _problems(db, id, 1)[0] if count else None)
        for id, path, missing, count in db.execute(query, values).fetchall()
    ]


def _problems(db: sqlite3.Connection, file_id: int | str, limit: int) -> list[Problem]:
    rows = db.execute(
        "SELECT line, severity, code, message FROM problems WHERE file_id = ?"
        f" ORDER BY {_WORST_FIRST} LIMIT {limit:d}",
        [file_id],
    )
    return [Problem(*row) for row in rows]
