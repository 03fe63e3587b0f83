"""The archive's sound sources, and the minutes that they have."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from edrarchive.common.file_names import is_index_only_rescue_file, without_compression
from edrarchive.common.intervals import Interval, clipped, total_length
from edrarchive.common.named_minutes import named_minutes
from edrarchive.common.times import days_of, iso_minute
from edrarchive.store import acknowledgements, file_table
from edrarchive.store.coverage_summary import stored_runs
from edrarchive.store.file_table import FileRow
from edrarchive.store.paths import file_name, separator_of, signature_of, to_disk
from edrarchive.store.source_files import has_changed


class Source(NamedTuple):
    row: FileRow
    name: str
    ends: dict[int, int]  # by satellite: the end of its last record

    def is_of(self, satellite: int) -> bool:
        """Some names are the same for all satellites. Then the folder or the records tell."""
        path = to_disk(self.row.path)
        named = named_minutes(path.replace(separator_of(path), "/"))
        return named.satellite == satellite if named and named.satellite else satellite in self.ends


class Holdings:
    """A source is sound if it has no error and is on disk as it was read, or is acknowledged.

    It is checked on disk only when the answer depends on it.
    """

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self.lost_paths: list[str] = []
        self._soundness: dict[int, bool] = {}
        ends: dict[int, dict[int, int]] = defaultdict(dict)
        self._primaries_by_day: dict[tuple[int, int], set[int]] = defaultdict(set)
        spans = "SELECT file_id, satellite, start_minute, end_minute FROM file_spans ORDER BY 4"
        for primary, satellite, start, end in db.execute(spans):
            ends[primary][satellite] = end
            for day in days_of((start, end)):
                self._primaries_by_day[satellite, day].add(primary)
        self._by_name: dict[str, list[Source]] = defaultdict(list)
        self._by_primary: dict[int, list[FileRow]] = defaultdict(list)
        for row in file_table.rows_where(db, "1", []):
            primary, name = row.duplicate_of or row.id, file_name(to_disk(row.path))
            self._by_name[without_compression(name)].append(Source(row, name, ends[primary]))
            if not is_index_only_rescue_file(row.path):  # which has no measurements
                self._by_primary[primary].append(row)

    def sound_namesakes(self, name: str, satellite: int) -> Iterator[Source]:
        """The sound sources of this name, compressed or not."""
        alike = self._by_name.get(without_compression(name), [])
        return (each for each in alike if each.is_of(satellite) and self._is_sound(each.row))

    def lacking(self, satellite: int, span: Interval) -> int:
        """How many of these minutes no sound source has."""
        days = (self._primaries_by_day.get((satellite, day), ()) for day in days_of(span))
        primaries = set[int]().union(*days)
        sound = {each for each in primaries if any(map(self._is_sound, self._by_primary[each]))}
        if sound == primaries:  # then the summary knows
            held = total_length(clipped(stored_runs(self._db, satellite, "record", span), span))
        else:
            (held,) = self._db.execute(
                "SELECT count(DISTINCT time) FROM records INDEXED BY records_by_time"
                " WHERE satellite = ? AND time >= ? AND time < ? AND id NOT IN stray_records"
                f" AND file_id IN ({', '.join(map(str, sound))})",
                [satellite, *map(iso_minute, span)],
            ).fetchone()
        return span[1] - span[0] - held

    def _is_sound(self, row: FileRow) -> bool:
        if row.id not in self._soundness:
            known = acknowledgements.faults_of(self._db, row.id)
            is_sound = not row.error_count or "errors" in known
            if is_sound and self._is_lost(row, "absence" in known):
                is_sound = False
                self.lost_paths.append(to_disk(row.path))
            self._soundness[row.id] = is_sound
        return self._soundness[row.id]

    def _is_lost(self, row: FileRow, may_be_absent: bool) -> bool:
        path = to_disk(row.path)
        try:
            return has_changed(self._db, row, path, signature_of(path))
        except (FileNotFoundError, NotADirectoryError):
            return not may_be_absent
        except OSError:  # a file that this user may not read is not lost
            return False
