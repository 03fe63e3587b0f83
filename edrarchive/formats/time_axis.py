"""A line of dates or times to go under a timeline's bar."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from edrarchive.common.intervals import Interval
from edrarchive.common.times import MINUTES_A_DAY, minute_of, moment_of

_MINUTE_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)
_DAYS_OF_MONTH = (range(1, 32), range(1, 30, 2), (1, 6, 11, 16, 21, 26), (1, 11, 21), (1, 16))
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200)

Tick = tuple[int, str]  # a minute, and its label


def axis(window: Interval, cells: int, period: str | None = None) -> str:
    """With a `period`, the axis serves every day, month or year, and so names none."""
    for ticks in _tick_choices(window, cells, period):
        if line := _drawn(ticks, window, cells):
            return line
    return ""


def _drawn(ticks: Iterable[Tick], window: Interval, cells: int) -> str:
    """Each mark stands under the cell that holds its minute. Empty if two labels would touch."""
    line, length = "", window[1] - window[0]
    for minute, label in ticks:
        cell = (minute - window[0]) * cells // length
        if line and cell <= len(line):
            return ""
        if cell + 1 + len(label) <= cells:
            line = f"{line.ljust(cell)}|{label}"
    return line


def _tick_choices(window: Interval, cells: int, period: str | None) -> Iterator[Iterable[Tick]]:
    """From the finest to the coarsest. Ticks are made on demand: most choices fail at once."""
    start, end = window
    for step in _MINUTE_STEPS:
        if (end - start) / step <= cells:
            minutes = range(start + -start % step, end, step)
            yield ((minute, _clock_label(minute, period)) for minute in minutes)
    if (end - start) / MINUTES_A_DAY <= 16 * cells:
        midnights = range(start + -start % MINUTES_A_DAY, end, MINUTES_A_DAY)
        days = [(minute, moment_of(minute)) for minute in midnights]
        for chosen in _DAYS_OF_MONTH:
            yield (
                (minute, str(day.day) if period == "month" else f"{day:%b} {day.day}")
                for minute, day in days
                if day.day in chosen
            )
    years = range(moment_of(start).year, moment_of(end).year + 1)
    for step in _MONTH_STEPS:
        form = "%b" if period else "%Y" if step >= 12 else "%Y-%m"
        months = range(12 * years.start, 12 * years.stop)  # counted from January of year 0
        firsts = (
            datetime(month // 12, month % 12 + 1, 1, tzinfo=UTC)
            for month in months[-months.start % step :: step]
        )
        yield (
            (minute_of(first), f"{first:{form}}")
            for first in firsts
            if start <= minute_of(first) < end
        )


def _clock_label(minute: int, period: str | None) -> str:
    moment = moment_of(minute)
    if period and not moment.minute:
        return f"{moment:%H}h"
    if minute % MINUTES_A_DAY:
        return f"{moment:%H:%M}"
    return f"{moment:%b} {moment.day}"
