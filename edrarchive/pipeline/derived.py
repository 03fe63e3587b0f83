"""The groups of columns that are worked out for a chunk's rows."""

import sqlite3
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edrarchive.edr.batch import Flags, Floats, Integers, times_at
from edrarchive.physics import motion as flight
from edrarchive.physics.quality import QUALITIES, drift_quality, nearest_sweeps, oxygen_fraction
from edrarchive.physics.track import Track
from edrarchive.pipeline.batch import Categorical, RowBatch
from edrarchive.pipeline.catalog import GROUPS
from edrarchive.store.paths import to_disk


@dataclass
class Times:
    """The times of some records' rows, as seconds into each record's minute."""

    minutes: Integers
    offsets: Integers | Floats  # the same for every record, or a row for each
    _credible: Flags | None = None

    @property
    def each(self) -> int:
        return int(self.offsets.shape[-1])

    @property
    def count(self) -> int:
        return len(self.minutes) * self.each

    @property
    def credible(self) -> Flags:
        return np.ones(self.count, bool) if self._credible is None else self._credible

    @cached_property
    def seconds(self) -> Integers:
        """From 1970. A time that is not credible is 0, where nothing else is."""
        seconds = (self.minutes[:, None] * 60 + self.offsets).ravel()
        if self._credible is None:
            return np.asarray(seconds, np.int64)
        return np.where(self._credible, seconds, 0).astype(np.int64)

    def as_datetimes(self) -> NDArray[np.datetime64]:
        if self._credible is None:
            return self.seconds.view("M8[s]")
        return times_at(self.minutes[:, None], self.offsets).ravel()

    def places_on(self, track: Track) -> tuple[Integers, Floats]:
        return track.every_second(self.minutes) if self.each == 60 else track.steps_at(self.seconds)


class Sweeps(NamedTuple):
    seconds: Integers
    oxygen: Floats
    light_ions: Floats
    total: Floats


def quality(times: Times, sweeps: Sweeps) -> RowBatch:
    # The last entry stands for no sweep.
    fraction = np.append(oxygen_fraction(sweeps.oxygen, sweeps.light_ions, sweeps.total), np.nan)
    codes = drift_quality(fraction, np.append(sweeps.total, np.nan)).astype(np.int8)
    nearest = nearest_sweeps(sweeps.seconds, times.seconds)
    return {
        "oxygen_fraction": fraction.round(7)[nearest],
        "drift_quality": Categorical(codes[nearest], QUALITIES, "U12"),
    }


def motion(
    times: Times, track: Track, places: tuple[Integers, Floats], positions: dict[str, Floats]
) -> RowBatch:
    heading = flight.heading(track, *places)
    return {
        "heading": heading,
        "ascending": flight.ascending(heading),
        "solar_local_time": flight.solar_local_time(times.seconds, positions["longitude"]),
        "corotation": flight.corotation(positions["latitude"], positions["altitude"], heading),
    }


def source(db: sqlite3.Connection, ids: Integers, rows_each: int) -> RowBatch:
    found = db.execute(
        "SELECT f.path, r.line, v.version FROM json_each(?) j"
        " CROSS JOIN records r ON r.id = j.value"
        " CROSS JOIN files f ON f.id = r.file_id LEFT JOIN banners b ON b.id = r.banner_id"
        " LEFT JOIN software_versions v ON v.id = b.software_version_id ORDER BY j.key",
        [str(ids.tolist())],
    ).fetchall()
    paths, lines, versions = np.array(found, object).reshape(-1, 3).T
    record = np.repeat(np.arange(len(ids)), rows_each)
    return {
        "path": Categorical.of(np.array(list(map(to_disk, paths)), object))[record],
        "line": lines.astype(np.int64)[record],
        "version": Categorical.of(versions)[record],
    }


def pass_start(times: Times, starts: Integers) -> RowBatch:
    """For rows that are inside the region, and so within a pass."""
    known = np.append(starts.astype("M8[s]"), np.datetime64("NaT", "s"))
    return {"pass_start": known[np.searchsorted(starts, times.seconds, "right") - 1]}


def aacgm(times: Times, positions: dict[str, Floats], wanted: Flags) -> RowBatch:
    """Only for the `wanted` rows, since it costs more than all the rest."""
    from edrarchive.physics.aacgm import aacgm as convert

    latitude = np.where(wanted, positions["latitude"], np.nan)
    columns = convert(times.seconds, latitude, positions["longitude"], positions["altitude"])
    return dict(zip(GROUPS["aacgm"], columns, strict=True))
