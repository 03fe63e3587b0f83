"""Coverage, and the cause of each minute that is not covered, from the summary alone."""

import sqlite3
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate
from typing import Any, NamedTuple

from edrarchive.common.intervals import Interval, clipped, merged, without
from edrarchive.common.mission import satellite_name
from edrarchive.common.times import minute_of, moment_of, period_end
from edrarchive.errors import EdrArchiveError
from edrarchive.reports.selection import Selection
from edrarchive.store.coverage_summary import stored_runs

CAUSES = ("no_file", "dropout", "damaged", "fill")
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


@dataclass(slots=True)
class CoverageWithCauses(Coverage):
    no_file_minutes: int
    dropout_minutes: int
    damaged_minutes: int
    fill_minutes: int


@dataclass(slots=True)
class IntervalCoverageWithCauses(IntervalCoverage):
    no_file_minutes: int
    dropout_minutes: int
    damaged_minutes: int
    fill_minutes: int


class Timeline(NamedTuple):
    """A row of coverage, and the runs of minutes behind it."""

    coverage: Coverage
    covered: "CoverageCounter"
    causes: dict[str, "CoverageCounter"]  # empty unless they were asked for

    @property
    def states(self) -> dict[str, list[Interval]]:
        """The row's covered minutes, and its others by cause."""
        window = minute_of(self.coverage.start), minute_of(self.coverage.end)
        counters = {"covered": self.covered, **self.causes}
        return {state: counter.runs_within(window) for state, counter in counters.items()}

    def split(self, by: str, window: Interval) -> list[Coverage]:
        """A row for each period, with no new query. The window may go beyond the extent."""
        row = self.coverage
        return [
            Coverage(*_values(row.satellite, row.measurement, self.covered, period))
            for period in _split(window, by)
        ]


def percent(part: float, whole: float, decimals: int = 4) -> float:
    """A rounded percentage that is 0 or 100 only if that is exact."""
    least = 10**-decimals
    if 0 < part < whole:
        return round(min(max(100 * part / whole, least), 100 - least), decimals)
    return 100.0 if part else 0.0


class CoverageCounter:
    """Counts the minutes of some runs, in any part of a window."""

    def __init__(self, runs: list[Interval]) -> None:
        self.runs = runs
        self._ends = [end for _, end in runs]
        self._totals = [0, *accumulate([end - start for start, end in self.runs])]

    def between(self, start: float, end: float) -> float:
        return self._before(end) - self._before(start)

    def runs_within(self, window: Interval) -> list[Interval]:
        first, last = bisect_right(self._ends, window[0]), bisect_left(self.runs, (window[1],))
        return clipped(self.runs[first:last], window)

    def _before(self, minute: float) -> float:
        ended = bisect_right(self._ends, minute)
        begun = max(minute - self.runs[ended][0], 0) if ended < len(self.runs) else 0
        return self._totals[ended] + begun


def row_type(selection: Selection, with_causes: bool) -> type[Coverage]:
    if selection.within:
        return IntervalCoverageWithCauses if with_causes else IntervalCoverage
    return CoverageWithCauses if with_causes else Coverage


def timelines(
    db: sqlite3.Connection, selection: Selection, by: str | None = None, with_causes: bool = False
) -> Iterator[Timeline]:
    if by not in (None, *PERIODS):
        raise EdrArchiveError(f"Cannot split coverage by {by!r}: use day, month or year.")
    make_row = row_type(selection, with_causes)
    for satellite, window in selection.windows(db).items():
        counters = {
            name: CoverageCounter(stored_runs(db, satellite, name, window))
            for name in selection.measurements
        }
        causes = _causes(db, satellite, window, counters) if with_causes else {}
        name = satellite_name(satellite)
        for period, interval in _periods(selection, satellite, window, by):
            for measurement, covered in counters.items():
                values = _values(name, measurement, covered, period)
                if interval:
                    values.append(interval)
                if own := causes.get(measurement, {}):
                    values += (int(own[cause].between(*period)) for cause in CAUSES)
                yield Timeline(make_row(*values), covered, own)


def _values(name: str, measurement: str, covered: CoverageCounter, period: Interval) -> list[Any]:
    """Those of a `Coverage`."""
    held, expected = int(covered.between(*period)), period[1] - period[0]
    return [name, measurement, *map(moment_of, period), expected, held, percent(held, expected)]


def _causes(
    db: sqlite3.Connection, satellite: int, window: Interval, covered: dict[str, CoverageCounter]
) -> dict[str, dict[str, CoverageCounter]]:
    """For each measurement, the summary's runs of each cause."""

    def runs(kind: str) -> list[Interval]:
        return covered[kind].runs if kind in covered else stored_runs(db, satellite, kind, window)

    recorded, damaged = runs("record"), runs("damaged")
    without_record = {
        "dropout": CoverageCounter(runs("dropout")),
        "no_file": CoverageCounter(without([window], merged(runs("file") + damaged))),
        "damaged": CoverageCounter(damaged),
    }
    return {
        name: {"fill": CoverageCounter([] if name == "record" else without(recorded, counter.runs))}
        | without_record
        for name, counter in covered.items()
    }


def _periods(
    selection: Selection, satellite: int, window: Interval, by: str | None
) -> Iterator[tuple[Interval, int]]:
    """The time of each row, and the number of its interval, or 0."""
    within = selection.within
    for start, end, row in (
        within.spans.minutes_by_row(satellite, window) if within else [(*window, -1)]
    ):
        for period in _split((start, end), by):
            yield period, row + 1


def _split(window: Interval, by: str | None) -> Iterator[Interval]:
    start, last = window
    while start < last:
        end = min(minute_of(period_end(moment_of(start), by)), last) if by else last
        yield start, end
        start = end


def coverage(
    db: sqlite3.Connection, selection: Selection, by: str | None = None, with_causes: bool = False
) -> list[Coverage]:
    return [each.coverage for each in timelines(db, selection, by, with_causes)]
