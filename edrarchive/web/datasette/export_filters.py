"""A table page's filters, as the fields of the Export form."""

from datetime import timedelta
from typing import Any

from edrarchive.common.mission import SATELLITES, satellite_name
from edrarchive.common.times import MINUTE, iso, parse_time
from edrarchive.pipeline import catalog
from edrarchive.web.datasette.table_filters import Filter, Parameters, filters_in

_SIGNS = {"exact": "=", "not": "!=", "gt": ">", "gte": ">=", "lt": "<", "lte": "<="}
_OWN_CONDITIONS = ("_where", "_through")
_SECOND = timedelta(seconds=1)


def export_fields(table: str, stored: Parameters) -> tuple[dict[str, Any], list[str]]:
    """The fields, and the filters that the form has no field for."""
    numbers = {name for name, each in catalog.all_columns(table).items() if each.is_number}
    satellites, starts, ends, conditions = set(SATELLITES), list[str](), list[str](), []
    left_out = [text for key, text in stored if key in _OWN_CONDITIONS]
    for each in filters_in(stored):
        if each.column == "satellite" and (chosen := satellites & _satellites(each)):
            satellites = chosen
        elif each.column in ("time", "exact_time") and any(window := _window(each)):
            starts += filter(None, window[:1])
            ends += filter(None, window[1:])
        elif each.column in numbers and each.operator in _SIGNS:
            conditions.append(f"{each.column} {_SIGNS[each.operator]} {each.text}")
        else:
            left_out.append(each.in_words)
    named = [] if satellites == set(SATELLITES) else sorted(satellites)
    return {
        "satellite": ",".join(map(satellite_name, named)),
        "start": max(starts, default=None),
        "end": min(ends, default=None),
        "where": "; ".join(conditions),
    }, left_out


def _satellites(stored: Filter) -> set[int]:
    """Those that it keeps. There are none if it is of a kind that the form cannot say."""
    named = {number for number in SATELLITES if str(number) in stored.items}
    if stored.operator in ("not", "notin"):
        return set(SATELLITES) - named
    return named if stored.operator in ("exact", "in") else set()


def _window(stored: Filter) -> tuple[str | None, str | None]:
    """The start and the end that it sets."""
    if stored.operator not in ("gt", "gte", "lt", "lte", "exact", "date"):
        return None, None
    first, step = parse_time(stored.text), MINUTE if stored.column == "time" else _SECOND
    at, after = iso(first), iso(first + (timedelta(1) if stored.operator == "date" else step))
    open_ended = {"gt": (after, None), "gte": (at, None), "lt": (None, at), "lte": (None, after)}
    return open_ended.get(stored.operator, (at, after))
