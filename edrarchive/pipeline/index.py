"""Read the preferred records of a time range, and their positions, from the index alone."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edrarchive.common.arrays import Flags, Floats, Integers
from edrarchive.common.intervals import Interval
from edrarchive.common.times import iso_minute
from edrarchive.edr.record_batch import Fields
from edrarchive.physics.track import Track, stored_columns
from edrarchive.store.coverage_summary import stored_runs
from edrarchive.store.paths import to_disk
from edrarchive.store.read_rows import LostRowsError, read_positions


def chunks(
    runs: list[Interval], window: Interval, size: int, margin: int = 0
) -> Iterator[Interval]:
    """Cut the window at multiples of `size` minutes, leaving out parts with no run nearby."""
    done = window[0]
    for start, end in runs:
        for cut in range(
            max(start - margin, done) // size * size, min(end + margin, window[1]), size
        ):
            if cut + size > done:
                yield max(cut, window[0]), min(cut + size, window[1])
                done = cut + size


def runs_in(minutes: Integers) -> Integers:
    """The start and end of each run of these ascending minutes, as rows."""
    is_first = np.diff(minutes, prepend=-2) != 1
    return np.column_stack([minutes[is_first], minutes[np.roll(is_first, -1)] + 1])


def track_at(
    db: sqlite3.Connection, satellite: int, minutes: Integers, wanted: Iterable[str]
) -> Track:
    """The track of ascending minutes that the coverage summary says have a record."""
    # Where no minute has a second record, the index on time gives the ids without the table.
    [ids] = _listed(db, satellite, minutes, ["r.id"], condition="true")
    if len(ids) != len(minutes):
        [ids] = _listed(db, satellite, minutes, ["r.id"])
    if len(ids) != len(minutes):
        raise _lost_records(satellite, minutes)
    return Track(minutes, read_positions(db, ids, stored_columns(wanted)))


def _listed(
    db: sqlite3.Connection,
    satellite: int,
    minutes: Integers,
    columns: list[str],
    condition: str = "preferred",
) -> list[Integers]:
    """Some whole numbers of each record of these minutes, by time."""
    runs = np.datetime_as_string(runs_in(minutes).astype("M8[m]"), "s", "UTC").tolist()
    # A string for each column is several times quicker to fetch than a row for each record.
    listed = db.execute(
        f"SELECT {', '.join(f'group_concat({column})' for column in columns)}"
        " FROM json_each(?) j CROSS JOIN records r INDEXED BY records_by_time ON satellite = ?"
        f" AND time >= substr(j.value, 1, 20) AND time < substr(j.value, 21) AND {condition}",
        [json.dumps(list(map("".join, runs))), satellite],
    ).fetchone()
    return [np.fromstring(text or "", np.int64, sep=",") for text in listed]


def _lost_records(satellite: int, minutes: Integers) -> LostRowsError:
    first, last = iso_minute(int(minutes[0])), iso_minute(int(minutes[-1]) + 1)
    return LostRowsError(
        f"The database has lost records of F{satellite} between {first} and {last}: run "
        "`edrarchive check`, or restore a backup."
    )


@dataclass
class IndexedRecords:
    """Some preferred records of one satellite, by time. Use it within one read transaction."""

    minutes: Integers
    ids: Integers
    file_ids: Integers
    measurements: Integers

    @classmethod
    def of(cls, db: sqlite3.Connection, satellite: int, window: Interval) -> "IndexedRecords":
        runs = [(0, 0), *stored_runs(db, satellite, "record", window)]
        minutes = np.concatenate([np.arange(max(a, window[0]), min(b, window[1])) for a, b in runs])
        ids, packed = _listed(db, satellite, minutes, ["r.id", "file_id << 16 | measurements"])
        if len(ids) != len(minutes):
            raise _lost_records(satellite, minutes)
        return cls(minutes, ids, packed >> 16, packed & 0xFFFF)

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, which: Flags) -> "IndexedRecords":
        return IndexedRecords(*(column[which] for column in vars(self).values()))

    def within(self, reach: int, of_minutes: Integers) -> Flags:
        """Flag the records at most `reach` minutes from any of `of_minutes`, which is sorted."""
        later = np.searchsorted(of_minutes, self.minutes - reach)
        return np.asarray(later < np.searchsorted(of_minutes, self.minutes + reach, "right"))

    def files(self, db: sqlite3.Connection) -> tuple[NDArray[Any], Integers, NDArray[Any], Floats]:
        """Each record's path, line, APGA version and health number."""
        found = db.execute(
            "SELECT f.path, r.line, v.version, b.health FROM json_each(?) j"
            " CROSS JOIN records r ON r.id = j.value"
            " CROSS JOIN files f ON f.id = r.file_id LEFT JOIN banners b ON b.id = r.banner_id"
            " LEFT JOIN software_versions v ON v.id = b.software_version_id ORDER BY j.key",
            [str(self.ids.tolist())],
        ).fetchall()
        paths, lines, versions, health = np.array(found, object).reshape(-1, 4).T
        paths = np.array(list(map(to_disk, paths)), object)
        return paths, lines.astype(np.int64), versions, health.astype(float)

    def track(
        self,
        db: sqlite3.Connection,
        wanted: Iterable[str],
        known: "tuple[IndexedRecords, Fields] | None" = None,
    ) -> Track:
        """Build the track of these records. `known` has those whose positions are already read."""
        is_known = self.within(0, known[0].minutes if known else self.minutes[:0])
        stored = {}
        for name, values in read_positions(db, self.ids[~is_known], stored_columns(wanted)).items():
            stored[name] = column = np.empty((len(self), values.shape[1]))
            column[~is_known] = values
            if known:
                column[is_known] = known[1]["ephemeris", name]
        return Track(self.minutes, stored)
