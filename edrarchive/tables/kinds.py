"""The three uses of a table: values to join, intervals to look within, and a track to be near."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from edrarchive.common.arrays import Floats, Integers
from edrarchive.errors import EdrWarning
from edrarchive.physics.ground_track import GroundTrack
from edrarchive.physics.region import Target
from edrarchive.tables.cells import shown
from edrarchive.tables.row_spans import Spans
from edrarchive.tables.time_columns import times_of
from edrarchive.tables.times import is_clock, is_time
from edrarchive.tables.user_table import Origin, UserTable, read_table

_ONE_CRAFT = "but a track is of one spacecraft: give each its own table"
_SATELLITE_NAMES = ("satellite", "sat", "spacecraft")
_LATITUDE_NAMES = ("latitude", "lat", "glat", "gdlat", "geo_lat", "geolat")
_LONGITUDE_NAMES = ("longitude", "lon", "long", "glon", "gdlon", "geo_lon", "geolon")


@dataclass(eq=False)
class Joined:
    origin: Origin
    spans: Spans
    values: dict[str, Floats]  # each with a last NaN, for the row -1
    units: dict[str, str]

    @classmethod
    def of(cls, given: Any) -> "Joined":
        table = _with_rows(read_table(given))
        starts, ends, _, used = times_of(table, is_intervals=False)
        satellite = _satellite_column(table)
        # Beside a time, these only repeat it, and `year`, `month` and `day` are names of ours.
        used |= {satellite or "", "year", "month", "day"}
        names = [name for name in table.columns if name not in used and "_unnamed_" not in name]
        values = {name: table.numbers(name) for name in names if table.is_numeric(name)}
        if not values:
            for name in names:
                table.numbers(name)  # raises, and says why it is no number
            raise table.lacks("a column of numbers, beside its time")
        for name in names:
            _warn_if_doubtful(table, name, values.get(name))
        spans = Spans.of(table, starts, starts + 1 if ends is None else ends, satellite)
        _refuse_if_contradictory(table, [spans.satellites, ends, starts], values.values())
        if ends is None:
            for name in (
                name
                for name in names
                if ":" in table.first_cell(name) and is_time(table.first_cell(name))
            ):
                cause = f"the times in {name} are not used: if rows end then, name it end"
                warnings.warn(table.message(cause), EdrWarning, stacklevel=1)
            spans.ends = np.ceil(_until_next(table, starts, spans.satellites)).astype(np.int64)
        padded = {name: np.append(each, np.nan) for name, each in values.items()}
        return cls(table.origin, spans, padded, table.units)


@dataclass(eq=False)
class Intervals:
    origin: Origin
    spans: Spans
    epochs: Floats  # with a last NaN, for the row -1

    @classmethod
    def of(cls, given: Any) -> "Intervals":
        if isinstance(given, cls):
            return given
        table = read_table(given)
        starts, ends, epochs, _ = times_of(table, is_intervals=True)
        if ends is None:
            raise table.lacks("a column named end")
        spans = Spans.of(table, starts, ends, _satellite_column(table))
        return cls(table.origin, spans, np.append(starts if epochs is None else epochs, np.nan))


def read_track(given: Any) -> Target:
    table = _with_rows(read_table(given))
    seconds = times_of(table, is_intervals=False).start
    latitude = _degrees(table, table.required(_LATITUDE_NAMES), -90, 90)
    longitude = _degrees(table, table.required(_LONGITUDE_NAMES), -180, 360)
    if name := table.first_of(_SATELLITE_NAMES):
        cells = np.concatenate(table.cells(name).blocks)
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
    return Target(table.origin.name, track=track, sha256=table.origin.sha256)


def _satellite_column(table: UserTable) -> str | None:
    """Under another name than `satellite`, it may name another mission's."""
    name = table.first_of(_SATELLITE_NAMES)
    is_ours = name and re.match(
        r"(dmsp|f[- ]?\d|([89]|1\d|20)(\.0)?$|all$|$)", table.first_cell(name).lower()
    )
    return name if name == "satellite" or is_ours else None


def _with_rows(table: UserTable) -> UserTable:
    if not table.row_count:
        raise table.error("it has no rows")
    return table


def _degrees(table: UserTable, name: str, least: float, most: float) -> Floats:
    values = table.numbers(name)
    if len(rows := np.flatnonzero((values < least) | (values > most))):
        raise table.error(f"{name} {values[rows[0]]:g} is not from {least} to {most}", rows[0])
    return values


def _warn_if_doubtful(table: UserTable, name: str, values: Floats | None) -> None:
    """`values` is None for a column that is left out."""
    cause, row = None, 0
    if values is None:
        cell = table.first_cell(name)
        if re.match(r"[-+<>]?\.?\d", cell) and not (is_time(cell) or is_clock(cell)):
            cause = f"{name} is left out, since it has cells such as {shown(cell)}, not numbers"
    elif not np.isnan(values).all():
        for row in (int(np.nanargmax(values)), int(np.nanargmin(values))):
            if _is_like_fill(values[row]):
                cause = (
                    f"{name} has the value {values[row]:.10g}, which looks like a fill but is "
                    "used as it is: if it means missing, leave such cells empty"
                )
                break
    if cause:
        warnings.warn(table.message(cause, row), EdrWarning, stacklevel=1)


def _is_like_fill(value: float) -> bool:
    return bool(re.fullmatch(r"-?99+(\.9+)?|-?9\.9+|-?1e\+3\d", f"{value:.10g}"))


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
        times, which = _distinct(starts[satellites == satellite])
        following[satellites == satellite] = np.append(times[1:], np.inf)[which]
    steps, counts = np.unique((following - starts)[following < np.inf].round(3), return_counts=True)
    if not len(steps):
        raise table.error("one time alone does not say how long it holds: add a column named end")
    return np.asarray(np.minimum((starts + steps[counts.argmax()]).round(6), following))


def _distinct(seconds: Floats) -> tuple[Floats, Integers | slice]:
    """The different times in order, and which of them each one is."""
    if (np.diff(seconds) > 0).all():
        return seconds, slice(None)
    return np.unique(seconds, return_inverse=True)
