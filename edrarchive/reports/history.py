"""Report the changes to the archive."""

import sqlite3
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from edrarchive.common.mission import SATELLITES, satellite_name
from edrarchive.common.times import iso, iso_minute, now
from edrarchive.common.wording import counted, flag, listed, option
from edrarchive.reports.selection import Selection
from edrarchive.store.connection import format_of
from edrarchive.store.history import COLUMNS, COUNTS, FIRST_FORMAT_WITH_COUNTS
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
    gained: int | None
    altered: int | None
    lost: int | None

    @property
    def is_only_gain(self) -> bool:
        return self.action == "added" and not (self.altered or self.lost)


def history(
    db: sqlite3.Connection, selection: Selection, since: datetime | None, *, with_gains: bool
) -> tuple[list[Event], list[str]]:
    """The events, oldest first, and notes. The selection applies to the records."""
    has_counts = format_of(db) >= FIRST_FORMAT_WITH_COUNTS
    first_time = iso(since) if since else ""
    rows = db.execute(
        f"SELECT {COLUMNS}, {COUNTS if has_counts else 'NULL, NULL, NULL'} FROM history"
        " WHERE time >= ? AND (? OR ("
        f"satellite IN ({', '.join(map(str, selection.satellites or SATELLITES))})"
        ' AND "end" > ? AND start < ?)) ORDER BY id',
        [first_time, selection == Selection(), *map(iso_minute, selection.minutes())],
    )
    found = list(map(_event, rows))
    events = [event for event in found if with_gains or not event.is_only_gain]
    notes = [] if events else _on_nothing_found(selection, since, with_gains)
    if hidden := len(found) - len(events):
        notes.append(
            f"This leaves out {counted(hidden, 'change')} that only gained minutes: "
            f"add {flag('all')}."
        )
    return events, notes + _on_time_before_counts(db, first_time, has_counts)


def _event(row: Any) -> Event:
    time, action, path, satellite, start, end, minutes, message, gained, altered, lost = row
    parse = datetime.fromisoformat
    return Event(
        parse(time),
        action,
        path and to_disk(path),
        satellite and satellite_name(satellite),
        start and parse(start),
        end and parse(end),
        minutes,
        to_disk(message),
        gained,
        altered,
        lost,
    )


def _on_nothing_found(selection: Selection, since: datetime | None, with_gains: bool) -> list[str]:
    """Says what was searched, so that an answer to another question is not taken for "all well"."""
    words = ["No change"]
    if since:
        words.append(f"since {iso(since)}")
    words.append("gained, altered or lost" if with_gains else "altered or lost")
    words.append("a minute")
    if selection.satellites:
        words.append(f"of {listed(map(satellite_name, selection.satellites))}")
    if selection.start:
        words.append(f"from {iso(selection.start)}")
    if selection.end:
        words.append(f"up to {iso(selection.end)}")
    notes = [" ".join(words) + "."]
    if since and since > now():
        notes.append(f"The time of {option('since')} is in the future.")
    if (selection.start or selection.end) and not since:
        notes.append(
            f"Those are the records' times. For the time of a change, use {option('since')}."
        )
    return notes


def _on_time_before_counts(db: sqlite3.Connection, first_time: str, has_counts: bool) -> list[str]:
    limit = "only deletions and preferences were recorded, and values may have changed unrecorded"
    if not has_counts:
        return [f"In this database's older format, {limit}. The next ingest upgrades it."]
    (upgraded,) = db.execute(
        "SELECT max(time) FROM history WHERE action = 'upgraded' AND message LIKE ? AND time >= ?",
        [f"% to format {FIRST_FORMAT_WITH_COUNTS}:%", first_time],
    ).fetchone()
    return [f"Before the upgrade of {upgraded}, {limit}."] if upgraded else []
