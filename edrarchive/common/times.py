"""Parse UTC times in the forms that people type, and print them in one ISO form."""

import re
from calendar import isleap
from datetime import UTC, date, datetime, timedelta
from typing import TYPE_CHECKING, Any, Union

from edrarchive.common import time_grammar
from edrarchive.errors import EdrArchiveError

if TYPE_CHECKING:
    import numpy as np

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MINUTE = timedelta(minutes=1)
MINUTES_A_DAY = 1440
SECONDS_A_DAY = 86400
ALL_MINUTES = (0, 200_000_000)  # 1970 to 2350

Time = Union[str, date, datetime, timedelta, "np.datetime64", "np.timedelta64"]
Duration = Union[str, int, timedelta, "np.timedelta64"]

_TWO_DIGITS = [f"{number:02}" for number in range(60)]
_DAYS_AGO = {"today": 0, "yesterday": 1}
_UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 7 * 86400}
_DURATION_PART = (
    r"(\d{1,9}(?:\.\d+)?)\s*"
    r"(s(?:ec(?:ond)?s?)?|m(?:in(?:ute)?s?)?|h(?:(?:ou)?rs?)?|d(?:ays?)?|w(?:eeks?)?)"
)
# Three forms that only an option takes. In a table, two would look like plain numbers.
_YEAR_OR_MONTH = re.compile(r"(?P<year>\d{4})(?:[-/.](?P<month>\d\d?))?", re.ASCII)
_DOT_BEFORE_DAY_OF_YEAR = re.compile(r"(?<=^\d{4})\.(?=\d{3}(?!\d))", re.ASCII)
_NAMED_MONTH = re.compile(r"(?P<month_name>[a-z]{3,9})\.?[-/, ]+(?P<year>\d{4})", re.ASCII)
_YEAR_LAST = re.compile(r"\d{1,2}[-/.] ?\d{1,2}[-/.] ?\d{2,4}(?!\d)")


def moment_of(minute: int) -> datetime:
    """The time of a minute counted from 1970."""
    return EPOCH + MINUTE * minute


def minute_of(moment: datetime) -> int:
    """The minute, counted from 1970, that holds `moment`."""
    return (moment - EPOCH) // MINUTE


def days_of(minutes: tuple[int, int]) -> range:
    """The days, counted from 1970, that an interval of minutes touches."""
    return range(minutes[0] // MINUTES_A_DAY, (minutes[1] - 1) // MINUTES_A_DAY + 1)


def iso(moment: datetime) -> str:
    # Twice as fast as isoformat(), which matters when listing all the gaps of a mission.
    pad = _TWO_DIGITS
    return (
        f"{moment.year}-{pad[moment.month]}-{pad[moment.day]}"
        f"T{pad[moment.hour]}:{pad[moment.minute]}:{pad[moment.second]}Z"
    )


def iso_minute(minute: int) -> str:
    return iso(moment_of(minute))


def now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


def period_start(moment: datetime, unit: str) -> datetime:
    """The start of the day, month or year that holds `moment`."""
    month = 1 if unit == "year" else moment.month
    return datetime(moment.year, month, moment.day if unit == "day" else 1, tzinfo=UTC)


def period_end(moment: datetime, unit: str) -> datetime:
    days = {"day": 1, "month": 31, "year": 366}[unit]
    return period_start(period_start(moment, unit) + timedelta(days), unit)


def parse_time(given: Time) -> datetime:
    """A time in UTC. One without a zone is taken to be UTC already. A duration counts from now."""
    if type(given) is datetime:  # not pandas' times, whose text has their nanoseconds
        return given.astimezone(UTC) if given.tzinfo else given.replace(tzinfo=UTC)
    text = str(given).strip()
    if text.lower() == "now":
        return now().replace(second=0)
    if text.lower() in _DAYS_AGO:
        return parse_period(text)[0]
    if _is_timedelta(given) or re.fullmatch(rf"(?:{_DURATION_PART}\s*)+", text.lower()):
        minute = minute_of(now()) - abs(parse_duration(given))
        if minute < 0:
            raise EdrArchiveError(f"{text!r} reaches back before 1970.")
        return moment_of(minute)
    return _parse_date(text)[0]


def parse_period(given: Time | int) -> tuple[datetime, datetime]:
    """The start and end of a whole year, month or day. A datetime at midnight means that day."""
    text = str(given).strip()
    if text.lower() in _DAYS_AGO:
        start = period_start(now(), "day") - timedelta(_DAYS_AGO[text.lower()])
        return start, period_end(start, "day")
    if _parts_of(text):
        start, unit = _parse_date(text)
        if not unit and not isinstance(given, str) and start == period_start(start, "day"):
            unit = "day"
        if unit:
            return start, period_end(start, unit)
    raise EdrArchiveError(
        f"{text!r} is not a whole year, month or day, as in 2015, 2015-03, 2015-03-17 or yesterday."
    )


def _is_timedelta(given: object) -> bool:
    """Also recognises NumPy's timedelta64, without importing NumPy."""
    return isinstance(given, timedelta) or type(given).__name__ == "timedelta64"


def parse_duration(given: Any) -> int:
    """A duration in minutes, rounded up. A bare number counts minutes."""
    return -(-parse_seconds(given) // 60)


def parse_seconds(given: Any) -> int:
    """A duration in seconds, rounded up. A bare number counts minutes."""
    if _is_timedelta(given) and not isinstance(given, timedelta):
        is_calendar = given.dtype.name.endswith(("[Y]", "[M]"))  # of no fixed length
        if not is_calendar and given == given:
            given = given.astype("m8[us]").item()
    if isinstance(given, timedelta):
        return -(-given // timedelta(seconds=1))
    if re.search(r"\d\s*M\b", str(given)):
        raise EdrArchiveError(
            f"{given!r} is ambiguous: minutes are m, and months go in days, as 180d."
        )
    text = str(given).strip().lower()
    if re.fullmatch(r"[0-9]{1,9}", text):
        return int(text) * 60
    if not re.fullmatch(rf"(?:{_DURATION_PART}\s*)+", text):
        raise EdrArchiveError(f"{text!r} is not a duration, such as 10m, 2h, 1h30m or 7d.")
    parts = re.findall(_DURATION_PART, text)
    return round(sum(float(count) * _UNIT_SECONDS[unit[0]] for count, unit in parts))


def describe_minutes(minutes: int) -> str:
    """A duration in its two largest units, such as `2 d 5 h`."""
    days, rest = divmod(minutes, MINUTES_A_DAY)
    parts = [(days, "d"), (rest // 60, "h"), (0 if days else rest % 60, "min")]
    return " ".join(f"{count:,} {unit}" for count, unit in parts if count) or "0 min"


def _parts_of(text: str) -> dict[str, str]:
    """The parts that the text has, by their names in the grammar. Empty if it is no time."""
    plain = _DOT_BEFORE_DAY_OF_YEAR.sub("-", text.lower())
    if (named := _NAMED_MONTH.fullmatch(plain)) and time_grammar.month_named(named["month_name"]):
        return named.groupdict()
    match = _YEAR_OR_MONTH.fullmatch(plain) or time_grammar.match_time(plain)
    if _YEAR_LAST.match(text) or (match and "first" in match.groupdict()):
        raise EdrArchiveError(
            f"{text!r} has its year last, a form that is often ambiguous: put the year first, "
            "as in 2015-03-17, or name the month."
        )
    return {name: part for name, part in match.groupdict().items() if part} if match else {}


def _parse_date(text: str) -> tuple[datetime, str | None]:
    """The time, and the calendar unit that it names if it has no time of day."""
    parts = _parts_of(text)
    if not parts:
        raise EdrArchiveError(
            f"{text!r} is not a time: use a form like 2015-03-17, '2015-03-17 06:00', 2015-076 "
            "or 7d."
        )
    try:
        moment = _midnight(parts) + _since_midnight(parts)
    except ValueError as error:
        raise EdrArchiveError(f"{text!r} is not a real time: {error}.") from None
    if "hour" in parts:
        return moment, None
    if "day" in parts or "day_of_year" in parts:
        return moment, "day"
    return moment, "month" if "month" in parts or "month_name" in parts else "year"


def _midnight(parts: dict[str, str]) -> datetime:
    year, month = int(parts["year"]), int(parts.get("month", 1))
    if len(parts["year"]) == 2:
        year = time_grammar.full_year(year)
    if "month_name" in parts:
        month = time_grammar.month_named(parts["month_name"])
    earliest, latest = time_grammar.EARLIEST_YEAR, time_grammar.LATEST_YEAR
    if not earliest <= year <= latest:
        raise ValueError(f"the year must be {earliest} to {latest}")
    if "day" not in parts and month > 12:
        raise ValueError(f"a day of the year has three digits, as in {year}-0{month}")
    day_of_year = int(parts.get("day_of_year", 1))
    if not 1 <= day_of_year <= (366 if isleap(year) else 365):
        raise ValueError(f"{year} has no day {parts['day_of_year']}")
    return datetime(year, month, int(parts.get("day", 1)), tzinfo=UTC) + timedelta(day_of_year - 1)


def _since_midnight(parts: dict[str, str]) -> timedelta:
    hour, minute, second, zone_hours, zone_minutes = (
        int(parts.get(name, 0))
        for name in ("hour", "minute", "second", "zone_hours", "zone_minutes")
    )
    if "am_pm" in parts:
        if hour > 12:
            raise ValueError("an hour with a.m. or p.m. must be 12 or less")
        hour = time_grammar.hour_of_day(hour, parts["am_pm"])
    # Rounded up, so that a bound just after a second stays after it.
    fraction = parts.get("fraction", "0").replace(".", "")
    microsecond = -(-int(fraction) * 10**6 // 10 ** len(fraction))
    if minute > 59 or second > 60 or (hour, minute, second, microsecond) > (24, 0, 0, 0):
        raise ValueError("the time of day must be 00:00 to 24:00")
    if not time_grammar.is_real_zone(zone_hours, zone_minutes):
        raise ValueError("no zone has that offset")
    if second == 60:  # records have no leap second, so it maps to the start of the next minute
        microsecond = 0
    second -= time_grammar.zone_seconds(parts.get("sign"), zone_hours, zone_minutes)
    return timedelta(hours=hour, minutes=minute, seconds=second, microseconds=microsecond)
