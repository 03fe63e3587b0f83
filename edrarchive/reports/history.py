"""Report the changes to the archive."""

import sqlite3
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from edrarchive.common.mission import SATELLITES, satellite_name
from edrarchive.common.times import iso, iso_minute, now
from edrarchive.common.wording import counted, flag, listed, option
from edrarchive.reports.advice import on_lost_sources
from edrarchive.reports.selection import Selection
from edrarchive.store.connection import format_of
from edrarchive.store.history import COLUMNS, COUNTS, FIRST_FORMAT_WITH_COUNTS, NOT_ON_RECORD
from edrarchive.store.paths import to_disk

_BEFORE_COUNTS = (
    "only deletions and preferences were recorded, and values may have changed unrecorded"
)
_OLDER_FORMAT = f"In this database's older format, {_BEFORE_COUNTS}. The next ingest upgrades it."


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
    notes += _on_unrecorded_changes(db, first_time) if has_counts else [_OLDER_FORMAT]
    return events, notes + on_lost_sources(db, selection)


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


def _on_unrecorded_changes(db: sqlite3.Connection, first_time: str) -> list[str]:
    """These hold whatever the filters are."""
    began, upgraded, restored = db.execute(
        "SELECT min(time), min(time) FILTER (WHERE action = 'upgraded' AND message LIKE ?),"
        " max(time) FILTER (WHERE action = 'restored' AND message LIKE ?) FROM history",
        [f"% to format {FIRST_FORMAT_WITH_COUNTS}:%", f"%{NOT_ON_RECORD}"],
    ).fetchone()
    notes = []
    if upgraded and first_time <= upgraded:
        notes.append(f"Before the upgrade of {upgraded}, {_BEFORE_COUNTS}.")
    elif began and "" < first_time < began:
        notes.append(f"This database's history begins later, at {began}.")
    if restored and first_time <= restored:
        notes.append(f"The database was lost, and restored at {restored}, so {NOT_ON_RECORD}.")
    return notes
