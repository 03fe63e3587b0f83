"""The three uses of a table: values to join, intervals to look within, and a track to be near."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from edrarchive.common.arrays import Floats, Integers
from edrarchive.errors import EdrArchiveError
from edrarchive.physics.ground_track import GroundTrack
from edrarchive.physics.region import Target
from edrarchive.tables.daily_kp import three_hourly
from edrarchive.tables.loading import load
from edrarchive.tables.memory import SATELLITE_NAMES
from edrarchive.tables.row_spans import Spans, satellites_of
from edrarchive.tables.timed_rows import TimedRows, commonest_step, since_period_began
from edrarchive.tables.times import is_time
from edrarchive.tables.user_table import Origin, UserTable
from edrarchive.tables.value_columns import ValueColumns, on_repeated, satellite_column

_ONE_CRAFT = "but a track is of one spacecraft: give each its own table"
_LATITUDE_NAMES = ("latitude", "lat", "glat", "gdlat", "geo_lat", "geolat")
_LONGITUDE_NAMES = ("longitude", "lon", "long", "glon", "gdlon", "geo_lon", "geolon")
# The periods of indices. A time in the middle of one is probably meant as its centre.
_PERIODS = (1800, 3600, 10800, 86400)


@dataclass(eq=False)
class Joined:
    origin: Origin
    spans: Spans
    values: dict[str, Floats]  # each with a last NaN, for the row -1
    units: dict[str, str]
    made: tuple[str, ...]  # the values that we add to the table's own
    refusals: dict[str, str]  # for each name that cannot be used, the message that says why

    @classmethod
    def of(cls, given: Any) -> "Joined":
        table = _with_rows(load(given))
        rows = TimedRows.of(table, with_epoch=False)
        columns = ValueColumns.of(rows)
        values = columns.numbers
        made: tuple[str, ...] = ()
        refusals = {name: _on_repeated(table, name) for name in columns.repeated}
        if not values:
            raise _why_no_values(table, columns)
        satellites = satellites_of(table, satellite_column(table))
        check_for_join(rows, columns, satellites)
        if eighths := three_hourly(rows, values):
            spans = Spans.of(eighths.start, eighths.end, satellites[eighths.rows])
            values = {name: each[eighths.rows] for name, each in values.items()}
            values["kp"], made = eighths.kp, ("kp",)
        else:
            ends = _until_next(table, rows.start, satellites) if rows.end is None else rows.end
            spans = Spans.of(rows.start, ends, satellites)
        table.warn()
        padded = {name: np.append(each, np.nan) for name, each in values.items()}
        return cls(table.origin, spans, padded, {"kp": ""} | table.units, made, refusals)

    def is_table_of(self, intervals: "Intervals") -> bool:
        is_row_for_row = len(self.spans.starts) == len(intervals.spans.starts)
        return is_row_for_row and self.origin.sha256 == intervals.origin.sha256


@dataclass(eq=False)
class Intervals:
    origin: Origin
    spans: Spans
    epochs: Floats  # with a last NaN, for the row -1

    @classmethod
    def of(cls, given: Any) -> "Intervals":
        table = load(given)
        rows = TimedRows.of(table, with_epoch=True)
        if rows.end is None:
            advice = "Say which column is the end, or give each time a window"
            raise table.lacks("a column named end", advice, window="-1h,2h")
        spans = Spans.of(rows.start, rows.end, satellites_of(table, satellite_column(table)))
        table.warn()
        epochs = rows.start if rows.epoch is None else rows.epoch
        return cls(table.origin, spans, np.append(epochs, np.nan))


def read_track(given: Any) -> Target:
    table = _with_rows(load(given))
    rows = TimedRows.of(table, with_epoch=True)
    seconds = rows.start if rows.epoch is None else rows.epoch
    latitude = _degrees(table, _LATITUDE_NAMES, -90, 90)
    longitude = _degrees(table, _LONGITUDE_NAMES, -180, 360)
    if name := table.first_of(SATELLITE_NAMES):
        cells = table.cells(name)
        if len(others := np.flatnonzero(cells != cells[0])):
            raise table.error(f"{name} changes here, {_ONE_CRAFT}", others[0])
    _refuse_if_contradictory(table, [seconds], [latitude, longitude])
    known = np.flatnonzero(~np.isnan(latitude + longitude))
    known = known[np.unique(seconds[known], return_index=True)[1]]
    track = GroundTrack(seconds[known], latitude[known], longitude[known])
    if not track.is_joined.any():
        raise table.error("no two of its positions are within 2 minutes of each other")
    if track.is_zigzag:
        raise table.error(f"its positions jump about faster than anything orbits, {_ONE_CRAFT}")
    table.warn()
    return Target(table.origin.name, track=track, sha256=table.origin.sha256)


def check_for_join(rows: TimedRows, columns: ValueColumns, satellites: Integers) -> None:
    """Refuse rows that contradict each other, and note what may put values at the wrong time."""
    table = rows.table
    _refuse_if_contradictory(table, [satellites, rows.end, rows.start], columns.numbers.values())
    if rows.end is not None:
        return
    for name in columns.others:
        cell = table.usual_cell(name)
        if ":" in cell and is_time(cell) and not table.told.start_columns:
            table.note(
                f"the times in {name} are not used: if rows end then, say so", end_column=name
            )
    step = commonest_step(np.diff(np.unique(rows.start[:1000]))) or 0
    offsets = since_period_began(rows.start, step) if step in _PERIODS else None
    if offsets is not None and table.told.shift is None:
        table.note(
            "each row holds from its time on, but the times look like the centres of their "
            "periods: if they are, shift them",
            shift=f"-{offsets[0] / 60:g}m",
        )


def _on_repeated(table: UserTable, name: str) -> str:
    renamed = table.names_with({name: f"first_{name}"})
    return str(table.error(f"{on_repeated(name)}: rename one", names=renamed))


def _why_no_values(table: UserTable, columns: ValueColumns) -> EdrArchiveError:
    if columns.repeated:
        return EdrArchiveError(_on_repeated(table, columns.repeated[0]))
    for name in columns.others:
        table.numbers(name)  # raises, and says why it is no number
    return table.lacks("a column of numbers, beside its time")


def _with_rows(table: UserTable) -> UserTable:
    if not table.row_count:
        raise table.error("it has no rows")
    return table


def _degrees(table: UserTable, names: tuple[str, ...], least: float, most: float) -> Floats:
    name = table.first_of(names)
    if not name:
        raise table.lacks(f"a column named {names[0]}")
    values = table.values(name)
    for other in table.columns:
        is_rival = table.plain_name(other) in names and table.is_numeric(other)
        # Geodetic and geocentric latitudes differ by less than a degree.
        if is_rival and (_angle_between(table.values(other), values) > 1).any():
            cause = f"two columns could be the {names[0]}, {name} and {other}: rename one"
            raise table.error(cause, names=table.names_with({other: "other"}))
    if len(rows := np.flatnonzero((values < least) | (values > most))):
        raise table.error(f"{name} {values[rows[0]]:g} is not from {least} to {most}", rows[0])
    return values


def _angle_between(first: Floats, second: Floats) -> Floats:
    """The short way round, so that 359 and -1 are the same."""
    return np.abs((first - second + 180) % 360 - 180)


def _refuse_if_contradictory(
    table: UserTable, keys: list[Floats | Integers | None], columns: Iterable[Floats]
) -> None:
    """Two rows of the same time may only repeat each other. The last key is that time."""
    given = [key for key in keys if key is not None]
    if (np.diff(given[-1]) > 0).all():
        return
    order = np.lexsort(given)
    repeats = np.flatnonzero(np.logical_and.reduce([np.diff(key[order]) == 0 for key in given]))
    earlier, later = order[repeats], order[repeats + 1]
    for values in columns:
        differs = ~np.isclose(values[earlier], values[later], 0, 0, equal_nan=True)
        if differs.any():
            other = table.place(earlier[differs.argmax()])
            raise table.error(
                f"it has the time of {other}, but other values", later[differs.argmax()]
            )


def _until_next(table: UserTable, starts: Floats, satellites: Integers) -> Floats:
    """Each row holds up to the next, but no longer than the commonest step."""
    following = np.empty(len(starts))
    for satellite in np.flatnonzero(np.bincount(satellites)):
        times, which = np.unique(starts[satellites == satellite], return_inverse=True)
        following[satellites == satellite] = np.append(times[1:], np.inf)[which]
    step = commonest_step((following - starts)[following < np.inf])
    if step is None:
        raise table.error("one time alone does not say how long it holds: add a column named end")
    return np.asarray(np.minimum((starts + step).round(6), following))
