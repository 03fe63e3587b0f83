"""Cells to times, in the spellings of `common/time_grammar.py`.

A cell's shape is its text with every digit made 0. A column has few shapes, so each is matched
once, and the digits of all its cells are then read together.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from edrarchive.common import time_grammar
from edrarchive.common.arrays import Flags, Floats
from edrarchive.common.times import SECONDS_A_DAY
from edrarchive.tables.cells import LONGEST_CELL, Cells, RowError, shown, text_of

MIDNIGHT = " 00:00:00"  # which spreadsheets and pandas write after a date
LEAST_FULL_YEAR = 1000  # a row from before 1900 is read, so as to be left out

_ROWS_AT_ONCE = 20_000
_TO_SHAPE = bytes.maketrans(b"123456789", b"000000000").lower()
# Where `first`, `middle` and `year` go, if a date such as 03/04/17 is read in each order.
_ORDERS = (("day", "month", "year"), ("month", "day", "year"), ("year", "month", "day"))
_ORDER_PATTERNS = [
    re.compile(r"(?<![a-z])" + r"[-/._ ]".join(f"{part[0]}{{1,4}}" for part in order))
    for order in _ORDERS
]
# With these many digits and no marks, it may be 2017011 06 or 20170110 6.
_DOUBTFUL_LENGTHS = (9, 11, 13)


class AmbiguousDateError(RowError):
    """No row shows which number of a date is the day."""


def date_order_in(pattern: str) -> int | None:
    """Which of the orders a unit such as `dd-mm-yyyy` declares."""
    found = (n for n, order in enumerate(_ORDER_PATTERNS) if order.search(pattern.lower()))
    return next(found, None)


@lru_cache(1024)
def _match(shape: bytes) -> re.Match[str] | None:
    if shape.isdigit() and len(shape) in _DOUBTFUL_LENGTHS:
        return None
    return time_grammar.match_time(shape.decode("latin-1"))


def _match_of(cell: str) -> re.Match[str] | None:
    return _match(cell.encode().translate(_TO_SHAPE)) if len(cell) <= LONGEST_CELL else None


def is_time(cell: str) -> bool:
    """Whether it has the shape of a date, with or without a time of day."""
    match = _match_of(cell)
    year = match and cell[slice(*match.span("year"))]
    return bool(year and (len(year) == 2 or not cell.strip().isdigit() or year[:2] in ("19", "20")))


def is_date(cell: str) -> bool:
    match = _match_of(cell)
    return bool(match and is_time(cell) and not match["hour"])


def is_clock(cell: str) -> bool:
    return bool(cell.strip() and _match_of(f"2000-01-01 {cell}"))


def has_zone(cell: str) -> bool:
    match = _match_of(cell)
    return bool(
        match and (match["sign"] or cell.strip().lower().endswith(("z", "ut", "utc", "gmt")))
    )


def seconds_in(
    columns: list[Cells], order: int | None, note: Callable[[str, int], None]
) -> list[Floats]:
    """Seconds from 1970, UTC. All the columns must have their days and months in one order.

    If the table declares no `order`, its dates must show it. If only one does, it gets a `note`.
    """
    readings = [_readings(cells) for cells in columns]
    if order is not None:
        readings = [each[[order]] if len(each) > 1 else each for each in readings]
    wrong = sum((np.isnan(each).sum(axis=1) for each in readings), np.zeros(len(_ORDERS)))
    found = [each[min(wrong.argmin(), len(each) - 1)] for each in readings]
    for cells, each, seconds in zip(columns, readings, found, strict=True):
        if len(rows := np.flatnonzero(np.isnan(seconds))):
            raise RowError(
                rows[0], _why_no_time(text_of(cells[rows[0]]), np.isnan(each[:, rows[0]]).all())
            )
    for cells, each, seconds in zip(columns, readings, found, strict=True):
        if len(each) == 1:
            continue
        if len(rows := np.flatnonzero((each[wrong == 0] != seconds).any(axis=0))):
            cause = "is ambiguous (which is the day, and which the month?)"
            raise AmbiguousDateError(rows[0], f"{shown(text_of(cells[rows[0]]))} {cause}")
        for row in np.nonzero(np.isnan(each[wrong == 1]))[1][:1] if len(seconds) > 1 else ():
            note(
                f"only {shown(text_of(cells[row]))} shows which number of each date is the day", row
            )
    return found


def _why_no_time(cell: str, in_any_order: np.bool_) -> str:
    if not cell:
        return "the time is missing"
    if not in_any_order:
        return f"{shown(cell)} has its day and month in another order than other rows"
    if is_time(cell):
        return f"{shown(cell)} is not a real time between 1900 and 2200"
    return f"{shown(cell)} is not a date and time: use a form like 2015-03-17 06:00, in UTC"


def _readings(cells: Cells) -> Floats:
    """Seconds from 1970, with NaN where a cell is no time. The shape is (1, cells).

    If any date is like 03/04/17, it is (3, cells): a reading for each of `_ORDERS`.
    """
    seconds = np.full((1, len(cells)), np.nan)
    for start in range(0, len(cells), _ROWS_AT_ONCE):
        block = cells[start : start + _ROWS_AT_ONCE]
        for shape, rows in _by_shape(block):
            if len(shape) <= LONGEST_CELL and (match := _match(shape)):
                text = block[rows].view(np.uint8).reshape(-1, block.itemsize)
                found = _of_one_shape(match, text.T - np.uint8(ord("0")))
                if len(found) > len(seconds):
                    seconds = np.repeat(seconds, len(found), axis=0)
                seconds[:, start : start + len(block)][:, rows] = found
    return seconds


def _by_shape(block: Cells) -> Iterator[tuple[bytes, Flags | slice]]:
    text = block.tobytes().translate(_TO_SHAPE)
    shapes = np.frombuffer(text, block.dtype)
    if text == text[: block.itemsize] * len(block):
        yield shapes[0], slice(None)
    else:
        yield from ((shape, shapes == shape) for shape in set(shapes.tolist()))


def _of_one_shape(match: re.Match[str], digits: NDArray[np.uint8]) -> Floats:
    """Seconds from 1970 for cells of one shape, with NaN for any that is no real time.

    `match` is of the shape, and `digits` has a row for each place in it. The result has a column
    for each cell, and one row; or a row for each of `_ORDERS`, if the date is like 03/04/17.
    """
    words = {name: text.replace(".", "") for name, text in match.groupdict().items() if text}
    parts = {}
    for name in (name for name, text in words.items() if text.isdigit()):
        first, *later = (digits[n] for n in range(*match.span(name)) if match.string[n] != ".")
        parts[name] = first.astype(np.float64)
        for digit in later:
            parts[name] *= 10
            parts[name] += digit
    if "month_name" in words:
        parts["month"] = np.full(
            digits.shape[1], float(time_grammar.month_named(words["month_name"]))
        )
    if "am_pm" in words:
        hour = np.where(parts["hour"] <= 12, parts["hour"], np.nan)
        parts["hour"] = time_grammar.hour_of_day(hour, words["am_pm"])
    if "fraction" in words:
        parts["second"] += parts["fraction"] / 10.0 ** len(words["fraction"])
    offset = parts.get("zone_hours", 0), parts.get("zone_minutes", 0)
    zone = time_grammar.zone_seconds(words.get("sign"), *offset)
    zone = np.where(time_grammar.is_real_zone(*offset), zone, np.nan)
    readings = [parts]
    if "first" in parts:
        given = parts["first"], parts["middle"], parts["year"]
        readings = [parts | dict(zip(order, given, strict=True)) for order in _ORDERS]
    if len(words["year"]) == 2:
        readings = [each | {"year": time_grammar.full_year(each["year"])} for each in readings]
    return np.asarray([seconds_of(each) - zone for each in readings])


def seconds_of(parts: Mapping[str, Floats]) -> Floats:
    """Seconds from 1970, of a year, a day and so on. NaN where they make no real time."""
    year, one = parts["year"], np.ones(len(parts["year"]))
    month, day = parts.get("month", one), parts.get("day", parts.get("day_of_year", one))
    is_real = (year >= LEAST_FULL_YEAR) & (year <= time_grammar.LATEST_YEAR)
    is_real &= (month >= 1) & (month <= 12) & (day >= 1)
    is_real &= (year == np.floor(year)) & (month == np.floor(month))
    months = np.where(is_real, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    first, after = (_first_days(months + later) for later in (0, 1 if "month" in parts else 12))
    hour, minute, second = (parts.get(name, 0 * one) for name in ("hour", "minute", "second"))
    of_day = parts.get("second_of_day", 0 * one)
    # Records have no leap second, so all of it counts as the start of the next minute.
    clock = hour * 3600 + minute * 60 + np.minimum(second, 60) + np.minimum(of_day, SECONDS_A_DAY)
    is_real &= (first + day - 1 < after) & (minute < 60) & (second < 61) & (clock <= SECONDS_A_DAY)
    is_real &= of_day < SECONDS_A_DAY + 1
    is_real &= (hour >= 0) & (minute >= 0) & (second >= 0) & (clock >= 0)
    return np.where(is_real, (first + day - 1) * SECONDS_A_DAY + clock, np.nan)


def _first_days(months: NDArray[np.int64]) -> NDArray[np.int64]:
    """The day on which each month starts, both counted from 1970. The calendar is slow."""
    lowest, highest = months.min(initial=0), months.max(initial=0)
    days = np.arange(lowest, highest + 1).astype("M8[M]").astype("M8[D]").astype(np.int64)
    return np.asarray(days[months - lowest])
