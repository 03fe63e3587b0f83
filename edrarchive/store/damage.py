"""Which holes of a file are minutes that its damage cost, and not true dropouts."""

import sqlite3
from bisect import bisect_right
from itertools import groupby, pairwise
from typing import NamedTuple

from edrarchive.common.intervals import Interval
from edrarchive.edr.problems import MAX_LISTED, Problem
from edrarchive.store.coverage_summary import MINUTE

# A condition on `files f`: the reading ended before the file's true end, or may have.
BREAKS_OFF = (
    "f.id IN (SELECT file_id FROM problems"
    " WHERE code IN ('truncated', 'compression_cut', 'compression_corrupt'))"
)


class _Record(NamedTuple):
    satellite: int
    line: int
    minute: int


def store_damaged_spans(db: sqlite3.Connection, file_id: int, problems: list[Problem]) -> None:
    """Call this once the file's records are stored, and before `coverage_summary` is told."""
    errors = [problem for problem in problems if problem.severity == "error"]
    if not errors:
        return
    rows = db.execute(
        f"SELECT satellite, line, {MINUTE} FROM main.records"
        " WHERE file_id = ? AND id NOT IN stray_records ORDER BY satellite, line",
        [file_id],
    )
    sound = list(map(_Record._make, rows))
    losses = _lines_of_losses(errors, sound)
    for satellite, records in groupby(sound, key=lambda record: record.satellite):
        db.executemany(
            "INSERT INTO damaged_spans VALUES (?, ?, ?, ?)",
            [(file_id, satellite, *hole) for hole in _damaged_holes(list(records), losses)],
        )


def _lines_of_losses(errors: list[Problem], sound: list[_Record]) -> list[int]:
    """Where the file may have lost a record. A bad number costs only itself."""
    lines = [error.line for error in errors if error.code not in ("bad_number", "more_problems")]
    if len(errors) > MAX_LISTED:  # any record after the listed ones may follow a loss
        last_listed = errors[MAX_LISTED - 1].line
        lines += [record.line for record in sound if record.line > last_listed]
    return sorted(lines)


def _damaged_holes(records: list[_Record], losses: list[int]) -> list[Interval]:
    """The holes next to a loss. `records` are one satellite's, in the order of the file."""
    minutes_before_a_loss, minutes_after_a_loss = set(), set()
    for before, after in pairwise(records):
        if bisect_right(losses, before.line) < bisect_right(losses, after.line):
            minutes_before_a_loss.add(before.minute)
            minutes_after_a_loss.add(after.minute)
    # In the order of time, which a joined file may not keep.
    minutes = sorted({record.minute for record in records})
    return [
        (before + 1, after)
        for before, after in pairwise(minutes)
        if after > before + 1 and (before in minutes_before_a_loss or after in minutes_after_a_loss)
    ]
