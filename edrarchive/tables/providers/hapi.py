"""A HAPI server's CSV, as `include=header` gives it: JSON in comments, and then the rows."""

import json
import math
import re
from typing import Any

from edrarchive.tables.cells import TextError, component_names
from edrarchive.tables.header import Header
from edrarchive.tables.limits import check_columns
from edrarchive.tables.providers.declaration import Declaration, Stamp

_START = re.compile(rb'\s*#\s*\{[\s#]*"')
_COMMENTS = re.compile(rb"(?m)(?:^[ \t]*(?:#[^\n]*)?\n)+")
_CADENCE = re.compile(r"P(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?")
_STAMPS: dict[str, Stamp] = {"begin": "start", "center": "centre", "end": "end", "other": "start"}
# HAPI's default is the centre, but servers also leave it unsaid where their times are starts.
_DEFAULT_STAMP: Stamp = "centre if halfway"


def declaration(text: bytes) -> Declaration | None:
    comments = _COMMENTS.match(text) if _START.match(text) else None
    if not comments or b'"parameters"' not in comments[0]:
        return None
    declared = _declared_by(comments[0], 1)
    if text.find(b'"parameters"', comments.end()) >= 0:  # several replies, end to end
        for later in _COMMENTS.finditer(text, comments.end()):
            _refuse_if_different(later, declared)
    return declared


def _refuse_if_different(comments: re.Match[bytes], first: Declaration) -> None:
    if b'"parameters"' in comments[0]:
        line = comments.string.count(b"\n", 0, comments.start()) + 1
        later = _declared_by(comments[0], line)
        assert later.header and first.header
        if later.header.names != first.header.names or later.column_fills != first.column_fills:
            raise TextError("this HAPI header has other columns than the first", line)


def _declared_by(comments: bytes, line: int) -> Declaration:
    try:
        info = _json_in(comments)
        columns = [each for parameter in info["parameters"] for each in _columns_of(parameter)]
        names, units, fills = zip(*columns, strict=True)
        return Declaration(
            "HAPI",
            Header(",", list(names), last_line=comments.count(b"\n"), units=units),
            is_time_first=True,
            column_fills=fills,
            stamp=_STAMPS.get(str(info.get("timeStampLocation")).lower(), _DEFAULT_STAMP),
            periods=_periods_of(str(info.get("cadence"))),
        )
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise TextError(f"its HAPI header is damaged ({error}): fetch it again", line) from None


def _json_in(comments: bytes) -> Any:
    text = re.sub(r"(?m)^\s*#", "", comments.decode()).strip()
    value, _ = json.JSONDecoder().raw_decode(text)  # since other comments may follow it
    return value


def _columns_of(parameter: Any) -> list[tuple[str, str, float | None]]:
    """The name, unit and fill of each. A vector has a column for each of its components."""
    count = math.prod(map(int, parameter.get("size") or [1]))
    check_columns(count)
    units, fill = parameter.get("units"), parameter.get("fill")
    if not isinstance(units, list) or len(units) != count:
        units = [units] * count
    is_number = parameter.get("type") in ("double", "integer") and fill not in (None, "")
    return [
        (name, unit if isinstance(unit, str) else "", float(fill) if is_number else None)
        for name, unit in zip(component_names(str(parameter["name"]), count), units, strict=True)
    ]


def _periods_of(cadence: str) -> list[float]:
    """Of an ISO 8601 duration. Months and years have no fixed length."""
    match = _CADENCE.fullmatch(cadence)
    days, hours, minutes, seconds = map(float, match.groups("0") if match else "0000")
    period = ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    return [period] if period else []
