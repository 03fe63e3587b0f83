"""The minutes that one command has changed so far, and what they held when it began.

They are kept in a temporary table, since a command may change the minutes of a whole mission.
"""

import sqlite3
from itertools import groupby

from edrarchive.common.intervals import Interval, runs_of
from edrarchive.common.times import MINUTES_A_DAY
from edrarchive.store.preferred import Content

# The number of the change that counts a minute, and what the minute held at first. The number is
# None if the minute holds that again.
Counted = tuple[int | None, Content | None]


class CountedMinutes:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        db.execute("DROP TABLE IF EXISTS temp.counted")
        db.execute("CREATE TEMP TABLE counted (satellite, day, start, end, change, digest, bits)")
        db.execute("CREATE INDEX temp.counted_by_day ON counted (satellite, day)")

    def within(self, satellite: int, window: Interval) -> dict[int, Counted]:
        rows = self._db.execute(
            "SELECT start, end, change, digest, bits FROM temp.counted"
            " WHERE satellite = ? AND day BETWEEN ? AND ? ORDER BY rowid",
            [satellite, *(minute // MINUTES_A_DAY for minute in window)],
        )
        found: dict[int, Counted] = {}
        for start, end, change, digest, bits in rows:  # a later row overrides an earlier one
            at_first = None if digest is None else (digest, bits)
            found |= dict.fromkeys(range(start, end), (change, at_first))
        return found

    def add(self, satellite: int, minutes: dict[int, Counted]) -> None:
        """The minutes must be in order. Those that were gained together share a row."""
        alike = groupby(minutes, key=lambda minute: (minute // MINUTES_A_DAY, minutes[minute]))
        self._db.executemany(
            "INSERT INTO temp.counted VALUES (?, ?, ?, ?, ?, ?, ?)",
            [
                (satellite, day, *run, change, *(at_first or (None, None)))
                for (day, (change, at_first)), group in alike
                for run in runs_of(group)
            ],
        )
