"""The minutes that a file may hold, by its name. This is for files whose content cannot tell.

A path here has forward slashes.
"""

import re
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from edrarchive.common.file_names import why_ignored, without_compression
from edrarchive.common.intervals import Interval
from edrarchive.common.mission import FIRST_YEAR, ORBIT_MINUTES, SATELLITES
from edrarchive.common.times import MINUTES_A_DAY, minute_of

_DATE = (
    r"(?P<year>(?:19|20)\d\d)(?:[-_.]?(?P<month>\d\d)[-_.]?(?P<day>\d\d)|[-_.]?(?P<number>\d{3}))"
)
_JOINED = re.compile(rf"(?<![a-z0-9])f(?P<satellite>\d\d){_DATE}(?!\d)", re.IGNORECASE)
_SATELLITE = re.compile(r"(?<![a-z0-9])(?:dmsp)?f[-_]?(\d\d?)(?!\d)", re.IGNORECASE)
_DAY = re.compile(rf"(?<![\d]){_DATE}(?!\d)")
# After the date: a start, and perhaps an end, as in NCEI's _TP.000001-235959.
_CLOCK = r"([01]\d|2[0-4])([0-5]\d)(?:[0-5]\d)?(?!\d)"
_TIMES = re.compile(rf"(?:_TP\.|[-_.T]){_CLOCK}(?:[-_](?:\d{{8}}[-_T]?)?{_CLOCK})?", re.IGNORECASE)

# NCEI's names have fields for the instrument and the format.
_OTHER_FIELD = re.compile(r"_GP\.(?![^_]*SIES)|_DF\.(?!EDR)", re.IGNORECASE)
_OTHER_FORMAT = re.compile(
    r"\.(mfr|cdf|nc4?|h5|hdf5?|png|gif|jpe?g|pdf|ps|html?|xml|json|csv|md5|sha\d*|\w+sum|sig)$",
    re.IGNORECASE,
)
_INSTRUMENT = re.compile(
    r"(?<![a-z])(?:(s?sies)|ssj|ssm(?:is?|t|xx)?|ssusi|ssuli|ols)(?![a-z])", re.IGNORECASE
)


class NamedMinutes(NamedTuple):
    satellite: int | None
    span: Interval


def named_minutes(path: str) -> NamedMinutes | None:
    """None if the name has no date. The satellite may come from a folder's name."""
    name = path.rpartition("/")[2]
    if joined := _JOINED.search(name):
        numbers, dates = [joined["satellite"]], [joined]
    else:
        numbers = _SATELLITE.findall(name) or _SATELLITE.findall(path)[::-1]
        dates = list(_DAY.finditer(name))
    satellite = next((int(number) for number in numbers if int(number) in SATELLITES), None)
    for date in dates:
        if midnight := _midnight(date):
            start, end = _minutes_of_day(_TIMES.match(name, date.end()))
            return NamedMinutes(satellite, (minute_of(midnight) + start, minute_of(midnight) + end))
    return None


def _minutes_of_day(times: re.Match[str] | None) -> Interval:
    if not times:
        return 0, MINUTES_A_DAY
    start = 60 * int(times[1]) + int(times[2])
    if not times[3]:  # the rest of the day, or an orbit that crosses midnight
        return start, max(MINUTES_A_DAY, start + ORBIT_MINUTES)
    last = 60 * int(times[3]) + int(times[4])
    if last == MINUTES_A_DAY or last == start == 0:
        return start, MINUTES_A_DAY
    return start, last + 1 + (MINUTES_A_DAY if last < start else 0)


def _midnight(date: re.Match[str]) -> datetime | None:
    year = int(date["year"])
    try:
        day = datetime(year, int(date["month"] or 1), int(date["day"] or 1), tzinfo=UTC)
    except ValueError:
        return None
    day += timedelta(int(date["number"] or 1) - 1)
    return day if day.year == year >= FIRST_YEAR else None


def is_other_product(path: str) -> bool:
    """Whether the name or nearest folder shows another product. SSIES is the default."""
    name = path.rpartition("/")[2]
    bare = without_compression(name)
    if _OTHER_FIELD.search(name) or _OTHER_FORMAT.search(bare) or why_ignored(bare):
        return True
    for part in reversed(path.split("/")):
        if instruments := _INSTRUMENT.findall(part):
            return not any(instruments)
    return False
