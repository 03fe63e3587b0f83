"""Read a time that may be spread over several columns, such as a date and an hour."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from edrarchive.common.arrays import Flags, Floats
from edrarchive.common.times import SECONDS_A_DAY
from edrarchive.tables import times
from edrarchive.tables.cells import (
    Cells,
    RowError,
    any_has,
    distinct,
    is_more_than_a_stray,
    shown,
    text_of,
)
from edrarchive.tables.time_names import speaks_of_local_time
from edrarchive.tables.user_table import UserTable

_OTHER_ZONE = re.compile(r"(utc?|gmt) ?[-+] ?0*[1-9].*|(?!ut$|gmt$)[a-z]{1,3}t|local.*")
_ZONE_NAMES = {"tz", "zone", "timezone", "time_zone", "utc_offset"}
_ZONE_CELL = re.compile(rf"{_OTHER_ZONE.pattern}|[-+](?!0+:?0*$)\d\d:?\d\d|\w{{4,}}/\w+")
_OFFSET_CELL = re.compile(r"[-+](?!00)0\d:?(00|30|45)|\+1[0-4]:?(00|30|45)")  # no plain number
_RANGE = re.compile(r"[ _](\d\d?-\d\d?|\d\d?:?\d\d-\d\d?:?\d\d)$")
_CLOCK_PARTS = ("hour", "minute", "second", "minute_of_day", "second_of_day")
_LEAST_ZONE_SECONDS = 3600
_PACKED_CLOCK = re.compile(r"hhmm(ss)?")


class Spread(NamedTuple):
    """A column of dates or times, one of times of day, and those of numbers such as the hour."""

    main: str | None
    clock: str | None = None
    numbers: Mapping[str, str] = {}

    @property
    def names(self) -> list[str]:
        return [*filter(None, (self.main, self.clock)), *self.numbers.values()]

    @property
    def date_names(self) -> list[str]:
        of_date = (name for part, name in self.numbers.items() if part not in _CLOCK_PARTS)
        return [self.main] if self.main else list(of_date)

    @property
    def has_time_of_day(self) -> bool:
        """Whether a column of its own gives it."""
        return self.names != self.date_names


def read_times(table: UserTable, spreads: dict[str, Spread]) -> dict[str, Floats]:
    """Seconds from 1970 for each row. A time of day alone counts from 0."""
    for spread in spreads.values():
        _refuse_if_local(table, spread)
    clocks = _clocks(table, [spread.clock for spread in spreads.values() if spread.clock])
    seconds = {role: np.zeros(table.row_count) for role in spreads}
    texts: dict[str, Cells] = {}
    with table.naming_rows():
        for role, (main, clock, _) in spreads.items():
            if clock:
                dates = table.cells(main) if main else np.array(b"1970-01-01")
                if dates.size:  # NumPy cannot replace in an empty array
                    dates = np.strings.replace(dates, times.MIDNIGHT.encode(), b"")
                texts[role] = dates + b" " + clocks[clock]
            elif main and (column := table.columns[main]).dtype.kind == "M":
                if np.isnat(column).any():
                    raise RowError(int(np.isnat(column).argmax()), "the time is missing")
                seconds[role] = column.astype(np.int64) / 1e6
            elif main:
                texts[role] = table.cells(main)
        for role in texts:
            _refuse_ranges(texts[role])
            if am_pm := _am_pm_after(table, spreads[role]):
                texts[role] = texts[role] + b" " + table.cells(am_pm)
        dates_named = [spread.main for spread in spreads.values() if spread.main]
        seconds.update(zip(texts, _from_texts(table, texts, dates_named), strict=True))
    for role, (main, _, numbers) in spreads.items():
        if main and numbers and len(rows := np.flatnonzero(seconds[role] % SECONDS_A_DAY)):
            raise table.error(f"{main} has a time of day here, but other columns give it", rows[0])
        seconds[role] = seconds[role] + _from_numbers(table, numbers)
    return seconds


def leap_seconds(table: UserTable, spread: Spread) -> Flags:
    """The rows whose time is written as 23:59:60."""
    is_leap = np.zeros(table.row_count, bool)
    for part, least in (("second", 60), ("second_of_day", SECONDS_A_DAY)):
        if part in spread.numbers:
            is_leap |= table.numbers(spread.numbers[part]) >= least
    name = spread.clock or spread.main
    if name and (cells := table.columns[name]).dtype.kind == "S":
        for spelling in (b":59:60", b"235960"):
            if any_has(cells, spelling):
                is_leap |= np.strings.find(cells, spelling) >= 0
    return is_leap


def _refuse_if_local(table: UserTable, spread: Spread) -> None:
    if "hour" in spread.numbers and (am_pm := _am_pm_after(table, spread)):
        raise table.error(f"{am_pm} has AM or PM: give the hours from 0 to 23")
    shift = table.told.shift
    if shift == 0 or not (cause := _sign_of_other_zone(table, spread)):
        return
    if shift is None or abs(shift) < _LEAST_ZONE_SECONDS:
        advice = "give times in UTC, or a shift that brings them to UTC (-9h from UTC+9)"
        raise table.error(f"{cause}: {advice}", shift="LENGTH")
    table.note(f"{cause}, and only your shift brings it to UTC")


def _sign_of_other_zone(table: UserTable, spread: Spread) -> str | None:
    for name in spread.names:
        if _OTHER_ZONE.fullmatch(table.units[name].lower()):
            return f"{name} is in {table.units[name]}"
        if times.has_zone(table.usual_cell(name)):
            return None
        if speaks_of_local_time(name):
            return f"{name} is in local time"
    after = column_after(table, spread)
    if after and _has_offsets(table, after):
        return f"{after} gives the offset {shown(table.usual_cell(after))}"
    for name in _ZONE_NAMES & table.columns.keys():
        zones = (cell for cell in distinct(table.cells(name)) if _ZONE_CELL.fullmatch(cell.lower()))
        if zone := next(zones, None):
            return f"{name} gives the zone {shown(zone)}"
    return None


def column_after(table: UserTable, spread: Spread) -> str | None:
    names = list(table.columns)
    return next(iter(names[max(map(names.index, spread.names)) + 1 :]), None)


def _has_offsets(table: UserTable, name: str) -> bool:
    return _OFFSET_CELL.fullmatch(table.usual_cell(name)) is not None and all(
        cell.lstrip("+") in ("0000", "00:00") or _OFFSET_CELL.fullmatch(cell)
        for cell in distinct(table.cells(name))
    )


def _am_pm_after(table: UserTable, spread: Spread) -> str | None:
    """The column after those of a time, if it says AM or PM."""
    after = column_after(table, spread)
    words = [cell.lower().replace(".", "") for cell in table.first_cells(after)] if after else []
    return after if is_more_than_a_stray([word in ("am", "pm") for word in words]) else None


def _refuse_ranges(cells: Cells) -> None:
    """`03:00-06:00` has the form of a time and its offset. But an offset stays the same."""
    matches = [_RANGE.search(cell) for cell in distinct(cells[:2000])]
    pairs = [[int(n.replace(":", "")) for n in match[1].split("-")] for match in matches if match]
    if not pairs or len(pairs) < len(matches):
        return
    has_one_offset = len({end for _, end in pairs}) <= 2  # or two, with summer time
    if not has_one_offset or all(end > start for start, end in pairs):
        cause = "looks like a range of times: give a column for the start, and one for the end"
        raise RowError(0, f"{shown(text_of(cells[0]))} {cause}")


def _from_texts(table: UserTable, texts: dict[str, Cells], names: list[str]) -> list[Floats]:
    """`names` are those of the columns that have the dates."""
    orders = {times.date_order_in(f"{name} {table.units[name]}") for name in names} - {None}
    order = orders.pop() if len(orders) == 1 else None
    try:
        return times.seconds_in(list(texts.values()), order, table.note)
    except times.AmbiguousDateError as error:
        renamed = table.names_with({name: f"{name} (dd/mm/yyyy)" for name in names})
        cause = f"{error}: give the order (dd/mm/yyyy, mm/dd/yyyy or yy/mm/dd) in the header"
        raise table.error(cause, error.row, names=renamed) from None


def _clocks(table: UserTable, names: list[str]) -> dict[str, Cells]:
    """Times of day. Written as plain numbers they lose their first zeros, so 00:15 becomes 15."""
    clocks, plain = {name: table.cells(name) for name in names}, {}
    for name, cells in clocks.items():
        if form := _PACKED_CLOCK.search(f"{name} {table.units[name].lower()}"):
            padded = np.strings.zfill(cells, len(form[0])) if len(cells) else cells
            clocks[name] = np.where(np.strings.isdigit(cells), padded, cells)
        elif table.usual_cell(name).isdigit():
            plain[name] = [cell for cell in distinct(cells) if cell.isdigit() and cell != "0"]
    numbers = [cell for cells in plain.values() for cell in cells]
    if numbers and not any(cell.startswith("0") for cell in numbers):
        shortest, longest = min(numbers, key=len), max(numbers, key=len)
        pairs_of_digits = [(len(cell) + 1) // 2 for cell in (shortest, longest)]
        if pairs_of_digits[0] != pairs_of_digits[1] or len(longest) == 5:
            form_name = "hhmm" if len(longest) <= 4 else "hhmmss"
            renamed = table.names_with({name: f"{name} ({form_name})" for name in plain})
            beside = f" beside {shown(longest)}" if len(longest) > len(shortest) else ""
            raise table.error(
                f"the time of day {shown(shortest)}{beside} can be read in two ways: give its form "
                "in the header, or name seconds of the day sod",
                names=renamed,
            )
    return clocks


def _from_numbers(table: UserTable, parts: Mapping[str, str]) -> Floats:
    """Without a year, it is only the seconds into the day."""
    if not parts:
        return np.zeros(table.row_count)
    values = {part: table.numbers(name) for part, name in parts.items()}
    if "minute_of_day" in values:
        values.setdefault("second_of_day", 60 * values.pop("minute_of_day"))
    seconds = times.seconds_of({"year": np.full(table.row_count, 1970.0)} | _each_once(values))
    if len(rows := np.flatnonzero(np.isnan(seconds))):
        given = ", ".join(f"{name} {table.numbers(name)[rows[0]]:g}" for name in parts.values())
        cause = f"there is no time with {given}"
        if "year" in values and values["year"][rows[0]] < times.LEAST_FULL_YEAR:
            cause += ": a year needs four digits"
        raise table.error(cause, rows[0])
    return seconds


def _each_once(values: dict[str, Floats]) -> dict[str, Floats]:
    """Parts may repeat each other, as 77.5 and the hour 12 do. Added up, they would count twice."""
    if "second_of_day" in values and "hour" in values:
        of_day = values.pop("second_of_day")
        if (of_day // 3600 == np.floor(values["hour"])).all():
            of_date = {part: each for part, each in values.items() if part not in _CLOCK_PARTS}
            return _each_once(of_date | {"second_of_day": of_day})
        values.setdefault("second", of_day)  # `ut_sec` may also be the second of the minute
    units = {"day": SECONDS_A_DAY, "day_of_year": SECONDS_A_DAY, "hour": 3600, "minute": 60}
    units |= {"second": 1, "second_of_day": 1}
    finest = min(units.get(part, SECONDS_A_DAY) for part in values)
    return {
        part: np.floor(each) if units.get(part, 0) > finest else each
        for part, each in values.items()
    }
