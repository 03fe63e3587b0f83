"""Find which columns of a table give its rows' times, however a time is spread over them.

Where two choices would give different times, the table is refused.
"""

from itertools import islice

import numpy as np

from edrarchive.common.wording import listed
from edrarchive.errors import EdrArchiveError
from edrarchive.tables import times
from edrarchive.tables.cells import Cells, shown
from edrarchive.tables.spreads import Spread, read_times
from edrarchive.tables.time_names import (
    part_by_unit,
    roles_and_parts,
    speaks_of_bookkeeping,
    speaks_of_clock,
    speaks_of_local_time,
    speaks_of_start,
    speaks_of_zone,
)
from edrarchive.tables.user_table import UserTable

_DATE_PARTS = ("year", "month", "day", "day_of_year")
_STEPS_BEYOND_CHANCE = 10  # random values rise so often in a row less than once in 1,000 tables
_GREATEST_PACKED_CLOCK = 240000  # as hhmmss
_RANGES = {
    "year": (1900, 2200),
    "month": (1, 12),
    "day": (1, 366),
    "day_of_year": (1, 367),
    "hour": (0, 24),
    "minute": (0, 60),
    "second": (0, 61),
    "minute_of_day": (0, 1440),
    "second_of_day": (0, 86401),
}

# The columns that are named for one time, and the part of it that each gives: "" if it is text.
_Parts = dict[str, str]


def find_spreads(table: UserTable, *, with_epoch: bool) -> dict[str, Spread]:
    """The columns of the `start`, or of the rows' only time; and of any `end` and `epoch`."""
    named = parts_by_role(table)
    told = table.told.start_columns + table.told.end_columns
    for name in told:
        if name not in table.columns:
            raise table.lacks(f"a column named {name}")
    for parts in named.values():
        for name in parts.keys() & told:
            del parts[name]
    dates = {name: part for name, part in named[""].items() if part in _DATE_PARTS}

    end = _told_spread(table, "end", dates) or _named_spread(table, "end", named["end"], dates)
    start = _told_spread(table, "start", dates) or _start(table, named, dates, end)
    spreads = {"start": start, "end": end} if end else {"start": start}
    if with_epoch and end:
        onset = {"onset": ""} if "onset" in table.columns else {}
        for parts in (named["epoch"], onset):
            is_free = not parts.keys() & {*start.names, *end.names}
            if is_free and (epoch := _named_spread(table, "epoch", parts, dates)):
                spreads["epoch"] = epoch
                break
    _refuse_if_end_is_doubtful(table, start, end)
    return spreads


def parts_by_role(table: UserTable) -> dict[str, _Parts]:
    """The role is `start`, `end` or `epoch`, or "" for a name that gives none."""
    by_role: dict[str, _Parts] = {"": {}, "start": {}, "end": {}, "epoch": {}}
    plain_names = [table.plain_name(name) for name in table.columns]
    for name, found in zip(table.columns, roles_and_parts(plain_names), strict=True):
        if found:
            by_role[found[0]][name] = found[1]
    for parts in by_role.values():
        if not {"hour", "second_of_day"} & set(parts.values()):
            parts |= {name: _declared_part(table, name) for name in parts if not parts[name]}
    return by_role


def _declared_part(table: UserTable, name: str) -> str:
    """Under `time (s)`, 1200 is 00:20. But under `time (h)` it is the military 12:00."""
    part = part_by_unit(table.units[name])
    if not part or not table.is_numeric(name):
        return ""
    most = _RANGES["hour"][1] if part == "hour" else _GREATEST_PACKED_CLOCK
    return "" if (table.values(name) > most).any() else part


def _told_spread(table: UserTable, role: str, dates: _Parts) -> Spread | None:
    names = table.told.start_columns if role == "start" else table.told.end_columns
    known = {name: part for parts in parts_by_role(table).values() for name, part in parts.items()}
    parts = {name: known.get(name, "") for name in names}
    if len(names) == 1 and times.is_time(table.first_cell(names[0])):
        return Spread(names[0])
    spread = _spread(table, role, parts, dates)
    if unused := [name for name in names if not spread or name not in spread.names]:
        raise table.error(
            f"it is unclear what part of a time {unused[0]} gives: name the parts year, month, "
            "day, doy, hour, minute or second",
            names="A,B,...",
        )
    return spread


def _start(table: UserTable, named: dict[str, _Parts], dates: _Parts, end: Spread | None) -> Spread:
    first = next(iter(table.columns))
    if table.declared.is_time_first and not table.told.names:
        return Spread(first)
    roles = ["start", ""] if end else ["", "start", "epoch"]
    spreads = (_named_spread(table, "start", named[role], dates) for role in roles)
    others = {*(end.names if end else ()), *named["end"], *named["epoch"]}
    return next(filter(None, spreads), None) or _unnamed_spread(table, others)


def _named_spread(table: UserTable, role: str, parts: _Parts, dates: _Parts) -> Spread | None:
    spread = _spread(table, role, parts, dates)
    if spread and spread.names == [spread.main]:
        return spread._replace(clock=_clock_after(table, spread.names[0]))
    return spread


def _spread(table: UserTable, role: str, parts: _Parts, dates: _Parts) -> Spread | None:
    """`dates` are the table's columns such as `year`, which a time of day alone may need."""
    texts = [name for name, part in parts.items() if not part]
    dated = [name for name in texts if times.is_time(table.first_cell(name))]
    clocks = [
        Spread(None, name)
        for name in texts
        if name not in dated and ("hhmm" in name or times.is_clock(table.first_cell(name)))
    ]
    whole = [name for name in dated if not _has_only_dates(table, name)]
    if clocks or "hour" in parts.values():  # then these are a spreadsheet's dates
        whole = [name for name in whole if not _has_only_midnights(table, name)]
    if whole:
        return _the_only(table, role, [Spread(name) for name in whole])
    clock = _the_only(table, role, clocks).clock if clocks else None
    numbers = _numbers(table, role, parts)
    of_day = {} if clock else {k: name for k, name in numbers.items() if k not in _DATE_PARTS}
    if dated:
        return Spread(_the_only(table, role, list(map(Spread, dated))).main, clock, of_day)
    if date_parts := _date_parts(table, numbers, has_clock=bool(clock or of_day)):
        return Spread(None, clock, date_parts | of_day)
    if clock or of_day:
        if date := _date_for(table, role, clock or next(iter(of_day.values()))):
            return Spread(date, clock, of_day)
        if date_parts := _date_parts(table, _numbers(table, role, dates), has_clock=True):
            return Spread(None, clock, date_parts | of_day)
    return Spread(texts[0]) if texts else None  # reading it will say what is wrong


def _numbers(table: UserTable, role: str, parts: _Parts) -> dict[str, str]:
    """The column for each part, such as the hour."""
    by_part: dict[str, list[str]] = {}
    for name, part in parts.items():
        if part:
            by_part.setdefault(part, []).append(name)
    for part, needed in (("minute", "hour"), ("second", "minute")):  # `min` may be a minimum
        if needed not in by_part:
            by_part.pop(part, None)
    is_told = table.told.start_columns
    if by_part.get("minute") == ["min"] and "max" in table.columns and not is_told:
        if not _possible(table, "minute", ["min"]):
            del by_part["minute"]
        elif _may_be_a_minimum(table, by_part["hour"][0]):
            cause = "min could be the minute or a minimum: say which columns give the time"
            raise table.error(cause, start_column=",".join(n for n in parts if n != "min"))
    numbers = {}
    for part, names in by_part.items():
        numbers[part], *others = (
            names if len(names) == 1 else _possible(table, part, names) or names[:1]
        )
        for other in others:
            if (table.numbers(other) != table.numbers(numbers[part])).any():
                chosen = [name for name in parts if name not in others]
                raise _two_choices(table, role, f"the {part}", [numbers[part], other], chosen)
    return numbers


def _may_be_a_minimum(table: UserTable, hour: str) -> bool:
    """Of a column `min` that could be minutes, in a table that also has `max`."""
    least = table.numbers("min")
    if not table.is_numeric("max") or (least > table.values("max")).any():
        return False
    if len(least) >= 3 and (least == least[0]).all():
        return False
    hours, minutes = {"hour": hour}, {"hour": hour, "minute": "min"}
    return not _runs_like_a_clock(table, Spread(None, None, hours), Spread(None, None, minutes))


def _possible(table: UserTable, part: str, names: list[str]) -> list[str]:
    """Those whose values could all be that part of a time."""
    least, most = _RANGES[part]
    values = {name: table.numbers(name) for name in names if table.is_numeric(name)}
    return [name for name, each in values.items() if ((each >= least) & (each <= most)).all()]


def _date_parts(table: UserTable, numbers: dict[str, str], *, has_clock: bool) -> dict[str, str]:
    """Empty unless they give a date, or at least a month."""
    parts = {part: name for part, name in numbers.items() if part in _DATE_PARTS}
    if "year" not in parts or len(parts) == 1:
        return {}
    if "day_of_year" in parts and not {"month", "day"} <= parts.keys():
        return {part: parts[part] for part in ("year", "day_of_year")}
    names = list(table.columns)
    if "day" not in parts and has_clock:
        raise _lacking_part(table, "day")
    if "month" not in parts:  # so the day is of the year, unless the month has an unusual name
        is_beside_year = abs(names.index(parts["day"]) - names.index(parts["year"])) == 1
        if not is_beside_year and (table.numbers(parts["day"]) <= 31).all():
            raise _lacking_part(table, "month")
    return parts


def _lacking_part(table: UserTable, part: str) -> EdrArchiveError:
    advice = f"Name that column {part}, or name a day of the year doy"
    return table.lacks(f"a column for the {part}", advice, names="A,B,...")


def _has_only_dates(table: UserTable, name: str) -> bool:
    column = table.columns[name]
    if not isinstance(column, Cells) and column.dtype.kind == "M":
        return bool((column == column.astype("M8[D]")).all())
    return all(map(times.is_date, islice(table.cells(name).distinct(), 2000)))


def _has_only_midnights(table: UserTable, name: str) -> bool:
    return all(cell.endswith(times.MIDNIGHT) for cell in table.cells(name).distinct())


def _clock_after(table: UserTable, name: str) -> str | None:
    """After a column of dates, one of times of day that has an unusual name, such as `Uhrzeit`."""
    names = list(table.columns)
    for after in names[names.index(name) + 1 :][:1]:
        cell = table.first_cell(after)
        is_free = not any(after in parts for parts in parts_by_role(table).values())
        is_onset = after.startswith("onset") and len(cell) == len("hhmm")
        is_clock = times.is_clock(cell) and (":" in cell or is_onset)
        if not (is_clock and is_free and _has_only_dates(table, name)):
            return None
        if speaks_of_clock(after) or speaks_of_zone(after) or after.startswith("_unnamed_"):
            return after
        if speaks_of_local_time(after):
            return None
        if _runs_like_a_clock(table, Spread(name), Spread(name, after)):
            return after
        raise table.error(
            f"{after} may or may not be the time of day in UTC: give the columns of the time, "
            "with it or without",
            start_column=name,
        )
    return None


def _runs_like_a_clock(table: UserTable, coarse: Spread, fine: Spread) -> bool:
    """Whether `fine` puts in order the rows that `coarse` gives one time, as no chance would."""
    try:
        seconds = read_times(table, {"coarse": coarse, "fine": fine})
    except EdrArchiveError:
        return False
    steps = np.diff(seconds["fine"])[np.diff(seconds["coarse"]) == 0]
    is_even = len(steps) >= 2 and (steps == steps[0]).all()
    return bool((steps > 0).all() and (is_even or len(steps) >= _STEPS_BEYOND_CHANCE))


def _date_for(table: UserTable, role: str, clock: str) -> str | None:
    """The column of dates before this one, or else after it. An end takes the nearest."""
    names = list(table.columns)
    place = names.index(clock)
    for side in (names[:place][::-1], names[place + 1 :]):
        dates = [
            n for n in side if times.is_date(table.first_cell(n)) and _has_only_dates(table, n)
        ]
        if dates := _without_bookkeeping(dates):
            choices = dates if role == "start" and side != names[place + 1 :] else dates[:1]
            return _the_only(table, role, list(map(Spread, choices)), also=[clock]).main
    return None


def _unnamed_spread(table: UserTable, others: set[str]) -> Spread:
    """No column has a usual name, so the cells must show which has the times."""
    names = [n for n in table.columns if n not in others and times.is_time(table.first_cell(n))]
    if not names:
        advice = "If columns such as year, doy and hour give the times, name them so"
        what = "a column of times, such as 2015-03-17 06:00"
        raise table.lacks(what, advice, names="A,B,...")
    names = _without_bookkeeping(names)
    if list(filter(speaks_of_start, names)) == names[:1]:
        del names[1:]
    return _the_only(table, "start", [Spread(name, _clock_after(table, name)) for name in names])


def _without_bookkeeping(names: list[str]) -> list[str]:
    return [name for name in names if not speaks_of_bookkeeping(name)] or names


def _the_only(
    table: UserTable, role: str, choices: list[Spread], also: list[str] | None = None
) -> Spread:
    """The first, if the others give the same times or none. `also` goes with any of them."""
    first, *others = choices
    for other in others:
        try:
            [seconds] = read_times(table, {role: other}).values()
        except EdrArchiveError:
            continue
        if (np.abs(seconds - read_times(table, {role: first})[role]) >= 1).any():
            names = [first.names[0], other.names[0]]
            raise _two_choices(table, role, f"the {role}", names, [*first.names, *(also or [])])
    return first


def _two_choices(
    table: UserTable, role: str, what: str, names: list[str], example: list[str]
) -> EdrArchiveError:
    cause = f"two columns could be {what}, {listed(names, 'and')}"
    if role == "epoch" or set(names) & table.repeated.keys():
        return table.error(f"{cause}: rename one", names=table.names_with({names[1]: "other"}))
    return table.error(f"{cause}: say which", None, **{f"{role}_column": ",".join(example)})


def _refuse_if_end_is_doubtful(table: UserTable, start: Spread, end: Spread | None) -> None:
    """Beside a plain date, a number under a name such as `to` or `stop` need not be an hour."""
    if not end or not end.clock or table.told.end_columns or start.has_time_of_day:
        return
    if (cell := table.first_cell(end.clock)).isdigit() and end.names == [start.main, end.clock]:
        raise table.error(
            f"{shown(cell)} in {end.clock} could be the hour at which the row ends, or a value: "
            "name the column end_hour, or something else",
            0,
            names=table.names_with({end.clock: f"{end.clock}_value"}),
        )
