"""The `history` table: a log of every action that added, dropped or overrode something."""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal

from edrarchive.common.intervals import total_length
from edrarchive.common.times import iso, iso_minute, now
from edrarchive.store.parsed_file import Minutes
from edrarchive.store.paths import to_stored
from edrarchive.store.tally import Tally

Action = Literal[
    "added",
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
COUNTS = "gained, altered, lost"
FIRST_FORMAT_WITH_COUNTS = 5
NOT_ON_RECORD = "the changes between the backup and its restore are not on record"

Row = tuple[object, ...]


@dataclass(eq=False, slots=True)
class Entry:
    """An action on one file, or on the archive. It has a row for each satellite concerned."""

    action: Action
    path: str | None  # as stored
    message: str
    # The minutes of the records that were dropped or overridden, whether or not they were in use.
    concerned: Minutes = field(default_factory=dict)
    is_logged_anyway: bool = True  # even if it concerns no record and changes no minute
    tallies: dict[int, Tally] = field(default_factory=lambda: defaultdict(Tally))
    time: str = field(default_factory=lambda: iso(now()))
    row_ids: list[int] = field(default_factory=list)

    def rows(self) -> Iterator[Row]:
        changed = {satellite for satellite, tally in self.tallies.items() if tally.minutes}
        for satellite in sorted(changed | self.concerned.keys()):
            yield self._row_of(satellite)
        if self.is_logged_anyway and not (changed or self.concerned):
            yield self._row((None, None, None, 0), Tally())

    def _row_of(self, satellite: int) -> Row:
        runs, tally = self.concerned.get(satellite, []), self.tallies[satellite]
        starts, ends = zip(*runs, tally.span, strict=True)
        span = iso_minute(min(starts)), iso_minute(max(ends))
        return self._row((satellite, *span, total_length(runs) or tally.minutes), tally)

    def _row(self, records: Row, tally: Tally) -> Row:
        message = self.message
        if tally.losses and (losses := tally.describe_losses()):
            message += f"; {losses}"
        counts = tally.gained, tally.altered, tally.lost
        return self.time, self.action, self.path, *records, to_stored(message), *counts


def total_of(entries: Iterable[Entry]) -> Tally:
    total = Tally()
    for entry in entries:
        for tally in entry.tallies.values():
            total.add(tally)
    return total


def write(db: sqlite3.Connection, entries: Iterable[Entry]) -> None:
    """Log these. One that was logged before keeps its place, and gets its present counts."""
    (last_id,) = db.execute("SELECT coalesce(max(id), 0) FROM history").fetchone()
    stale_ids, numbered = [], []
    for entry in entries:
        rows = list(entry.rows())
        stale_ids += entry.row_ids
        entry.row_ids = entry.row_ids[: len(rows)]
        while len(entry.row_ids) < len(rows):
            last_id += 1
            entry.row_ids.append(last_id)
        numbered += [(id, *row) for id, row in zip(entry.row_ids, rows, strict=True)]
    db.executemany("DELETE FROM history WHERE id = ?", zip(stale_ids))
    _insert(db, numbered)


def carry_over(source: sqlite3.Connection, target: sqlite3.Connection) -> None:
    """Add the rows that the target lacks, so that a restore forgets nothing that happened."""
    query = f"SELECT {COLUMNS}, {COUNTS} FROM history ORDER BY id"
    known, lacking = Counter(target.execute(query)), []
    for row in source.execute(query):
        known[row] -= 1  # two events of one second may be alike
        if known[row] < 0:
            lacking.append((None, *row))
    _insert(target, lacking)


def _insert(db: sqlite3.Connection, rows: Iterable[Row]) -> None:
    db.executemany(f"INSERT INTO history (id, {COLUMNS}, {COUNTS}) VALUES (?{', ?' * 11})", rows)
