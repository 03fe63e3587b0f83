"""Report the actions that dropped or overrode something."""

import sqlite3
from dataclasses import dataclass
from datetime import datetime

from edrarchive.common.mission import SATELLITES, satellite_name
from edrarchive.common.times import iso_minute
from edrarchive.reports.selection import Selection
from edrarchive.store.history import COLUMNS
from edrarchive.store.paths import to_disk


@dataclass(slots=True)
class Event:
    time: datetime
    action: str
    path: str | None
    satellite: str | None
    start: datetime | None
    end: datetime | None
    minutes: int
    message: str


def history(db: sqlite3.Connection, selection: Selection) -> list[Event]:
    """List events, oldest first. The selection applies to the records, not the event's time."""
    rows = db.execute(
        f"SELECT {COLUMNS} FROM history WHERE ? OR ("
        f"satellite IN ({', '.join(map(str, selection.satellites or SATELLITES))})"
        ' AND "end" > ? AND start < ?) ORDER BY id',
        [selection == Selection(), *map(iso_minute, selection.minutes())],
    )
    parse = datetime.fromisoformat
    return [
        Event(
            parse(time),
            action,
            path and to_disk(path),
            satellite and satellite_name(satellite),
            start and parse(start),
            end and parse(end),
            minutes,
            to_disk(message),
        )
        for time, action, path, satellite, start, end, minutes, message in rows
    ]
