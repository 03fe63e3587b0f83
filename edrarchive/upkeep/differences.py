"""What a restore does to each file, and to the minutes that the archive gives out."""

import sqlite3
from collections.abc import Iterator

from edrarchive.common.intervals import Interval, total_length
from edrarchive.common.mission import SATELLITES
from edrarchive.common.times import ALL_MINUTES, MINUTES_A_DAY, iso_minute
from edrarchive.ingest.outcomes import FileResult
from edrarchive.store import file_table, preferences, preferred, records
from edrarchive.store.coverage_summary import joined_within_a_day, stored_runs
from edrarchive.store.file_table import FileRow
from edrarchive.store.history import NOT_ON_RECORD, Entry
from edrarchive.store.paths import to_disk, to_stored
from edrarchive.store.rescue.rescuer import Rescuer
from edrarchive.store.tally import Tally

_MINUTES_AT_ONCE = 30 * MINUTES_A_DAY


class Differences:
    """Compares the archive `db` with a backup, and rescues the records that the backup lacks."""

    def __init__(
        self, db: sqlite3.Connection, backup: sqlite3.Connection, rescuer: Rescuer
    ) -> None:
        self._db, self._backup, self._rescuer = db, backup, rescuer
        self.results: list[FileResult] = []
        self.entries: list[Entry] = []
        self._entry_of_text: dict[str | None, Entry] = {}
        for primary in file_table.rows_where(db, "record_count > 0 AND duplicate_of IS NULL", []):
            self._compare_file(primary)
        for satellite in SATELLITES:
            for window in self._windows(satellite):
                self._compare_minutes(satellite, window)

    def _add(self, sha256: str | None, entry: Entry) -> None:
        self.entries.append(entry)
        self._entry_of_text[sha256] = entry

    def _compare_file(self, primary: FileRow) -> None:
        db, backup = self._db, self._backup
        kept = file_table.primary_of(backup, primary.sha256)
        if (
            not kept
            or kept.index_only > primary.index_only
            or kept.record_count < primary.record_count
        ):
            rescued = self._rescuer.rescue(db, primary, survivors=backup)
            entry = Entry(
                "restored", primary.path, rescued.message, records.minutes_of(db, primary.id)
            )
            result = FileResult(to_disk(primary.path), "removed", primary.record_count)
            self.results.append(result.with_rescue(rescued))
            self._add(primary.sha256, entry)
        was_preferred = preferences.is_preferred(db, primary.sha256)
        if kept and was_preferred != preferences.is_preferred(backup, kept.sha256):
            message = f"it is {'not ' if was_preferred else ''}preferred in the backup"
            entry = Entry("cleared" if was_preferred else "preferred", kept.path, message)
            self.results.append(FileResult(to_disk(kept.path), "changed", note=message))
            self._add(kept.sha256, entry)

    def _windows(self, satellite: int) -> Iterator[Interval]:
        both = (self._db, self._backup)
        runs = (run for db in both for run in stored_runs(db, satellite, "record", ALL_MINUTES))
        for first, last in joined_within_a_day(runs):
            for start in range(first, last, _MINUTES_AT_ONCE):
                yield start, min(start + _MINUTES_AT_ONCE, last)

    def _compare_minutes(self, satellite: int, window: Interval) -> None:
        both = (self._db, self._backup)
        before, after = (
            preferred.by_minute(preferred.in_use(db, satellite, window)) for db in both
        )
        if before == after:
            return
        old_text, new_text = (_texts(db, satellite, window) for db in both)
        for minute in sorted(before.keys() | after.keys()):
            if before.get(minute) != after.get(minute):
                entry = self._entry_for(old_text.get(minute), new_text.get(minute))
                entry.tallies[satellite].count(minute, before.get(minute), after.get(minute))

    def _entry_for(self, old_text: str | None, new_text: str | None) -> Entry:
        """That of the file that goes or loses its preference, or else of the one that returns."""
        for text in (old_text, new_text):
            if text in self._entry_of_text:
                return self._entry_of_text[text]
        primary = file_table.primary_of(self._backup, new_text or old_text)
        assert primary
        entry = Entry("restored", primary.path, "its records are those of the backup again")
        self._add(primary.sha256, entry)
        return entry


def from_nothing(backup: sqlite3.Connection, file: str, why: str) -> Entry:
    """The entry for a database that is lost or damaged, and so gave out no minute."""
    entry = Entry("restored", to_stored(file), f"{why}, so {NOT_ON_RECORD}")
    for satellite in SATELLITES:
        if runs := stored_runs(backup, satellite, "record", ALL_MINUTES):
            entry.tallies[satellite] = Tally(total_length(runs), start=runs[0][0], end=runs[-1][1])
    return entry


def _texts(db: sqlite3.Connection, satellite: int, window: Interval) -> dict[int, str]:
    """The hash of the file that gives each minute."""
    rows = db.execute(
        f"SELECT {preferred.MINUTE_SQL}, sha256 FROM records CROSS JOIN files f ON f.id = file_id"
        " WHERE satellite = ? AND time >= ? AND time < ? AND preferred",
        [satellite, *map(iso_minute, window)],
    )
    return dict(rows)
