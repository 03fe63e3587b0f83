"""The spans of time of a table's rows, and which row holds at a given time."""

import re
from dataclasses import dataclass, field

import numpy as np

from edrarchive.common.arrays import Floats, Integers
from edrarchive.common.intervals import Interval, merged
from edrarchive.common.mission import parse_satellites
from edrarchive.errors import EdrArchiveError
from edrarchive.tables.cells import shown, text_of
from edrarchive.tables.user_table import UserTable

_NO_ROW = -1


@dataclass(eq=False)
class Spans:
    """For each row, whole seconds from 1970, and its satellite: 0 if it is for all of them."""

    starts: Integers
    ends: Integers
    satellites: Integers
    _pieces: dict[int, tuple[Integers, Integers]] = field(default_factory=dict)
    _unions: dict[int, tuple[Integers, Integers]] = field(default_factory=dict)
    _sorted: dict[int, tuple[Integers, Integers]] = field(default_factory=dict)

    @classmethod
    def of(cls, starts: Floats, ends: Floats, satellites: Integers) -> "Spans":
        return cls(np.ceil(starts).astype(np.int64), np.ceil(ends).astype(np.int64), satellites)

    def rows_at(self, satellite: int, seconds: Integers) -> Integers:
        """The row that holds each time, or -1. Of several, it is the one that began last."""
        edges, rows = self._pieces_of(satellite)
        # Second 0 stands for a sweep with no credible time.
        return np.where(seconds == 0, _NO_ROW, rows[np.searchsorted(edges, seconds, "right")])

    def every_row_at(self, satellite: int, seconds: Integers) -> tuple[Integers, Integers]:
        """Each pair of a time and a row that holds it, as two arrays of indexes, by time's index.

        A time that no row holds has one pair, with -1.
        """
        order = np.argsort(seconds, kind="stable")
        rows = self._rows_for(satellite)
        firsts, afters = np.searchsorted(seconds[order], [self.starts[rows], self.ends[rows]])
        counts = afters - firsts
        before = np.cumsum(counts) - counts
        times = order[np.arange(counts.sum()) + np.repeat(firsts - before, counts)]
        unheld = np.flatnonzero(np.bincount(times, minlength=len(seconds)) == 0)
        times = np.append(times, unheld)
        rows = np.append(np.repeat(rows, counts), np.full(len(unheld), _NO_ROW))
        by_time = np.argsort(times, kind="stable")
        return times[by_time], rows[by_time]

    def counts_at(self, satellite: int, seconds: Integers) -> Integers:
        """How many rows hold each time."""
        if satellite not in self._sorted:
            rows = self._rows_for(satellite)
            self._sorted[satellite] = np.sort(self.starts[rows]), np.sort(self.ends[rows])
        begun, ended = (np.searchsorted(each, seconds, "right") for each in self._sorted[satellite])
        return np.asarray(begun - ended)

    def union(self, satellite: int) -> tuple[Integers, Integers]:
        """The starts and ends of the separate stretches of time that some row holds."""
        if satellite not in self._unions:
            edges, rows = self._pieces_of(satellite)
            changes = edges[np.diff(rows != _NO_ROW)]
            self._unions[satellite] = changes[::2].copy(), changes[1::2].copy()
        return self._unions[satellite]

    def minutes(self, satellite: int, window: Interval) -> list[Interval]:
        """The runs of the window's minutes that some row touches."""
        starts, ends = self.union(satellite)
        own = slice(
            np.searchsorted(ends, window[0] * 60, "right"), np.searchsorted(starts, window[1] * 60)
        )
        runs = np.column_stack([starts[own] // 60, (ends[own] + 59) // 60]).clip(*window)
        return merged(map(tuple, runs.tolist()))

    def minutes_by_row(self, satellite: int, window: Interval) -> list[tuple[int, int, int]]:
        """The start, end and row of each span that touches the window's minutes, by time."""
        rows = self._rows_for(satellite)
        runs = np.column_stack([self.starts[rows] // 60, (self.ends[rows] + 59) // 60]).clip(
            *window
        )
        found = np.column_stack([runs, rows])[runs[:, 0] < runs[:, 1]]
        return sorted(map(tuple, found.tolist()))

    def _rows_for(self, satellite: int) -> Integers:
        return np.flatnonzero(np.isin(self.satellites, (0, satellite)) & (self.starts < self.ends))

    def _pieces_of(self, satellite: int) -> tuple[Integers, Integers]:
        """The times at which the row changes; and the row before each, and after the last."""
        key = satellite if self.satellites.any() else 0
        if key not in self._pieces:
            own = self._rows_for(key)
            # Of those that begin together, the shortest counts as the last.
            own = own[np.lexsort((-self.ends[own], self.starts[own]))]
            edges, rows = _changes(self.starts[own], self.ends[own], own)
            is_last = np.diff(edges, append=edges[-1:] + 1) > 0
            self._pieces[key] = edges[is_last], np.append(_NO_ROW, rows[is_last])
        return self._pieces[key]


def _changes(starts: Integers, ends: Integers, rows: Integers) -> tuple[Integers, Integers]:
    """Times in order, and the row from each on. The spans must be in order of their starts."""
    if (ends[:-1] <= starts[1:]).all():
        nothing = np.full(len(rows), _NO_ROW)
        return np.column_stack([starts, ends]).ravel(), np.column_stack([rows, nothing]).ravel()
    changes: list[tuple[int, int]] = []
    begun: list[tuple[int, int]] = []  # each with its end, and the latest on top
    spans = zip(starts.tolist(), ends.tolist(), rows.tolist(), strict=True)
    for start, end, row in (*spans, (2**62, 0, _NO_ROW)):
        while begun and (now := begun[-1][0]) <= start:
            while begun and begun[-1][0] <= now:
                begun.pop()
            changes.append((now, begun[-1][1] if begun else _NO_ROW))
        begun.append((end, row))
        changes.append((start, row))
    edges, holding = np.array(changes[:-1]).T
    return edges, holding


def satellites_of(table: UserTable, name: str | None) -> Integers:
    """Each row's, by the column of this name. 0 stands for all."""
    if not name:
        return np.zeros(table.row_count, np.int64)
    cells = table.cells(name)
    distinct, firsts, which = np.unique(cells, return_index=True, return_inverse=True)
    numbers = np.zeros(len(distinct), np.int64)
    for index in np.argsort(firsts):
        cell = text_of(distinct[index])
        word = re.sub(r"^dmsp[-_ ]*|(?<=f) |\.0$|^all$", "", cell.lower())
        try:
            [numbers[index]] = parse_satellites(word) if word else [0]
        except (EdrArchiveError, ValueError):
            cause = f"{shown(cell)} is not one satellite with SSIES: use F8 to F20, or nothing"
            raise table.error(cause, firsts[index]) from None
    return numbers[which]
