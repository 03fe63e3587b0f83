"""The names that people give to columns of time."""

import re

_ROLES = {"start": "start|begin|from", "end": "end|stop|finish|until|to", "epoch": "epoch"}
# A whole time, a date or a time of day. Its cells show which.
_TEXT = "(t|time|date|datetime|date_time|timestamp|time_tag|utc?)"
_PARTS = {
    "": f"{_TEXT}(_{_TEXT})?",
    "year": "year|yyyy?|yr",
    "month": "month|mon?|mm",
    "day": "day|dd|dy",
    "day_of_year": "doy|day_of_year|ddd",
    "hour": "(utc?_)?(hours?|hr|hh|hh_h)(_utc?)?",
    "minute": "minute|min?|mn",
    "second": "second|sec|ss",
    "second_of_day": "sod|seconds?_of_day|ut_sec(onds)?",
}


def role_and_part(name: str) -> tuple[str, str] | None:
    """`end_hour` gives `end` and `hour`. Either is empty if the name does not say.

    None if it is no name of a time.
    """
    role, rest = "", name
    for each, words in _ROLES.items():
        if match := re.fullmatch(rf"(?:{words})_?(.*)|(.*?)_?(?:{words})", name):
            role, rest = each, match[1] or match[2] or "time"
            break
    if name == "t":  # which may as well be a temperature
        return None
    return next(((role, k) for k, words in _PARTS.items() if re.fullmatch(words, rest)), None)
