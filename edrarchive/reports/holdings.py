"""What the archive holds of each day, and what a download could add to that."""

import os
import sqlite3
from collections import defaultdict
from typing import NamedTuple

from edrarchive.common.file_names import without_compression
from edrarchive.common.intervals import Interval, merged, runs_of, total_length, without
from edrarchive.common.times import MINUTES_A_DAY, iso_minute
from edrarchive.store.acknowledgements import ERRORS_ACKNOWLEDGED
from edrarchive.store.coverage_summary import damaged_spans
from edrarchive.store.damage import LOST_ITS_END, LOST_ITS_START
from edrarchive.store.paths import file_name, is_gone, to_disk
from edrarchive.store.preferred import MINUTE_SQL
from edrarchive.store.rescue.rescuer import is_index_only_rescue_file, is_rescue_file
from edrarchive.store.source_files import SourceText

# A provider's file holds a day, and perhaps the rest of an orbit. A longer one was joined or
# exported, so a hole in it is taken for a dropout only on a day that it nearly fills.
_LONGEST_FILE = MINUTES_A_DAY + 120
_NEARLY_A_DAY = 0.9 * MINUTES_A_DAY


class _Span(NamedTuple):
    """The minutes from a text's first record of one satellite to the end of its last."""

    primary: int
    start: int
    end: int

    def is_mostly_before(self, minute: int) -> bool:
        return minute - self.start > self.end - minute


class Holdings:
    """Texts are known here by the id of their primary file.

    A source is checked on disk only when the answer depends on it.
    """

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self.lost_paths: list[str] = []
        self._lacking: dict[tuple[int, int], int] = {}
        self._spans = _spans_by_day(db)
        self._index_only = dict(db.execute("SELECT id, sha256 FROM files WHERE index_only"))
        self._suspect = {primary for (primary,) in db.execute("SELECT id FROM files WHERE suspect")}
        self._lost: dict[int, bool] = {}
        self._rescued: set[int] = set()
        self._sound: set[int] = set()  # or with errors that the keeper has accepted
        self._whole_by_name: dict[str, list[int]] = defaultdict(list)
        for path, primary, is_sound, is_partial in db.execute(
            f"SELECT path, coalesce(duplicate_of, id), NOT error_count OR {ERRORS_ACKNOWLEDGED},"
            f" {LOST_ITS_START} OR {LOST_ITS_END} FROM files f WHERE record_count > 0"
        ):
            if is_sound:
                self._sound.add(primary)
            if is_sound and not is_partial:
                self._whole_by_name[without_compression(file_name(to_disk(path)))].append(primary)
            if is_rescue_file(path):
                self._rescued.add(primary)
            if is_index_only_rescue_file(path):
                self._lost[primary] = True

    def has_file(self, name: str, satellite: int, day: int) -> bool:
        """Whether a sound file of this name has given that satellite's day."""
        named = self._whole_by_name.get(without_compression(name), ())
        return any(
            span.primary in named
            and (span.end - span.start > _LONGEST_FILE or not span.is_mostly_before(day))
            and not self._is_lost(span.primary)
            for span in self._spans.get((satellite, day), ())
        )

    def lacking(self, satellite: int, day: int) -> int:
        """How many minutes of the day a download could fill or mend."""
        if (satellite, day) not in self._lacking:
            runs = self._fillable(satellite, (day, day + MINUTES_A_DAY))
            self._lacking[satellite, day] = total_length(runs)
        return self._lacking[satellite, day]

    def _fillable(self, satellite: int, day: Interval) -> list[Interval]:
        spans = self._spans.get((satellite, day[0]), [])
        kept = [span for span in spans if not self._is_lost(span.primary)]
        lost = [span for span in spans if self._is_lost(span.primary)]
        settled = merged(run for span in kept for run in self._settled_by(span, satellite, day))
        fillable = without([day], settled)
        if lost:  # its records show that these minutes exist, even where another file has a hole
            once_held = self._records(lost, satellite, day)
            fillable += without(once_held, self._records(kept, satellite, day))
        return merged(fillable)

    def _settled_by(self, span: _Span, satellite: int, day: Interval) -> list[Interval]:
        """The minutes that this text holds well, or shows to be dropouts."""
        is_sound = span.primary in self._sound
        is_as_provided = (
            span.end - span.start <= _LONGEST_FILE and span.primary not in self._rescued
        )
        if not is_sound and (is_as_provided or span.primary in self._suspect):
            return []
        if is_as_provided:
            return [(span.start, span.end)]
        runs = self._records([span], satellite, day)
        if total_length(runs) < _NEARLY_A_DAY or span.primary in self._rescued:
            return runs
        lost = [] if is_sound else damaged_spans(self._db, span.primary, satellite)
        return without([(runs[0][0], runs[-1][1])], lost)

    def _records(self, spans: list[_Span], satellite: int, day: Interval) -> list[Interval]:
        rows = self._db.execute(
            f"SELECT {MINUTE_SQL} FROM records INDEXED BY records_by_time"
            " WHERE satellite = ? AND time >= ? AND time < ? AND id NOT IN stray_records"
            f" AND file_id IN ({', '.join(str(span.primary) for span in spans)}) ORDER BY time",
            [satellite, *map(iso_minute, day)],
        )
        return runs_of(minute for (minute,) in rows)

    def _is_lost(self, primary: int) -> bool:
        """Whether the measurements are neither in the database nor in any duplicate on disk."""
        if primary in self._index_only and primary not in self._lost:
            text = SourceText.of(self._db, self._index_only[primary])
            self._lost[primary] = not text.seems_intact() and not any(
                _is_forbidden(duplicate.path) for duplicate in text.duplicates
            )
            if self._lost[primary]:
                self.lost_paths.append(to_disk(text.duplicates[0].path))
        return self._lost.get(primary, False)


def _spans_by_day(db: sqlite3.Connection) -> dict[tuple[int, int], list[_Span]]:
    """For each satellite and first minute of a day, the texts that touch that day."""
    found = defaultdict(list)
    for primary, satellite, start, end in db.execute(
        "SELECT file_id, satellite, min(start_minute), max(end_minute) FROM file_spans"
        " GROUP BY file_id, satellite"
    ):
        for day in range(start - start % MINUTES_A_DAY, end, MINUTES_A_DAY):
            found[satellite, day].append(_Span(primary, start, end))
    return found


def _is_forbidden(path: str) -> bool:
    """A file that this user may not read is not lost."""
    return not is_gone(path) and not os.access(to_disk(path), os.R_OK)
