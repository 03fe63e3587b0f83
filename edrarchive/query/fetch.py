"""Preferred records back out of the database, as arrays."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

from edrarchive.edr import layout as spec
from edrarchive.edr.batch import Batch, Floats, Integers
from edrarchive.intervals import Interval
from edrarchive.physics.track import Track
from edrarchive.store.content import RECORD_NUMBERS
from edrarchive.store.summary import stored_runs
from edrarchive.times import iso_minute

POSITION_COLUMNS = tuple(spec.TABLES["ephemeris"].columns)

_PREFERRED = "r.satellite = ? AND r.time >= ? AND r.time < ? AND r.preferred"


def pieces(
    db: sqlite3.Connection, satellite: int, window: Interval, size: int
) -> Iterator[Interval]:
    """Cut the window into pieces of at most `size` minutes, skipping stretches with no record."""
    start = window[0]
    while start < window[1]:
        run = db.execute(
            "SELECT start_minute FROM coverage_runs WHERE satellite = ? AND kind = 'record'"
            " AND end_minute > ? ORDER BY end_minute LIMIT 1",
            [satellite, start],
        ).fetchall()
        if not run or (start := max(start, run[0][0])) >= window[1]:
            return
        yield start, min(start + size, window[1])
        start += size


def _matrix(rows: Iterable[Sequence[float | None]], width: int) -> Floats:
    return np.fromiter(chain.from_iterable(rows), np.float64).reshape(-1, width)


class Stretch:
    """One satellite's preferred records in a window. Use it within one read transaction."""

    def __init__(self, db: sqlite3.Connection, satellite: int, window: Interval) -> None:
        self._db = db
        self.satellite = satellite
        self._where = [satellite, *map(iso_minute, window)]
        runs = stored_runs(db, satellite, "record", window)
        # Each minute of a run has one preferred record, so the summary gives their times.
        self.minutes: Integers = np.concatenate(
            [
                np.arange(max(start, window[0]), min(end, window[1]))
                for start, end in [(0, 0), *runs]
            ]
        )

    def attributes(self, *columns: str) -> Floats:
        """Numeric columns of `records`, a row for each record."""
        query = f"SELECT {', '.join(columns)} FROM records r WHERE {_PREFERRED} ORDER BY r.time"
        return _matrix(self._db.execute(query, self._where), len(columns))

    def _rows(self, table: str, columns: Sequence[str], ids: Integers) -> Floats:
        """A table's rows for these records, in their order. Adjacent ids are read in one sweep."""
        starts = np.flatnonzero(np.diff(ids, prepend=-1) != 1)
        ends = np.append(starts[1:], len(ids))[: len(starts)] - 1
        key = spec.TABLES[table].key if table in spec.TABLES else "slot"
        query = (
            f"SELECT {', '.join(columns)} FROM {table} WHERE record_id BETWEEN ? AND ?"
            f" ORDER BY record_id{f', {key}' if key else ''}"
        )
        bounds = zip(ids[starts].tolist(), ids[ends].tolist(), strict=True)
        rows = chain.from_iterable(self._db.execute(query, each) for each in bounds)
        return _matrix(rows, len(columns))

    def track(self, columns: Sequence[str] = POSITION_COLUMNS) -> Track:
        # One string is several times quicker to fetch than a row for each id.
        in_order = f"SELECT id FROM records r WHERE {_PREFERRED} ORDER BY time"
        [(listed,)] = self._db.execute(f"SELECT group_concat(id) FROM ({in_order})", self._where)
        ids = np.fromstring(listed or "", np.int64, sep=",")
        points = self._rows("ephemeris", columns, ids).reshape(len(self.minutes), 3, len(columns))
        return Track(self.minutes, {name: points[:, :, i] for i, name in enumerate(columns)})

    def batch(self, tables: Iterable[str]) -> Batch:
        """The records with these tables filled in. `banner` holds ids of the banners table."""
        batch = Batch.blank(self.satellite, self.minutes)
        attributes = self.attributes("id", "layout", "coalesce(banner_id, -1)", *RECORD_NUMBERS)
        ids, batch.layout, batch.banner = attributes[:, :3].astype(np.int64).T
        for index, name in enumerate(RECORD_NUMBERS):
            batch.scalar(name)[:] = attributes[:, 3 + index]
        by_id = np.argsort(ids)

        def positions_of(record_ids: Floats) -> Integers:
            return by_id[np.searchsorted(ids, record_ids, sorter=by_id)]

        for name in tables:
            table = spec.TABLES[name]
            first_slots = np.array([spec.slot(name, column) for column in table.columns])
            if table.key == "sweep":
                for column, format in table.columns.items():
                    if format.kind == "I" and column != "ut_seconds":
                        batch.column(name, column)[:] = 0  # as on a padding line
                rows = self._rows(name, ["record_id", "sweep - 1", *table.columns], ids)
                slots = first_slots + rows[:, 1:2].astype(np.int64)
                batch.values[positions_of(rows[:, :1]), slots] = rows[:, 2:]
            else:
                shape = len(ids), len(table.key_values), len(table.columns)
                rows = self._rows(name, list(table.columns), ids).reshape(shape)
                batch.column(name)[:] = rows.transpose(0, 2, 1).reshape(
                    len(ids), shape[1] * shape[2]
                )
        zeros = self._rows("negative_zeros", ["record_id", "slot"], ids)
        batch.values[positions_of(zeros[:, 0]), zeros[:, 1].astype(np.int64)] = -0.0
        return batch
