"""Coverage and gaps, answered from the summary alone."""

import sqlite3
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate
from typing import NamedTuple

from edrarchive.common.intervals import Interval, clipped, without
from edrarchive.common.mission import satellite_name
from edrarchive.common.times import minute_of, moment_of, period_end
from edrarchive.errors import EdrArchiveError
from edrarchive.reports.selection import Selection
from edrarchive.store.coverage_summary import stored_runs
from edrarchive.store.paths import LARGEST
from edrarchive.store.schema import view_query

PERIODS = ("day", "month", "year")


@dataclass(slots=True)
class Coverage:
    satellite: str
    measurement: str
    start: datetime
    end: datetime
    expected_minutes: int
    covered_minutes: int
    percent: float


@dataclass(slots=True)
class IntervalCoverage(Coverage):
    interval: int  # its row in the table, from 1


class Timeline(NamedTuple):
    """A row of coverage, and the runs of minutes behind it."""

    coverage: Coverage
    covered: "CoverageCounter"
    states: dict[str, list[Interval]]  # empty unless they were asked for


@dataclass(slots=True)
class Gap:
    satellite: str
    measurement: str
    start: datetime
    end: datetime
    minutes: int
    cause: str


def percent(part: float, whole: float, decimals: int = 4) -> float:
    """A rounded percentage that is 0 or 100 only if that is exact."""
    least = 10**-decimals
    if 0 < part < whole:
        return round(min(max(100 * part / whole, least), 100 - least), decimals)
    return 100.0 if part else 0.0


class CoverageCounter:
    """Counts the covered minutes of one measurement, in any part of a window."""

    def __init__(self, runs: list[Interval]) -> None:
        self.runs = runs
        self._ends = [end for _, end in runs]
        self._totals = [0, *accumulate([end - start for start, end in self.runs])]

    def between(self, start: float, end: float) -> float:
        return self._before(end) - self._before(start)

    def _before(self, minute: float) -> float:
        ended = bisect_right(self._ends, minute)
        begun = max(minute - self.runs[ended][0], 0) if ended < len(self.runs) else 0
        return self._totals[ended] + begun


def timelines(
    db: sqlite3.Connection, selection: Selection, by: str | None = None, with_states: bool = False
) -> Iterator[Timeline]:
    if by not in (None, *PERIODS):
        raise EdrArchiveError(f"Cannot split coverage by {by!r}: use day, month or year.")
    for satellite, window in selection.windows(db).items():
        counters = {
            name: CoverageCounter(stored_runs(db, satellite, name, window))
            for name in selection.measurements
        }
        name = satellite_name(satellite)
        for start, end, interval in _periods(selection, satellite, window, by):
            for measurement, covered in counters.items():
                held, expected = int(covered.between(start, end)), end - start
                times = moment_of(start), moment_of(end)
                values = name, measurement, *times, expected, held, percent(held, expected)
                row = IntervalCoverage(*values, interval) if interval else Coverage(*values)
                causes = states(db, satellite, measurement, (start, end)) if with_states else {}
                yield Timeline(row, covered, causes)


def _periods(
    selection: Selection, satellite: int, window: Interval, by: str | None
) -> Iterator[tuple[int, int, int]]:
    """The start and end of each row, and the number of its interval, or 0."""
    within = selection.within
    for start, last, row in (
        within.spans.minutes_by_row(satellite, window) if within else [(*window, -1)]
    ):
        while start < last:
            end = min(minute_of(period_end(moment_of(start), by)), last) if by else last
            yield start, end, row + 1
            start = end


def coverage(db: sqlite3.Connection, selection: Selection, by: str | None = None) -> list[Coverage]:
    return [each.coverage for each in timelines(db, selection, by)]


# In place of the `extents` view, this makes the `gaps` view search one satellite's given window.
_WINDOW = "WITH extents (satellite, start_minute, end_minute) AS (VALUES (?, ?, ?))"


def gap_intervals(
    db: sqlite3.Connection, satellite: int, measurement: str, window: Interval, min_minutes: int
) -> list[Interval]:
    """The gaps without their causes and written times, which is far quicker than `gaps`."""
    _, _, source_and_condition = view_query("gaps").partition("\nFROM ")
    query = (
        f"{_WINDOW} SELECT opens, closes FROM {source_and_condition}"
        " AND measurement = ? AND closes - opens >= ?"
    )
    parameters = [satellite, *window, measurement, min(min_minutes, LARGEST)]
    return db.execute(query, parameters).fetchall()


def gaps(
    db: sqlite3.Connection, selection: Selection, min_minutes: int = 0, longest: int | None = None
) -> list[Gap]:
    """The gaps by satellite and time. With `longest`, only that many, longest first."""
    query = (
        f'{_WINDOW} SELECT start, "end", minutes, cause FROM ({view_query("gaps")})'
        " WHERE measurement = ? AND minutes >= ?"
    )
    if longest:
        query += f" ORDER BY minutes DESC, start LIMIT {longest:d}"
    found: list[Gap] = []
    parse = datetime.fromisoformat
    for satellite, window in selection.windows(db).items():
        name = satellite_name(satellite)
        own = [
            Gap(name, measurement, parse(start), parse(end), minutes, cause)
            for measurement in selection.measurements
            for part in selection.parts(satellite, window)
            for start, end, minutes, cause in db.execute(
                query, [satellite, *part, measurement, min(min_minutes, LARGEST)]
            )
        ]
        found += sorted(own, key=lambda gap: gap.start)
    return sorted(found, key=lambda gap: -gap.minutes)[:longest] if longest else found


def states(
    db: sqlite3.Connection, satellite: int, measurement: str, window: Interval
) -> dict[str, list[Interval]]:
    """The window's covered minutes, and the minutes of its gaps by the cause of each minute."""

    def runs(kind: str) -> list[Interval]:
        return clipped(stored_runs(db, satellite, kind, window), window)

    lacking = sorted(gap_intervals(db, satellite, measurement, window, 0))
    covered = without([window], lacking)
    return {
        "covered": covered,
        "fill": without(runs("record"), covered),
        "dropout": runs("dropout"),
        "no_file": without(lacking, runs("file")),
        "damaged": runs("damaged"),
    }
