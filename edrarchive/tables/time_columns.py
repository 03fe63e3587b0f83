"""Find which columns of a table give its rows' times, however a time is spread over them.

Where two choices would give different times, the table is refused.
"""

import numpy as np

from edrarchive.common.arrays import Flags
from edrarchive.common.wording import listed
from edrarchive.errors import EdrArchiveError
from edrarchive.tables import times
from edrarchive.tables.cells import is_more_than_a_stray, shown
from edrarchive.tables.spreads import Spread, column_after, read_times
from edrarchive.tables.time_names import (
    part_by_unit,
    role_and_part,
    roles_and_parts,
    speaks_of_bookkeeping,
    speaks_of_clock,
    speaks_of_local_time,
    speaks_of_start,
    speaks_of_zone,
)
from edrarchive.tables.user_table import UserTable

_DATE_PARTS = ("year", "month", "day", "day_of_year")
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
        onset = {"onset": ""} if "onset" in table.columns and _is_onset(table, "onset") else {}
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
    return "" if is_more_than_a_stray(table.values(name) > most) else part


def _is_onset(table: UserTable, name: str) -> bool:
    """Under such a name there may also be a flag, a count or a latitude."""
    cell = table.usual_cell(name)
    is_time = times.is_time(cell) or (times.is_clock(cell) and len(cell) >= len("hmm"))
    return name.startswith("onset") and is_time


def _told_spread(table: UserTable, role: str, dates: _Parts) -> Spread | None:
    names = table.told.start_columns if role == "start" else table.told.end_columns
    known = {name: part for parts in parts_by_role(table).values() for name, part in parts.items()}
    parts = {name: known.get(name, "") for name in names}
    if len(names) == 1 and times.is_time(table.usual_cell(names[0])):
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
    dated = [name for name in texts if times.is_time(table.usual_cell(name))]
    if whole := [name for name in dated if not _has_dates(table, name)]:
        return _the_only(table, role, list(map(Spread, whole)))
    numbers = _numbers(table, role, parts)
    of_day = _time_of_day(table, role, [name for name in texts if name not in dated], numbers)
    if dated:
        return of_day._replace(main=_the_only(table, role, list(map(Spread, dated))).main)
    found = _with_date_parts(table, of_day, numbers)
    if of_day.names and not found:  # the date is one that a start and an end share
        found = _with_nearest_date(table, role, of_day)
        found = found or _with_date_parts(table, of_day, _numbers(table, role, dates))
    return found or (Spread(texts[0]) if texts else None)  # reading it will say what is wrong


def _time_of_day(table: UserTable, role: str, texts: list[str], numbers: dict[str, str]) -> Spread:
    """A column such as 06:30, or else any hour, minute and second."""
    if clocks := [n for n in texts if "hhmm" in n or times.is_clock(table.usual_cell(n))]:
        return _the_only(table, role, [Spread(None, name) for name in clocks])
    return Spread(None, None, {k: name for k, name in numbers.items() if k not in _DATE_PARTS})


def _numbers(table: UserTable, role: str, parts: _Parts) -> dict[str, str]:
    """The column for each part, such as the hour."""
    by_part: dict[str, list[str]] = {}
    for name, part in parts.items():
        if part:
            by_part.setdefault(part, []).append(name)
    if "hour" not in by_part or (by_part.get("minute") == ["min"] and _is_a_minimum(table, parts)):
        by_part.pop("minute", None)
    if "minute" not in by_part:
        by_part.pop("second", None)
    numbers = {}
    for part, names in by_part.items():
        possible = [n for n in names if not _misfits(table, part, n).any()] if names[1:] else []
        numbers[part], *others = possible or names[:1]
        for other in others:
            if (table.numbers(other) != table.numbers(numbers[part])).any():
                chosen = [name for name in parts if name not in others]
                raise _two_choices(table, role, f"the {part}", [numbers[part], other], chosen)
    return numbers


def _is_a_minimum(table: UserTable, parts: _Parts) -> bool:
    """Of a column `min`, in a table that has an hour."""
    if "max" not in table.columns or table.told.start_columns:
        return False
    if is_more_than_a_stray(_misfits(table, "minute", "min")):
        return True
    if "second" in parts.values() or not table.is_numeric("max"):
        return False
    if (table.numbers("min") > table.values("max")).any():
        return False
    cause = "min could be the minute or a minimum: say which columns give the time"
    raise table.error(cause, start_column=",".join(name for name in parts if name != "min"))


def _misfits(table: UserTable, part: str, name: str) -> Flags:
    """The rows whose value could not be that part of a time."""
    least, most = _RANGES[part]
    values = table.numbers(name) if table.is_numeric(name) else np.full(table.row_count, np.nan)
    return ~((values >= least) & (values <= most))


def _with_date_parts(table: UserTable, of_day: Spread, numbers: dict[str, str]) -> Spread | None:
    """None unless the numbers give a date, or at least a month."""
    parts = {part: name for part, name in numbers.items() if part in _DATE_PARTS}
    if "year" not in parts or len(parts) == 1:
        return None
    names = list(table.columns)
    if "day_of_year" in parts and not {"month", "day"} <= parts.keys():
        parts = {part: parts[part] for part in ("year", "day_of_year")}
    elif "day" not in parts and of_day.names:
        raise _lacking_part(table, "day")
    elif "month" not in parts:  # so the day is of the year, unless the month has an unusual name
        is_beside_year = abs(names.index(parts["day"]) - names.index(parts["year"])) == 1
        if not is_beside_year and (table.numbers(parts["day"]) <= 31).all():
            raise _lacking_part(table, "month")
    return of_day._replace(numbers={**parts, **of_day.numbers})


def _lacking_part(table: UserTable, part: str) -> EdrArchiveError:
    advice = f"Name that column {part}, or name a day of the year doy"
    return table.lacks(f"a column for the {part}", advice, names="A,B,...")


def _has_dates(table: UserTable, name: str) -> bool:
    """And no times of day, but for the midnight that spreadsheets add."""
    cells = [cell.removesuffix(times.MIDNIGHT) for cell in table.first_cells(name)]
    return not is_more_than_a_stray([not times.is_date(cell) for cell in cells])


def _clock_after(table: UserTable, name: str) -> str | None:
    """After a column of dates, one of times of day that has an unusual name, such as `Uhrzeit`."""
    if not (times.is_date(table.usual_cell(name)) and _has_dates(table, name)):
        return None
    after = column_after(table, Spread(name))
    if not after or role_and_part(table.plain_name(after)):
        return None
    cell = table.usual_cell(after)
    if not times.is_clock(cell) or not (":" in cell or _is_onset(table, after)):
        return None
    if speaks_of_clock(after) or speaks_of_zone(after) or after.startswith("_unnamed_"):
        return after
    if speaks_of_local_time(after):
        return None
    raise table.error(
        f"{after} may or may not be the time of day in UTC: give the columns of the time, "
        "with it or without",
        start_column=name,
    )


def _with_nearest_date(table: UserTable, role: str, of_day: Spread) -> Spread | None:
    """From a column of dates before it, or else the first after it. An end takes the nearest."""
    names = list(table.columns)
    place = names.index(of_day.names[0])
    dates = [n for n in names if times.is_time(table.usual_cell(n)) and _has_dates(table, n)]
    before = _without_bookkeeping([name for name in names[:place][::-1] if name in dates])
    choices = (before if role == "start" else before[:1]) or _without_bookkeeping(dates)[:1]
    if not choices:
        return None
    date = _the_only(table, role, list(map(Spread, choices)), also=of_day.names[:1])
    return of_day._replace(main=date.main)


def _unnamed_spread(table: UserTable, others: set[str]) -> Spread:
    """No column has a usual name, so the cells must show which has the times."""
    names = [n for n in table.columns if n not in others and times.is_time(table.usual_cell(n))]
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
    if (cell := table.usual_cell(end.clock)).isdigit() and end.names == [start.main, end.clock]:
        raise table.error(
            f"{shown(cell)} in {end.clock} could be the hour at which the row ends, or a value: "
            "name the column end_hour, or something else",
            0,
            names=table.names_with({end.clock: f"{end.clock}_value"}),
        )
