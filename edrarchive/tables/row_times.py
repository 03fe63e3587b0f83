"""Find which columns of a table give its rows' times, however the time is spread over them."""

from typing import NamedTuple

import numpy as np

from edrarchive.edr.batch import SECONDS_A_DAY, Floats
from edrarchive.tables import times
from edrarchive.tables.cells import (
    CALENDAR_NAMES,
    END_NAMES,
    START_NAMES,
    TIME_NAMES,
    Cells,
    RowError,
)
from edrarchive.tables.user_table import UserTable


class Times(NamedTuple):
    """Seconds from 1970 for each row, and the columns that they were read from."""

    start: Floats
    end: Floats | None
    epoch: Floats | None
    used: set[str]


def times_of(table: UserTable, *, is_intervals: bool) -> Times:
    """`start` is the rows' time, if they have only one."""
    end = _named(table, END_NAMES)
    usual = (*START_NAMES, *TIME_NAMES) if is_intervals or end else (*TIME_NAMES, *START_NAMES)
    start = _named(table, usual[:-1] if is_intervals else usual, avoid=end)
    calendar = {} if start else _calendar(table)
    if not (start or calendar):
        start = _first_with_times(table, avoid=end)
    epoch = _named(table, ["epoch"]) if is_intervals else ()
    found = {"start": start, "end": end, "epoch": epoch}
    seconds = _read(table, {role: names for role, names in found.items() if names})
    used = {*start, *end, *epoch, *calendar.values()}
    if calendar:
        seconds["start"] = _from_calendar(table, calendar)
    elif len(start) == 1 and (clock := _clock_parts(table, start[0])):
        seconds["start"] += _from_calendar(table, clock)
        used |= {*clock.values()}
    if len(end) == 2 and end[0] == start[0]:  # two times of day on one date
        seconds["end"] += SECONDS_A_DAY * (seconds["end"] < seconds["start"])
    return Times(seconds["start"], seconds.get("end"), seconds.get("epoch"), used)


def _named(
    table: UserTable, names: tuple[str, ...] | list[str], avoid: tuple[str, ...] = ()
) -> tuple[str, ...]:
    """One column, or a date's and a time of day's. Nothing if none has such a name."""
    present = [name for name in names if name in table.columns and name not in avoid[-1:]]
    if not present:
        return ()
    first = table.first_cell(present[0])
    if times.is_time(first) or not times.is_clock(first):
        return _with_clock(table, present[0], present)
    others = [name for name in table.columns if name not in present]
    dates = [name for name in (*present, *others) if times.is_date(table.first_cell(name))]
    # Of several dates, a time of day goes with the one of its own kind, or else the one before it.
    before = [name for name in dates if _index(table, name) < _index(table, present[0])]
    if dates:
        return dates[0] if dates[0] in present or not before else before[-1], present[0]
    return () if _calendar(table) else (present[0],)


def _index(table: UserTable, name: str) -> int:
    return list(table.columns).index(name)


def _with_clock(table: UserTable, name: str, usual: list[str]) -> tuple[str, ...]:
    """The column, and if it has only dates, one with their times of day."""
    if times.is_date(table.first_cell(name)):
        following = list(table.columns)[_index(table, name) + 1 :][:1]
        for other in (*usual, *(each for each in following if each not in END_NAMES)):
            if ":" in (cell := table.first_cell(other)) and not times.is_time(cell):
                return (name, other) if times.is_clock(cell) else (name,)
    return (name,)


def _first_with_times(table: UserTable, avoid: tuple[str, ...]) -> tuple[str, ...]:
    for name in table.columns:
        if name not in avoid and times.is_time(table.first_cell(name)):
            return _with_clock(table, name, [])
    raise table.lacks("a column of times, such as 2015-03-17 06:00")


def _read(table: UserTable, roles: dict[str, tuple[str, ...]]) -> dict[str, Floats]:
    seconds: dict[str, Floats] = {}
    texts: dict[str, Cells] = {}
    with table.naming_rows():
        for role, (name, *clock) in roles.items():
            column = table.columns[name]
            if clock or isinstance(column, Cells) or column.dtype.kind != "M":
                cells = table.cells(name)
                texts[role] = cells.beside(table.cells(clock[0])) if clock else cells
            elif np.isnat(column).any():
                raise RowError(int(np.isnat(column).argmax()), "the time is missing")
            else:
                seconds[role] = column.astype(np.int64) / 1e6
        return seconds | dict(zip(texts, times.seconds_in(list(texts.values())), strict=True))


def _parts(table: UserTable) -> dict[str, str]:
    found = {part: table.first_of(names) for part, names in CALENDAR_NAMES.items()}
    return {part: name for part, name in found.items() if name}


def _calendar(table: UserTable) -> dict[str, str]:
    """The columns of a time that is given as a year, a day, an hour and so on."""
    parts = _parts(table)
    if parts.keys() >= {"month", "day_of_year"} and "day" not in parts:
        del parts["month"]
    return parts if "year" in parts and parts.keys() & {"month", "day", "day_of_year"} else {}


def _clock_parts(table: UserTable, date: str) -> dict[str, str]:
    """The columns of hours and minutes that go with one of dates."""
    parts = {k: name for k, name in _parts(table).items() if k in ("hour", "minute", "second")}
    if "hour" not in parts:
        return {}
    is_dates = all(map(times.is_date, table.cells(date).distinct()))
    return parts if is_dates else {}


def _from_calendar(table: UserTable, parts: dict[str, str]) -> Floats:
    values = {part: table.numbers(name) for part, name in parts.items()}
    seconds = times.seconds_of({"year": np.full(table.row_count, 1970.0)} | values)
    if len(rows := np.flatnonzero(np.isnan(seconds))):
        given = ", ".join(f"{parts[part]} {each[rows[0]]:g}" for part, each in values.items())
        raise table.error(f"there is no time with {given}", rows[0])
    return seconds
