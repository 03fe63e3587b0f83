"""Find which columns of a table give its rows' times, however a time is spread over them."""

import re
from itertools import islice
from typing import NamedTuple

import numpy as np

from edrarchive.common.arrays import Floats
from edrarchive.common.times import SECONDS_A_DAY
from edrarchive.tables import times
from edrarchive.tables.cells import Cells, RowError
from edrarchive.tables.time_names import role_and_part
from edrarchive.tables.user_table import UserTable

_OTHER_ZONE = re.compile(r"(utc?|gmt) ?[-+] ?0*[1-9].*|(?!ut$|gmt$)[a-z]{1,3}t|local.*")


class Times(NamedTuple):
    """Seconds from 1970 for each row, and the columns that they were read from."""

    start: Floats
    end: Floats | None
    epoch: Floats | None
    used: set[str]


class _Spread(NamedTuple):
    """A column of dates or times, one of times of day, and those of numbers such as the hour."""

    main: str | None
    clock: str | None
    numbers: dict[str, str]

    @property
    def names(self) -> list[str]:
        return [*filter(None, (self.main, self.clock)), *self.numbers.values()]


def times_of(table: UserTable, *, is_intervals: bool) -> Times:
    """`start` is the rows' time, if they have only one."""
    by_role: dict[str, dict[str, str]] = {"": {}, "start": {}, "end": {}, "epoch": {}}
    for name in table.columns:
        if found := role_and_part(name):
            by_role[found[0]][name] = found[1]
    roles = ["start", ""] if is_intervals or by_role["end"] else ["", "start", "epoch"]
    start = next(filter(None, (_spread(table, by_role[role]) for role in roles)), None)
    spreads = {
        "start": start or _first_with_times(table, {*by_role["end"], *by_role["epoch"]}),
        "end": _spread(table, by_role["end"]),
        "epoch": _spread(table, by_role["epoch"]) if is_intervals else None,
    }
    if is_intervals and start and not spreads["epoch"] and "onset" in table.columns:
        spreads["epoch"] = _spread(table, {"onset": ""})
    given = {role: spread for role, spread in spreads.items() if spread}
    seconds = _read(table, given)
    for role in given.keys() - {"start"}:
        if given[role].main == given["start"].main and given[role].main:  # times of day on one date
            is_after_midnight = seconds[role] < seconds["start"]
            seconds[role][is_after_midnight] += SECONDS_A_DAY
    if "end" in seconds and "epoch" in given and given["epoch"].main == given["start"].main:
        # An epoch shortly before its start was taken for one on the next day.
        is_far = seconds["epoch"] > seconds["start"] + SECONDS_A_DAY / 2
        seconds["epoch"][is_far & (seconds["epoch"] > seconds["end"])] -= SECONDS_A_DAY
    used = {name for spread in given.values() for name in spread.names}
    return Times(seconds["start"], seconds.get("end"), seconds.get("epoch"), used)


def _spread(table: UserTable, parts: dict[str, str]) -> _Spread | None:
    """`parts` has the columns that are named for one time, and the part of it that each gives."""
    texts = [name for name, part in parts.items() if not part]
    numbers = {part: name for name, part in reversed(parts.items()) if part}
    for part, needed in (("minute", "hour"), ("second", "minute")):  # `min` may be a minimum
        if needed not in numbers:
            numbers.pop(part, None)
    of_day = {
        k: name for k, name in numbers.items() if k not in ("year", "month", "day", "day_of_year")
    }
    dated = [name for name in texts if times.is_time(table.first_cell(name))]
    clocks = [
        name for name in texts if name not in dated and times.is_clock(table.first_cell(name))
    ]
    if whole := [name for name in dated if not _has_only_dates(table, name)]:
        return _Spread(whole[0], None, {})
    clock = next(iter(clocks), None)
    if dated:
        clock = clock or (None if of_day else _clock_after(table, dated[0]))
        return _Spread(dated[0], clock, {} if clock else of_day)
    if "year" in numbers and numbers.keys() & {"month", "day", "day_of_year"}:
        if numbers.keys() >= {"month", "day_of_year"} and "day" not in numbers:
            del numbers["month"]
        return _Spread(
            None, clock, {k: n for k, n in numbers.items() if not (clock and k in of_day)}
        )
    if (clock or of_day) and (date := _date_for(table, clock or next(iter(of_day.values())))):
        return _Spread(date, clock, {} if clock else of_day)
    return _Spread(texts[0], None, {}) if texts else None


def _has_only_dates(table: UserTable, name: str) -> bool:
    column = table.columns[name]
    if not isinstance(column, Cells) and column.dtype.kind == "M":
        return bool((column == column.astype("M8[D]")).all())
    return all(map(times.is_date, islice(table.cells(name).distinct(), 2000)))


def _clock_after(table: UserTable, date: str) -> str | None:
    """The next column, if it has times of day and a name that says nothing else."""
    names = list(table.columns)
    for name in names[names.index(date) + 1 :][:1]:
        cell = table.first_cell(name)
        if ":" in cell and times.is_clock(cell) and not role_and_part(name):
            return name
    return None


def _date_for(table: UserTable, clock: str) -> str | None:
    """The nearest column of dates before this one, or else after it."""
    names = list(table.columns)
    place = names.index(clock)
    others = [*reversed(names[:place]), *names[place + 1 :]]
    return next(
        (n for n in others if times.is_date(table.first_cell(n)) and _has_only_dates(table, n)),
        None,
    )


def _first_with_times(table: UserTable, avoid: set[str]) -> _Spread:
    for name in table.columns:
        if name not in avoid and times.is_time(table.first_cell(name)):
            clock = _clock_after(table, name) if _has_only_dates(table, name) else None
            return _Spread(name, clock, {})
    raise table.lacks("a column of times, such as 2015-03-17 06:00")


def _read(table: UserTable, spreads: dict[str, _Spread]) -> dict[str, Floats]:
    seconds = {role: _from_numbers(table, spread.numbers) for role, spread in spreads.items()}
    texts: dict[str, Cells] = {}
    with table.naming_rows():
        for role, spread in spreads.items():
            for name in spread.names:
                if _OTHER_ZONE.fullmatch(table.units[name].lower()):
                    raise table.error(f"{name} is in {table.units[name]}: give times in UTC")
            column = table.columns[spread.main] if spread.main else Cells()
            if spread.clock:
                clocks = table.cells(spread.clock)
                dates = table.cells(spread.main) if spread.main else clocks.all_as("1970-01-01")
                texts[role] = dates.beside(clocks)
            elif spread.main and (isinstance(column, Cells) or column.dtype.kind != "M"):
                texts[role] = table.cells(spread.main)
            elif not isinstance(column, Cells):
                if np.isnat(column).any():
                    raise RowError(int(np.isnat(column).argmax()), "the time is missing")
                seconds[role] += column.astype(np.int64) / 1e6
        for role, read in zip(texts, times.seconds_in(list(texts.values())), strict=True):
            seconds[role] += read
    return seconds


def _from_numbers(table: UserTable, parts: dict[str, str]) -> Floats:
    """Without a year, it is only the seconds into the day."""
    if not parts:
        return np.zeros(table.row_count)
    values = {part: table.numbers(name) for part, name in parts.items()}
    seconds = times.seconds_of({"year": np.full(table.row_count, 1970.0)} | values)
    if len(rows := np.flatnonzero(np.isnan(seconds))):
        given = ", ".join(
            f"{name} {values[part][rows[0]]:g}" for part, name in reversed(parts.items())
        )
        raise table.error(f"there is no time with {given}", rows[0])
    return seconds
