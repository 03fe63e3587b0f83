"""Which holes of a file are minutes that its damage cost, and not true dropouts."""

import sqlite3
from bisect import bisect_right
from itertools import groupby, pairwise
from typing import NamedTuple

from edrarchive.common.intervals import Interval
from edrarchive.edr.problems import MAX_LISTED, Problem
from edrarchive.store.preferred import MINUTE_SQL


class _Record(NamedTuple):
    satellite: int
    line: int
    minute: int


def store_damaged_spans(
    db: sqlite3.Connection, file_id: int, problems: list[Problem]
) -> dict[int, list[Interval]]:
    """Call this once the file's records are stored. Returns the spans of each satellite."""
    errors = [problem for problem in problems if problem.severity == "error"]
    if not errors:
        return {}
    rows = db.execute(
        f"SELECT satellite, line, {MINUTE_SQL} FROM main.records"
        " WHERE file_id = ? AND id NOT IN stray_records ORDER BY satellite, line",
        [file_id],
    )
    sound = list(map(_Record._make, rows))
    loss_lines = _lines_of_losses(errors, sound)
    holes = {
        satellite: _damaged_holes(list(records), loss_lines)
        for satellite, records in groupby(sound, key=lambda record: record.satellite)
    }
    db.executemany(
        "INSERT INTO damaged_spans VALUES (?, ?, ?, ?)",
        [(file_id, satellite, *hole) for satellite in holes for hole in holes[satellite]],
    )
    return holes


def _lines_of_losses(errors: list[Problem], sound: list[_Record]) -> list[int]:
    """Where the file may have lost a record. A bad number costs only itself."""
    lines = [error.line for error in errors if error.code not in ("bad_number", "more_problems")]
    if len(errors) > MAX_LISTED:  # any record after the listed ones may follow a loss
        last_listed = errors[MAX_LISTED - 1].line
        lines += [record.line for record in sound if record.line > last_listed]
    return sorted(lines)


def _damaged_holes(records: list[_Record], loss_lines: list[int]) -> list[Interval]:
    """The holes next to a loss. `records` are one satellite's, in the order of the file."""
    minutes_before_a_loss, minutes_after_a_loss = set(), set()
    for before, after in pairwise(records):
        losses_so_far = bisect_right(loss_lines, before.line)  # as they are sorted
        if bisect_right(loss_lines, after.line) > losses_so_far:
            minutes_before_a_loss.add(before.minute)
            minutes_after_a_loss.add(after.minute)
    # In the order of time, which a joined file may not keep.
    minutes = sorted({record.minute for record in records})
    return [
        (earlier + 1, later)
        for earlier, later in pairwise(minutes)
        if later > earlier + 1
        and (earlier in minutes_before_a_loss or later in minutes_after_a_loss)
    ]
