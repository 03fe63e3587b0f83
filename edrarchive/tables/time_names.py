"""The names that people give to columns of time."""

import re
from collections.abc import Sequence

_ROLES = {"start": "start|begin|from", "end": "end|stop|finish|until|to", "epoch": "epoch"}
# A whole time, a date or a time of day. Its cells show which.
_TEXT = "(t|time|date|datetime|date_time|timestamp|time_tag|utc?|hh_?mm|hhmmss|hh_mm_ss)"
_PARTS = {
    "": f"{_TEXT}(_{_TEXT})?",
    "year": "year|yyyy?|yr",
    "month": "month|mon?|mm",
    "day": "day|dd|dy|da",
    "day_of_year": "doy|day_of_year|ddd",
    "hour": "(utc?_?)?(hours?|hr|hh|hh_h)(_utc?)?|uth",
    "minute": "(utc?_)?(minute|min?|mn)(_utc?)?",
    "second": "second|sec|ss",
    "second_of_day": "sod|seconds?_of_day|utc?_?sec(onds)?",
}
_FINER_THAN = {"hour": ("m", "mins", "minutes", "utm"), "minute": ("secs", "seconds", "uts")}
# What a column of numbers under a name such as `time` gives, if it has such a unit.
_PART_BY_UNIT = {
    "second_of_day": "s|secs?|seconds?",
    "minute_of_day": "mins?|minutes?",
    "hour": "h|hrs?|hours?",
}
# These begin with "to", but are words of their own: a total, today, an outer temperature.
_NOT_AN_END = re.compile(r"to(?!_|$|date|time)\w*|\w*(?<!_)(?<!date)(?<!time)(?<!^)to")
# For names that are no usual ones, such as `obs_time` or `Uhrzeit`.
_CLOCK_WORDS = re.compile(
    r"time|clock|onset|hh_?mm|zeit|heure|tijd|czas|время|时间|時刻|時間|"
    r"(^|_)(t|utc?|gmt|hms|when|hora|ora|tid|saat|aika)(_|$)"
)
_DATE_WORDS = re.compile(
    r"date|datum|fecha|epoch|start|begin|year|day|stamp|дата|日期|日付|日時|(^|_)(ts|dt|iso\d*)(_|$)"
)
_CLOCK_KIND_WORDS = re.compile(r"half|meridiem|period|zone|scale|system|(^|_)(tz|am|pm|ampm)(_|$)")
_BOOKKEEPING_WORDS = re.compile(
    "creat|download|generat|issu|modif|process|publish|receiv|retriev|revis|updat"
)
_ZONE_WORDS = re.compile(
    r"(^|_)([jkibh]st|(ak|nz|a[ecw]?|[cmpe])[sd]t|[cew]es?t|sast|msk|brt|pet|hkt|sgt|wib)(_|$)"
)
_LOCAL_TIME_WORDS = re.compile(r"(^|_)(local\w*|[ms]?lt)(_|$)")


def role_and_part(name: str) -> tuple[str, str] | None:
    """`end_hour` gives `end` and `hour`. Either is empty if the name does not say.

    None if it is no name of a time.
    """
    if name == "t" or _NOT_AN_END.fullmatch(name):  # `t` may as well be a temperature
        return None
    role, rest = "", name
    for each, words in _ROLES.items():
        if match := re.fullmatch(rf"(?:{words})_?(.*)|(.*?)_?(?:{words})", name):
            role, rest = each, match[1] or match[2] or "time"
            break
    return next(((role, k) for k, words in _PARTS.items() if re.fullmatch(words, rest)), None)


def roles_and_parts(names: Sequence[str]) -> list[tuple[str, str] | None]:
    """Of a whole header, in which its neighbours show whether `mm` or `mn` is a month."""
    found = [role_and_part(name) for name in names]
    parts = ["", *(each[1] if each else "" for each in found), ""]
    for place, (name, own) in enumerate(zip(names, found, strict=True)):
        if own and name.endswith(("mm", "mn")) and own[1] in ("month", "minute"):
            before, after = parts[place], parts[place + 2]
            if before == "hour":
                found[place] = own[0], "minute"
            elif "day" in (before, after) and "year" in (before, after):
                found[place] = own[0], "month"
    for place, name in enumerate(names):  # alone, these could be a height or a duration
        role, coarser = (found[place - 1] if place else None) or ("", "")
        if name == "h" and list(names[place + 1 : place + 2]) == ["m"]:
            found[place] = "", "hour"
        elif name == "s" and list(names[:place][-2:]) == ["h", "m"]:
            found[place] = "", "second"
        elif name in _FINER_THAN.get(coarser, ()):
            found[place] = role, "minute" if coarser == "hour" else "second"
    return found


def part_by_unit(unit: str) -> str:
    """Empty unless it is a unit of time."""
    parts = (part for part, words in _PART_BY_UNIT.items() if re.fullmatch(words, unit.lower()))
    return next(parts, "")


def speaks_of_clock(name: str) -> bool:
    return role_and_part(name) is not None or _CLOCK_WORDS.search(name) is not None


def speaks_of_time(name: str) -> bool:
    return speaks_of_clock(name) or _DATE_WORDS.search(name) is not None


def speaks_of_clock_kind(name: str) -> bool:
    """Whether it could name a column of AM and PM, or of UT."""
    return (speaks_of_clock(name) and name != "t") or _CLOCK_KIND_WORDS.search(name) is not None


def speaks_of_bookkeeping(name: str) -> bool:
    """Whether it says when a row was written, as `updated` does, and not when it holds."""
    return _BOOKKEEPING_WORDS.search(name) is not None


def speaks_of_start(name: str) -> bool:
    return re.search("start|begin|onset", name) is not None


def speaks_of_zone(name: str) -> bool:
    """Whether it has the short name of a time zone other than UTC, such as JST."""
    return _ZONE_WORDS.search(name) is not None


def speaks_of_local_time(name: str) -> bool:
    return speaks_of_zone(name) or _LOCAL_TIME_WORDS.search(name) is not None
