"""The minutes that a failed or broken-off file should have held. Those with no record are damaged.

They follow from a file's path and errors, so `file_table` updates them when those may change.
"""

import sqlite3
from collections.abc import Iterator
from typing import TYPE_CHECKING

from edrarchive.common.file_names import is_rescue_file
from edrarchive.common.intervals import Interval
from edrarchive.common.mission import ORBIT_MINUTES
from edrarchive.common.times import MINUTES_A_DAY
from edrarchive.store import coverage_summary, gap_runs
from edrarchive.store.paths import separator_of
from edrarchive.store.preferred import MINUTE_SQL

if TYPE_CHECKING:
    from edrarchive.common.named_minutes import NamedMinutes

Blamed = tuple[int, int, int]  # a satellite, and a start and an end


def update(db: sqlite3.Connection, file_id: int) -> None:
    """Bring a file's spans, and the causes of their gaps, up to date with its row, if any."""
    old, new = stored(db, file_id), worked_out(db, file_id)
    if old == new:
        return
    replace(db, file_id, new)
    for satellite, start, end in old ^ new:
        coverage_summary.update_causes(db, satellite, (start, end))
        gap_runs.update(db, satellite, [(start, end)])


def stored(db: sqlite3.Connection, file_id: int) -> set[Blamed]:
    query = "SELECT satellite, start_minute, end_minute FROM blamed_spans WHERE file_id = ?"
    return set(db.execute(query, [file_id]))


def replace(db: sqlite3.Connection, file_id: int, spans: set[Blamed]) -> None:
    db.execute("DELETE FROM blamed_spans WHERE file_id = ?", [file_id])
    db.executemany("INSERT INTO blamed_spans VALUES (?, ?, ?, ?)", [(file_id, *s) for s in spans])


def worked_out(db: sqlite3.Connection, file_id: int) -> set[Blamed]:
    row = db.execute(
        "SELECT path, coalesce(duplicate_of, id), record_count = 0 OR outdated FROM files"
        " WHERE id = ? AND error_count AND NOT missing",
        [file_id],
    ).fetchone()
    if not row or is_rescue_file(row[0]):  # which has only the minutes that needed a rescue
        return set()
    from edrarchive.common.named_minutes import is_other_product, named_minutes  # slow to load

    stored_path, primary_id, has_failed = row
    path = stored_path.replace(separator_of(stored_path), "/")
    named = None if is_other_product(path) else named_minutes(path)
    if has_failed:  # an outdated file too, since its errors are not those of its records
        return {(named.satellite, *named.span)} if named and named.satellite else set()
    return {span for span in _beyond_breaks(db, file_id, primary_id, named) if span[1] < span[2]}


def _beyond_breaks(
    db: sqlite3.Connection, file_id: int, primary_id: int, named: "NamedMinutes | None"
) -> Iterator[Blamed]:
    """A file breaks off if it lost text before its first record, or after its last."""
    first_loss, last_loss = db.execute(
        "SELECT min(line), max(line) FROM problems"
        " WHERE file_id = ? AND severity = 'error' AND code != 'bad_number'",
        [file_id],
    ).fetchone()
    sound_record = (
        f"SELECT line, satellite, {MINUTE_SQL} FROM main.records"
        " WHERE file_id = ? AND id NOT IN stray_records ORDER BY id {} LIMIT 1"
    )
    if first_loss is None:
        return
    for line, satellite, minute in db.execute(sound_record.format("ASC"), [primary_id]):
        if first_loss <= line:
            yield satellite, _span_around(satellite, minute, named)[0], minute
    for line, satellite, minute in db.execute(sound_record.format("DESC"), [primary_id]):
        if last_loss > line:
            yield satellite, minute + 1, _span_around(satellite, minute, named)[1]


def _span_around(satellite: int, minute: int, named: "NamedMinutes | None") -> Interval:
    """The name's minutes, if this record is in or near them. Otherwise its UT day."""
    if named and named.satellite in (None, satellite):
        start, end = named.span
        if start - ORBIT_MINUTES <= minute < end + ORBIT_MINUTES:
            return named.span
    midnight = minute - minute % MINUTES_A_DAY
    return midnight, midnight + MINUTES_A_DAY
