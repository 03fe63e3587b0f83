"""The gaps of a selection: all of them, the longest, or one page of the list."""

import sqlite3
from dataclasses import dataclass
from datetime import datetime
from itertools import islice

from edrarchive.common.intervals import Interval
from edrarchive.common.mission import MEASUREMENTS, satellite_name
from edrarchive.common.times import moment_of
from edrarchive.reports.selection import Selection
from edrarchive.store import gap_runs
from edrarchive.store.connection import format_of
from edrarchive.store.paths import LARGEST

_STORED = """
    SELECT * FROM gap_runs
    WHERE satellite = :satellite AND start_minute > :after AND start_minute < :before
    AND start_minute + minutes < :before
"""
_PART = "SELECT start_minute, {id}, minutes, cause FROM ({source}) WHERE minutes >= :least"


@dataclass(slots=True)
class Gap:
    satellite: str
    measurement: str
    start: datetime
    end: datetime
    minutes: int
    cause: str


class _Window:
    """The gaps of one satellite in one window."""

    def __init__(
        self, db: sqlite3.Connection, satellite: int, window: Interval, bits: int, min_minutes: int
    ) -> None:
        self._db, self._satellite = db, satellite_name(satellite)
        self._parameters = gap_runs.parameters(satellite, window, window)
        self._parameters["least"] = min(min_minutes, LARGEST)
        ids = [id for id in range(len(MEASUREMENTS)) if bits >> id & 1]
        if format_of(db) < gap_runs.FIRST_FORMAT:
            sources = [(id, gap_runs.found(1 << id)) for id in ids]
        else:
            edges, (after, before) = gap_runs.at_edges(db, satellite, window, bits)
            self._parameters |= {"after": after, "before": before}
            sources = [(id, f"{_STORED} AND measurements & {1 << id}") for id in ids]
            sources += [
                (id, f"SELECT {start} AS start_minute, {minutes} AS minutes, '{cause}' AS cause")
                for start, minutes, measurements, cause in edges
                for id in ids
                if measurements >> id & 1
            ]
        self._parts = [(id, _PART.format(id=id, source=source)) for id, source in sources]
        # SQLite merges the sorted parts of a UNION ALL, so a page needs no sort of the whole.
        self._query = " UNION ALL ".join(part for _, part in self._parts)

    def totals(self) -> tuple[int, int]:
        query = f"SELECT count(*), coalesce(sum(minutes), 0) FROM ({self._query})"
        count, minutes = self._db.execute(query, self._parameters).fetchone()
        return count, minutes

    def in_order(self, count: int = -1, skipped: int = 0) -> list[Gap]:
        return self._gaps(f"{self._query} ORDER BY 1, 2 LIMIT {count:d} OFFSET {skipped:d}")

    def longest(self, count: int) -> list[Gap]:
        return self._gaps(f"{self._query} ORDER BY 3 DESC, 1, 2 LIMIT {min(count, LARGEST):d}")

    def first_of_fill(self, measurement: str) -> list[Gap]:
        own = [part for id, part in self._parts if MEASUREMENTS[id] == measurement]
        query = " UNION ALL ".join(f"{part} AND cause LIKE '%fill'" for part in own)
        return self._gaps(f"{query} LIMIT 1") if own else []

    def _gaps(self, query: str) -> list[Gap]:
        rows = self._db.execute(query, self._parameters)
        name = self._satellite
        return [
            Gap(
                name, MEASUREMENTS[id], moment_of(start), moment_of(start + minutes), minutes, cause
            )
            for start, id, minutes, cause in rows
        ]


def _windows(db: sqlite3.Connection, selection: Selection, min_minutes: int) -> list[_Window]:
    return [
        _Window(db, satellite, part, selection.measurement_bits, min_minutes)
        for satellite, window in selection.windows(db).items()
        for part in selection.parts(satellite, window)
    ]


def gaps(
    db: sqlite3.Connection, selection: Selection, min_minutes: int = 0, longest: int | None = None
) -> list[Gap]:
    """The gaps by satellite and time. With `longest`, only that many, longest first."""
    windows = _windows(db, selection, min_minutes)
    if not longest:
        return [gap for window in windows for gap in window.in_order()]
    found = (gap for window in windows for gap in window.longest(longest))
    return sorted(found, key=lambda gap: -gap.minutes)[:longest]


class GapList:
    """The list of `gaps`, counted but not yet read. Use it within one read transaction."""

    def __init__(self, db: sqlite3.Connection, selection: Selection, min_minutes: int) -> None:
        self._windows = _windows(db, selection, min_minutes)
        totals = [window.totals() for window in self._windows]
        self._counts = [count for count, _ in totals]
        self.minutes = sum(minutes for _, minutes in totals)

    def __len__(self) -> int:
        return sum(self._counts)

    def examples(self) -> list[Gap]:
        """Enough of the gaps for the notes on all of them."""
        quiet = (gap for window in self._windows for gap in window.first_of_fill("ckl"))
        return list(islice(quiet, 1)) or self.at(range(1))

    def at(self, places: range) -> list[Gap]:
        found: list[Gap] = []
        skipped = places.start
        for window, count in zip(self._windows, self._counts, strict=True):
            if skipped < count and len(found) < len(places):
                found += window.in_order(len(places) - len(found), skipped)
            skipped = max(skipped - count, 0)
        return found
