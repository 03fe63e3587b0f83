"""The minutes that one command has changed so far, and what they held when it began.

They are kept in a temporary table, since a command may change the minutes of a whole mission.
"""

import sqlite3

from edrarchive.common.intervals import Interval
from edrarchive.common.times import MINUTES_A_DAY, days_of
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
        days = days_of(window)
        rows = self._db.execute(
            "SELECT max(start, day * :day), min(end, (day + 1) * :day), change, digest, bits"
            " FROM temp.counted"
            " WHERE satellite = :satellite AND day >= :first AND day < :stop ORDER BY rowid",
            {"satellite": satellite, "first": days.start, "stop": days.stop, "day": MINUTES_A_DAY},
        )
        found: dict[int, Counted] = {}
        for start, end, change, digest, bits in rows:  # a later row overrides an earlier one
            at_first = None if digest is None else (digest, bits)
            found |= dict.fromkeys(range(start, end), (change, at_first))
        return found

    def add(self, satellite: int, runs: list[tuple[Interval, Counted]]) -> None:
        """A run gets a row for each day that it touches, so that its day finds it."""
        self._db.executemany(
            "INSERT INTO temp.counted VALUES (?, ?, ?, ?, ?, ?, ?)",
            [
                (satellite, day, *run, change, *(at_first or (None, None)))
                for run, (change, at_first) in runs
                for day in days_of(run)
            ],
        )
