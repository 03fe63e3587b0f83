"""How a date and time may be written, in an option and in a table alike.

The patterns are for lower-case text. The functions take numbers, or NumPy arrays of them.
"""

import re
from typing import Any

EARLIEST_YEAR, LATEST_YEAR = 1900, 2200

_MONTHS = "january february march april may june july august september october november december"
_NAME = r"(?P<month_name>[a-z]{3,9})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_DATES = (
    r"(?P<year>\d{4})[-/. ]+(?P<month>\d\d?)[-/. ]+(?P<day>\d\d?)(?!\d)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<year>\d{4})[-/:_ ]?(?P<day_of_year>\d{3})(?!\d)",
    # In 03/04/2017, only other dates can show which part is the day.
    r"(?P<first>\d\d?)[-/.] ?(?P<middle>\d\d?)[-/.] ?(?P<year>\d{4}|\d\d)(?!\d)",
    rf"{_DAY}[-/ ]*{_NAME}[-/ ,]*(?P<year>\d{{4}}|\d\d)(?![\d:])",
    rf"{_NAME}[-/ ]*{_DAY}[-/ ,]+(?P<year>\d{{4}}|\d\d)(?![\d:])",
    rf"(?P<year>\d{{4}})[-/ ]*{_NAME}[-/ ]*(?P<day>\d\d?)(?!\d)",
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
_BEFORE_CLOCK = r"(?:[t_\s]+|/|,\s*|-(?=\d\d:\d\d:))?"
_FRACTION = r"(?P<fraction>\d{3}(?:\.\d{3}){1,3}|\d{1,30})"  # CDAWeb writes 00:00:00.000.000
_CLOCK = (
    rf"(?P<hour>\d\d?)(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d)(?:[.,]{_FRACTION})?)?)?"
    r"\s*(?:(?P<am_pm>[ap])\.?m\.?)?"
)
_UTC = r"\s*(?:z|utc?|gmt)?"
_OFFSET = r"(?:(?P<sign>[-+])(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?)?"
_PATTERNS = [
    rf"\s*'?{_WEEKDAY}{date}(?:{_BEFORE_CLOCK}{_CLOCK}{_UTC}{_OFFSET}|{_UTC})\s*" for date in _DATES
]


def match_time(text: str) -> re.Match[str] | None:
    """A date, with or without a time of day. The match's named groups are its parts."""
    for pattern in _PATTERNS:  # each is compiled only when needed, which keeps start-up short
        if match := re.fullmatch(pattern, text, re.ASCII):
            name = match.groupdict().get("month_name")
            return None if name and not month_named(name) else match
    return None


def month_named(name: str) -> int:
    """1 to 12, for a month's English name or the start of it; or else 0."""
    return next((n for n, month in enumerate(_MONTHS.split(), 1) if month.startswith(name)), 0)


def full_year(two_digits: Any) -> Any:
    """From 1970 to 2069."""
    return 1970 + (two_digits - 70) % 100


def hour_of_day(hour: Any, am_pm: str) -> Any:
    """For an hour of up to 12, and the `a` or `p` of a.m. or p.m."""
    return hour % 12 + (12 if am_pm == "p" else 0)


def is_real_zone(hours: Any, minutes: Any) -> Any:
    return (hours <= 14) & (minutes <= 59)


def zone_seconds(sign: str | None, hours: Any, minutes: Any) -> Any:
    """How far a zone is ahead of UTC."""
    seconds = hours * 3600 + minutes * 60
    return -seconds if sign == "-" else seconds
