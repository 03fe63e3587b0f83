"""What a satellite's day page shows, and its figure and CSV files.

NumPy and Matplotlib are imported on use, since Datasette loads this plugin whatever it serves.
"""

import io
import re
import sqlite3
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from edrarchive.edr.layout import DATA_TABLES
from edrarchive.errors import EdrArchiveError
from edrarchive.mission import MEASUREMENTS, satellite_name
from edrarchive.query.coverage import coverage
from edrarchive.query.provenance import is_synthetic, sources
from edrarchive.query.selection import Selection
from edrarchive.store.schema import BULK_TABLES, relations
from edrarchive.times import MINUTE, parse_time
from edrarchive.web.overview import NoSuchPageError, addressed, strip

_FIGURE_INCHES = {"wide": 11.0, "narrow": 5.5}
_FIGURE_DPI = 140


def _shown(day: Selection, arguments: Mapping[str, str]) -> tuple[Selection, int | None]:
    """The day, or the hour of it that was asked for."""
    text = arguments.get("hour")
    if not text:
        return day, None
    if not re.fullmatch(r"[01]?[0-9]|2[0-3]", text):
        raise EdrArchiveError(f"{text!r} is not an hour: use 0 to 23.")
    assert day.start
    start = day.start + timedelta(hours=int(text))
    return day._replace(start=start, end=start + timedelta(hours=1)), int(text)


def _is_index_only(db: sqlite3.Connection, selection: Selection) -> bool:
    from edrarchive.query.series import files_marked

    return bool(files_marked(db, "index_only", selection.windows(db)))


def day_page(db: sqlite3.Connection, arguments: Mapping[str, str]) -> dict[str, Any]:
    day = addressed(db, arguments, "day")
    shown, hour = _shown(day, arguments)
    assert day.start
    index_only = _is_index_only(db, shown)
    drawn = (
        ("ephemeris",) if index_only else set(MEASUREMENTS) - {"record", "potential", "dm_density"}
    )
    held = coverage(db, shown._replace(measurements=tuple(drawn)))
    rows = coverage(db, day._replace(measurements=MEASUREMENTS))
    tables = [name for name in DATA_TABLES if not (index_only and name in BULK_TABLES)]
    tables.sort(key=lambda name: name != "samples")
    return {
        "satellite": satellite_name(day.satellites[0]),
        "day": day.start,
        "previous": day.start - timedelta(1),
        "next": day.end,
        "hour": hour,
        "shown": shown,
        "strips": [strip(db, day.satellites[0], row) for row in rows],
        "has_records": bool(coverage(db, shown)[0].covered_minutes),
        "has_figure": any(row.covered_minutes for row in held),
        "index_only": index_only,
        "synthetic": is_synthetic(db, day),
        "tables": {name: relations()[name].meaning for name in tables},
        "sources": sources(db, day),
    }


def figure_png(db: sqlite3.Connection, arguments: Mapping[str, str]) -> bytes:
    from edrarchive.output.figures.common import drawing
    from edrarchive.output.figures.panels import data_figure

    shown, _ = _shown(addressed(db, arguments, "day"), arguments)
    size = arguments.get("size") or "wide"
    if size not in _FIGURE_INCHES:
        raise EdrArchiveError(f"{size!r} is not a figure size: use wide or narrow.")
    if _is_index_only(db, shown):
        shown = shown._replace(measurements=("ephemeris",))
    out = io.BytesIO()
    with drawing():
        figure = data_figure(db, shown, _FIGURE_INCHES[size])
        figure.savefig(out, format="png", dpi=_FIGURE_DPI, pil_kwargs={"compress_level": 3})
    return out.getvalue()


def table_csv(db: sqlite3.Connection, arguments: Mapping[str, str]) -> tuple[bytes, str]:
    """The same CSV as `export` writes, and a name for it."""
    from edrarchive.output.text_formats import write_csv
    from edrarchive.physics.region import Region
    from edrarchive.query.series import series

    shown, hour = _shown(addressed(db, arguments, "day"), arguments)
    table = arguments["table"]
    if table not in DATA_TABLES:
        raise NoSuchPageError(f"There is no table {table!r}.")
    out = io.BytesIO()
    write_csv(out, table, series(db, table, shown, Region({})))
    when = f"{shown.start:%Y%m%d}" + ("" if hour is None else f"T{hour:02}")
    return out.getvalue(), f"{satellite_name(shown.satellites[0])}_{when}_{table}.csv"


def minute_rows(
    db: sqlite3.Connection, arguments: Mapping[str, str]
) -> tuple[str, str, datetime, datetime]:
    """The table, satellite and minute that the day page's form asks for."""
    day = addressed(db, arguments, "day")
    table = arguments.get("table") or "samples"
    if table not in DATA_TABLES:
        raise EdrArchiveError(f"{table!r} is not a data table.")
    start = parse_time(f"{day.start:%Y-%m-%d} {arguments.get('time') or '00:00'}").replace(second=0)
    return table, satellite_name(day.satellites[0]), start, start + MINUTE
