"""Queries that the commands and pages need, but that are not in the public interface."""

from collections.abc import Callable
from datetime import datetime
from sqlite3 import Connection
from typing import Any, TypeVar, Unpack

from edrarchive.common.filters import Filters
from edrarchive.common.intervals import Interval
from edrarchive.common.times import moment_of
from edrarchive.reports import sources
from edrarchive.reports.selection import Selection
from edrarchive.store.connection import reading

Answer = TypeVar("Answer")


def _run_query(
    database: str, filters: Any, query: Callable[[Connection, Selection], Answer]
) -> Answer:
    selection = Selection.with_intervals(**filters)
    with reading(database) as db:
        return query(db, selection)


def windows(database: str, **filters: Unpack[Filters]) -> dict[int, Interval]:
    """The minutes that the filters select, for each satellite that has any."""
    return _run_query(database, filters, lambda db, selection: selection.windows(db))


def marks(database: str, **filters: Unpack[Filters]) -> set[str]:
    """Whether any of the data is `synthetic` or `suspect`."""
    return _run_query(database, filters, sources.marks)


def last_change(database: str) -> datetime | None:
    from edrarchive.reports import inventory  # `coverage` starts sooner without it

    return _run_query(database, {}, lambda db, _: inventory.last_change(db))


def nearest_records(database: str, satellite: int, window: Interval) -> list[datetime]:
    """The satellite's last minute before the window and its first after, where it has those."""
    runs = "FROM coverage_runs WHERE satellite = ? AND kind = 'record'"
    with reading(database) as db:
        before = db.execute(
            f"SELECT end_minute - 1 {runs} AND end_minute <= ? ORDER BY end_minute DESC LIMIT 1",
            [satellite, window[0]],
        ).fetchall()
        after = db.execute(
            f"SELECT start_minute {runs} AND end_minute > ? ORDER BY end_minute LIMIT 1",
            [satellite, window[1]],
        ).fetchall()
    return [moment_of(minute) for (minute,) in before + after]


def state(database: str) -> str:
    """Something that differs after any change to the archive."""
    query = "SELECT *, (SELECT token FROM changes ORDER BY id DESC LIMIT 1) FROM archive"
    return _run_query(database, {}, lambda db, _: str(db.execute(query).fetchone()))
