"""Read the preferred records of a time range, and their positions, from the index alone."""

import sqlite3
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edrarchive.common.intervals import Interval
from edrarchive.common.times import iso_minute
from edrarchive.edr.batch import Fields, Flags, Integers
from edrarchive.edr.track_checks import MAX_STEP_DEGREES
from edrarchive.physics.track import Track, stored_columns
from edrarchive.store.coverage_summary import stored_runs
from edrarchive.store.paths import to_disk
from edrarchive.store.read_rows import LostRowsError, read_fields


def chunks(
    db: sqlite3.Connection, satellite: int, window: Interval, size: int, margin: int = 0
) -> Iterator[Interval]:
    """Cut the window at multiples of `size` minutes, leaving out parts with no record nearby."""
    done = window[0]
    for start, end in stored_runs(db, satellite, "record", window):
        for cut in range(
            max(start - margin, done) // size * size, min(end + margin, window[1]), size
        ):
            if cut + size > done:
                yield max(cut, window[0]), min(cut + size, window[1])
                done = cut + size


@dataclass
class IndexedRecords:
    """Some preferred records of one satellite, by time. Use it within one read transaction."""

    minutes: Integers
    ids: Integers
    file_ids: Integers
    measurements: Integers

    @classmethod
    def of(cls, db: sqlite3.Connection, satellite: int, window: Interval) -> "IndexedRecords":
        # Each minute of a run has one preferred record, so the summary gives their times.
        runs = [(0, 0), *stored_runs(db, satellite, "record", window)]
        minutes = np.concatenate([np.arange(max(a, window[0]), min(b, window[1])) for a, b in runs])
        # A string for each column is several times quicker to fetch than a row for each record.
        listed = db.execute(
            "SELECT group_concat(id), group_concat(file_id << 16 | measurements) FROM ("
            "SELECT id, file_id, measurements FROM records"
            " WHERE satellite = ? AND time >= ? AND time < ? AND preferred ORDER BY time)",
            [satellite, *map(iso_minute, window)],
        ).fetchone()
        ids, packed = (np.fromstring(text or "", np.int64, sep=",") for text in listed)
        if len(ids) != len(minutes):
            raise LostRowsError(
                f"The database has lost records of F{satellite} between {iso_minute(window[0])} "
                f"and {iso_minute(window[1])}: run `edrarchive check`, or restore a backup."
            )
        return cls(minutes, ids, packed >> 16, packed & 0xFFFF)

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, which: Flags) -> "IndexedRecords":
        return IndexedRecords(*(column[which] for column in vars(self).values()))

    def within(self, reach: int, of_minutes: Integers) -> Flags:
        """Flag the records at most `reach` minutes from any of `of_minutes`, which is sorted."""
        later = np.searchsorted(of_minutes, self.minutes - reach)
        return np.asarray(later < np.searchsorted(of_minutes, self.minutes + reach, "right"))

    def near_latitudes(
        self, db: sqlite3.Connection, south: float, north: float
    ) -> "IndexedRecords":
        """All the records that may enter this band, found without fetching their positions."""
        if north - south > 120 or not len(self):
            return self
        # No position lies further than one step from a stored one.
        (listed,) = db.execute(
            "SELECT group_concat(j.key) FROM json_each(?) j CROSS JOIN ephemeris"
            " ON record_id = j.value WHERE latitude BETWEEN ? AND ?",
            [
                str(self.ids.tolist()),
                south - 1.1 * MAX_STEP_DEGREES,
                north + 1.1 * MAX_STEP_DEGREES,
            ],
        ).fetchone()
        return self[self.within(1, self.minutes[np.fromstring(listed or "", np.int64, sep=",")])]

    def files(self, db: sqlite3.Connection) -> tuple[NDArray[Any], Integers, NDArray[Any]]:
        """Each record's path, line and APGA version."""
        found = db.execute(
            "SELECT f.path, r.line, v.version FROM json_each(?) j"
            " CROSS JOIN records r ON r.id = j.value"
            " CROSS JOIN files f ON f.id = r.file_id LEFT JOIN banners b ON b.id = r.banner_id"
            " LEFT JOIN software_versions v ON v.id = b.software_version_id ORDER BY j.key",
            [str(self.ids.tolist())],
        ).fetchall()
        paths, lines, versions = np.array(found, object).reshape(-1, 3).T
        return np.array(list(map(to_disk, paths)), object), lines.astype(np.int64), versions

    def track(
        self,
        db: sqlite3.Connection,
        wanted: Iterable[str],
        known: "tuple[IndexedRecords, Fields] | None" = None,
    ) -> Track:
        """Build the track of these records. `known` has those whose positions are already read."""
        keys = [("ephemeris", column) for column in stored_columns(wanted)]
        is_known = self.within(0, known[0].minutes if known else self.minutes[:0])
        stored = {}
        for key, values in read_fields(db, self.ids[~is_known], keys).items():
            stored[key[1]] = column = np.empty((len(self), values.shape[1]))
            column[~is_known] = values
            if known:
                column[is_known] = known[1][key]
        return Track(self.minutes, stored)
