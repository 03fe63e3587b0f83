"""Read the times and satellites in Datasette's filters and canned queries as the commands do.

SQLite compares them as text, so any format but the stored one would give the wrong rows.
"""

import math
from collections.abc import Callable
from datetime import timedelta

from edrarchive.common.mission import parse_measurements, parse_satellites
from edrarchive.common.times import MINUTE, iso, parse_time
from edrarchive.common.wording import listed
from edrarchive.errors import EdrArchiveError
from edrarchive.reports.selection import Selection
from edrarchive.store.schema import relations
from edrarchive.web.datasette.metadata import CANNED_QUERIES

Parameters = list[tuple[str, str]]

_TIME_COLUMNS = ("time", "exact_time", "start", "end", "ingested_at", "changed_at")
_COMPARISONS = ("exact", "not", "gt", "gte", "lt", "lte", "date")
_LISTS = ("in", "notin")
_PATTERNS = ("startswith", "endswith", "contains", "like", "notlike", "glob")
_BOUNDS = {
    **dict.fromkeys(("", "exact"), ("gte", "lte")),
    **dict.fromkeys(("gt", "gte"), ("gte",)),
    **dict.fromkeys(("lt", "lte"), ("lte",)),
}


def as_stored(name: str, parameters: Parameters) -> Parameters:
    """Convert the parameters of this table, view or canned query to the stored formats."""
    if name in CANNED_QUERIES:
        return _canned_query_parameters(name, parameters)
    columns = relations()[name].columns if name in relations() else {}
    stored = [
        (key, _filter_value(key, text) if key.partition("__")[0] in columns else text)
        for key, text in parameters
    ]
    if "exact_time" not in columns:
        return stored
    return [each for key, text in stored for each in _exact_time_filters(key, text)]


def _canned_query_parameters(name: str, parameters: Parameters) -> Parameters:
    known = [key for key in _CANNED_PARSERS if f":{key}" in CANNED_QUERIES[name]["sql"]]
    for key, _ in parameters:
        if key not in known and not key.startswith("_"):
            choices = f"use {listed(known)}" if known else "it takes none"
            raise EdrArchiveError(f"{key!r} is not a parameter of this query: {choices}.")
    stored = [
        (key, _CANNED_PARSERS[key](text) if key in known and text.strip() else text)
        for key, text in parameters
    ]
    Selection.parse(start=dict(stored).get("start") or None, end=dict(stored).get("end") or None)
    return stored


def _exact_time_filters(key: str, text: str) -> Parameters:
    """In a data view `time` is the record's minute, so one with seconds must mean `exact_time`."""
    column, _, operator = key.partition("__")
    if column != "time" or operator not in _BOUNDS or text.endswith(":00Z"):
        return [(key, text)]
    # The index is on the minute, and a sweep may be timed a little outside its record's.
    minute = parse_time(text).replace(second=0)
    near = {"gte": minute - 2 * MINUTE, "lte": minute + 2 * MINUTE}
    return [(f"exact_{key}", text), *((f"time__{b}", iso(near[b])) for b in _BOUNDS[operator])]


def _filter_value(key: str, text: str) -> str:
    column, _, operator = key.partition("__")
    operator = operator or "exact"
    if column in _TIME_COLUMNS and operator in _PATTERNS:
        return text.replace(" ", "T")
    if column not in (*_TIME_COLUMNS, "satellite") or operator not in (*_COMPARISONS, *_LISTS):
        return text
    if operator in _LISTS:
        items = (item.strip(" \"'") for item in text.strip("[]").split(","))
        return ",".join(_filter_value(column, item) for item in items)
    if column == "satellite":
        return text if text.strip().isdigit() else _satellite(text)
    if operator == "date":
        return _time(text)[:10]
    return _time(text, round_up=operator in ("gte", "lt"))


def _time(text: str, round_up: bool = True) -> str:
    moment = parse_time(text)
    return iso(moment + timedelta(seconds=bool(round_up and moment.microsecond)))


def _satellite(text: str) -> str:
    return _only(tuple(map(str, parse_satellites(text))), "satellite")


def _only(found: tuple[str, ...], what: str) -> str:
    if len(found) > 1:
        raise EdrArchiveError(f"This takes one {what} at a time.")
    return found[0]


def _number(text: str) -> str:
    try:
        if math.isfinite(float(text)):
            return repr(float(text))
    except ValueError:
        pass
    raise EdrArchiveError(f"{text!r} is not a number, such as 1e32.")


_CANNED_PARSERS: dict[str, Callable[[str], str]] = {
    "start": _time,
    "end": _time,
    "satellite": _satellite,
    "measurement": lambda text: _only(parse_measurements(text), "measurement"),
    "min_ckl": _number,
}
