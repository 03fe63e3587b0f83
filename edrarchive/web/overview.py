"""What the home, month and gaps pages show."""

import sqlite3
from collections.abc import Mapping
from datetime import datetime, timedelta
from itertools import groupby
from typing import Any, NamedTuple

from edrarchive.errors import EdrArchiveError
from edrarchive.intervals import Interval
from edrarchive.mission import parse_measurements, parse_satellites, satellite_name
from edrarchive.query import inventory
from edrarchive.query.coverage import Coverage, Gap, coverage, gaps, states
from edrarchive.query.provenance import is_synthetic
from edrarchive.query.selection import Selection
from edrarchive.times import (
    MINUTE,
    MINUTES_A_DAY,
    minute_of,
    parse_duration,
    parse_period,
    period_end,
    period_start,
)

# The picture of a satellite: a strip for each day, then a cell for each day, then for each month.
_MOST_DAY_STRIPS = 16
_MOST_DAY_CELLS = 550
_LISTED = 6
_GAPS_A_PAGE = 200
_GAP_FIELDS = ("satellite", "measurement", "start", "end", "min_duration")


class NoSuchPageError(Exception):
    """The address names a satellite or a date that there is no page for."""


class Strip(NamedTuple):
    """A day's minutes by state, and its coverage."""

    day: datetime
    first_minute: int
    states: dict[str, list[Interval]]
    coverage: Coverage


def strip(db: sqlite3.Connection, satellite: int, row: Coverage) -> Strip:
    day = period_start(row.start, "day")
    window = minute_of(row.start), minute_of(row.end)
    return Strip(day, minute_of(day), states(db, satellite, row.measurement, window), row)


def one_measurement(arguments: Mapping[str, str]) -> str:
    names = parse_measurements(arguments.get("measurement") or None)
    if len(names) > 1:
        raise EdrArchiveError("This page shows one measurement at a time.")
    return names[0]


def addressed(db: sqlite3.Connection, arguments: Mapping[str, str], unit: str) -> Selection:
    """The satellite and the day or month in a page's address."""
    try:
        satellites = parse_satellites(arguments["satellite"])
        start, end = parse_period(arguments["date"])
    except EdrArchiveError as error:
        raise NoSuchPageError(str(error)) from None
    if end != period_end(start, unit) or start != period_start(start, unit):
        raise NoSuchPageError(f"{arguments['date']!r} is not a {unit}.")
    if len(satellites) > 1 or satellites[0] not in Selection().windows(db):
        raise NoSuchPageError(f"The archive has no records of {arguments['satellite']}.")
    return Selection(satellites, start=start, end=end)


def home(db: sqlite3.Connection, arguments: Mapping[str, str]) -> dict[str, Any]:
    everything = Selection(measurements=(one_measurement(arguments),))
    return {
        "measurement": everything.measurements[0],
        "status": next(
            inventory.status(db, Selection(), db.execute("PRAGMA database_list").fetchone()[2])
        ),
        "synthetic": is_synthetic(db, Selection()),
        "satellites": [
            _picture(db, everything._replace(satellites=(satellite,)), end - start)
            for satellite, (start, end) in everything.windows(db).items()
        ],
        "gaps": gaps(db, everything, longest=_LISTED),
        "files": inventory.files(db, Selection(), newest=_LISTED),
        "problems": inventory.problems(db, Selection(), limit=_LISTED),
    }


def _picture(db: sqlite3.Connection, selection: Selection, minutes: int) -> dict[str, Any]:
    [total] = coverage(db, selection)
    if minutes <= _MOST_DAY_STRIPS * MINUTES_A_DAY:
        return {"total": total, "kind": "strips", "rows": _day_strips(db, selection)}
    unit, line = (
        ("day", "month") if minutes <= _MOST_DAY_CELLS * MINUTES_A_DAY else ("month", "year")
    )
    # Whole cells, or a month that holds three minutes at the edge would look complete.
    start, end = period_start(total.start, unit), period_end(total.end - MINUTE, unit)
    cells = coverage(db, selection._replace(start=start, end=end), unit)
    lines = groupby(cells, key=lambda cell: period_start(cell.start, line))
    return {"total": total, "kind": unit, "rows": [(first, list(row)) for first, row in lines]}


def _day_strips(db: sqlite3.Connection, selection: Selection) -> list[Strip]:
    return [strip(db, selection.satellites[0], row) for row in coverage(db, selection, "day")]


def month(db: sqlite3.Connection, arguments: Mapping[str, str]) -> dict[str, Any]:
    selection = addressed(db, arguments, "month")
    selection = selection._replace(measurements=(one_measurement(arguments),))
    assert selection.start
    return {
        "total": coverage(db, selection)[0],
        "measurement": selection.measurements[0],
        "strips": _day_strips(db, selection),
        "previous": selection.start - timedelta(1),
        "next": selection.end,
    }


def matching_gaps(db: sqlite3.Connection, arguments: Mapping[str, str]) -> list[Gap]:
    return gaps(db, _searched(arguments), parse_duration(arguments.get("min_duration") or 0))


def _searched(arguments: Mapping[str, str]) -> Selection:
    return Selection.parse(*(arguments.get(name) or None for name in _GAP_FIELDS[:-1]))


def gaps_page(db: sqlite3.Connection, arguments: Mapping[str, str]) -> dict[str, Any]:
    found, mistake, number = [], None, arguments.get("page") or "1"
    try:
        if not (number.isascii() and number.isdigit() and len(number) < 9 and int(number)):
            raise EdrArchiveError(f"{number!r} is not a page number.")
        found = matching_gaps(db, arguments)
    except EdrArchiveError as error:
        mistake, number = str(error), "1"
    first = (int(number) - 1) * _GAPS_A_PAGE
    return {
        "form": {name: arguments.get(name, "") for name in _GAP_FIELDS},
        "satellites": [satellite_name(satellite) for satellite in Selection().windows(db)],
        "mistake": mistake,
        "has_window": not mistake and bool(_searched(arguments).windows(db)),
        "count": len(found),
        "minutes": sum(gap.minutes for gap in found),
        "gaps": found[first : first + _GAPS_A_PAGE],
        "number": int(number),
        "pages": -(-len(found) // _GAPS_A_PAGE),
    }
