"""The `history` table: a log of every action that dropped or overrode something."""

import sqlite3
from typing import Literal

from edrarchive.common.times import iso, iso_minute, now
from edrarchive.store.parsed_file import Minutes
from edrarchive.store.paths import to_stored

Action = Literal[
    "replaced",
    "removed",
    "pruned",
    "restored",
    "relocated",
    "preferred",
    "cleared",
    "upgraded",
    "storage",
]
COLUMNS = 'time, action, path, satellite, start, "end", minutes, message'


def note(
    db: sqlite3.Connection,
    action: Action,
    stored_path: str | None,
    message: str,
    minutes: Minutes | None = None,
) -> None:
    """Log an action, with one row for each satellite in `minutes`, or one row if there is none."""
    concerned: list[tuple[object, ...]] = [
        (satellite, iso_minute(runs[0][0]), iso_minute(runs[-1][1]), sum(b - a for a, b in runs))
        for satellite, runs in (minutes or {}).items()
    ]
    spans = concerned or [(None, None, None, 0)]
    add(db, [(iso(now()), action, stored_path, *span, to_stored(message)) for span in spans])


def add(db: sqlite3.Connection, events: list[tuple[object, ...]]) -> None:
    db.executemany(f"INSERT INTO history ({COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?)", events)
