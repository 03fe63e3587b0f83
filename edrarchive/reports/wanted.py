"""Which files of a provider's listing would fill the archive's gaps."""

import os
import re
import sqlite3
import warnings
from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from edrarchive.common.intervals import Interval, merged, runs_of, without
from edrarchive.common.mission import FIRST_YEAR, SATELLITES
from edrarchive.common.times import MINUTES_A_DAY, iso_minute, minute_of
from edrarchive.errors import EdrWarning
from edrarchive.reports.listing import listed_files
from edrarchive.store.coverage_summary import MINUTE
from edrarchive.store.paths import file_name, is_gone, to_disk
from edrarchive.store.rescue.rescuer import is_index_only_rescue_file
from edrarchive.store.source_files import SourceText

_DATE = (
    r"(?P<year>(?:19|20)\d\d)(?:[-_.]?(?P<month>\d\d)[-_.]?(?P<day>\d\d)|[-_.]?(?P<number>\d{3}))"
)
_JOINED = re.compile(rf"(?<![a-z0-9])f(?P<satellite>\d\d){_DATE}(?!\d)", re.IGNORECASE)
_SATELLITE = re.compile(r"(?<![a-z0-9])(?:dmsp)?f[-_]?(\d\d?)(?!\d)", re.IGNORECASE)
_DAY = re.compile(rf"(?<![\d]){_DATE}(?!\d)")
_PACKING = re.compile(r"(\.(gz|bz2|xz))+$", re.IGNORECASE)

# NCEI's names have fields for the instrument and the format.
_OTHER_FIELD = re.compile(r"_GP\.(?![^_]*SIES)|_DF\.(?!EDR)", re.IGNORECASE)
_OTHER_FORMAT = re.compile(
    r"\.(mfr|cdf|nc4?|h5|hdf5?|png|gif|jpe?g|pdf|ps|html?|xml|json|csv|md5|sha\d*|\w+sum|sig)$"
    r"|\.(part|partial|filepart|crdownload|tmp)$",
    re.IGNORECASE,
)
_INSTRUMENT = re.compile(
    r"(?<![a-z])(?:(s?sies)|ssj|ssm(?:is?|t|xx)?|ssusi|ssuli|ols)(?![a-z])", re.IGNORECASE
)

# A provider's file holds a day, and perhaps the rest of an orbit. A longer one was joined or
# exported, so a hole in it is taken for a dropout only on a day that it nearly fills.
_LONGEST_FILE = MINUTES_A_DAY + 120
_NEARLY_A_DAY = 0.9 * MINUTES_A_DAY


def wanted(db: sqlite3.Connection, lines: Iterable[str], min_minutes: int) -> list[str]:
    if not (files := listed_files(lines)):  # or a failed download would look like a full archive
        warnings.warn("the listing names no file", EdrWarning, stacklevel=3)
    holdings, least = _Holdings(db), max(min_minutes, 1)
    found, unclear, foreign = [], [], []
    for text, path in files:
        name = path.rpartition("/")[2]
        if not (stamp := _satellite_and_day(name, path)):
            unclear.append(text)
        elif _is_other_product(name, path):
            foreign.append(text)
        elif not holdings.has_file(name, stamp[0]) and holdings.lacking(*stamp) >= least:
            found.append(text)
    for cases, what in (
        (unclear, "of the lines name no satellite and day, and were left out"),
        (foreign, "of the files are of another instrument or format, and were left out"),
        (
            holdings.lost_paths,
            "of the index-only sources are gone or changed, so their minutes are lacking",
        ),
    ):
        if cases:
            message = f"{len(cases):,} {what}; the first is {cases[0].strip()!r}"
            warnings.warn(message, EdrWarning, stacklevel=3)
    return found


class _Holdings:
    """The files and minutes for which the archive has measurements.

    A source is checked on disk only when the answer depends on it.
    """

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self.lost_paths: list[str] = []
        rescued = db.execute("SELECT id, path FROM files WHERE path LIKE '%index-only%'")
        self._lost = {id: True for id, path in rescued if is_index_only_rescue_file(path)}
        self._lacking: dict[tuple[int, int], int] = {}
        self._index_only = dict(db.execute("SELECT id, sha256 FROM files WHERE index_only"))
        self._satellites: dict[int, set[int]] = defaultdict(set)
        self._spans: dict[tuple[int, int], list[tuple[int, int, int]]] = defaultdict(list)
        for file_id, satellite, start, end in db.execute(
            "SELECT file_id, satellite, min(start_minute), max(end_minute) FROM file_spans"
            " GROUP BY file_id, satellite"
        ):
            self._satellites[file_id].add(satellite)
            for day in range(start - start % MINUTES_A_DAY, end, MINUTES_A_DAY):
                self._spans[satellite, day].append((file_id, start, end))
        self._named: dict[str, list[int]] = defaultdict(list)
        for path, primary in db.execute(  # a download that broke off is wanted again
            "SELECT path, coalesce(duplicate_of, id) FROM files"
            " WHERE record_count > 0 AND id NOT IN (SELECT file_id FROM problems"
            " WHERE code IN ('truncated', 'compression_cut', 'compression_corrupt'))"
        ):
            self._named[_PACKING.sub("", file_name(to_disk(path)))].append(primary)

    def has_file(self, name: str, satellite: int) -> bool:
        """Whether the archive has this file. If the name has no satellite, its records decide."""
        return any(
            (satellite in self._satellites[primary] or _satellite_and_day(name, name))
            and not self._is_lost(primary)
            for primary in self._named.get(_PACKING.sub("", name), ())
        )

    def lacking(self, satellite: int, day: int) -> int:
        """How many minutes of the day a download could fill."""
        if (satellite, day) not in self._lacking:
            runs = self._fillable(satellite, (day, day + MINUTES_A_DAY))
            self._lacking[satellite, day] = sum(end - start for start, end in runs)
        return self._lacking[satellite, day]

    def _fillable(self, satellite: int, day: Interval) -> list[Interval]:
        settled: list[Interval] = []  # held, or known to be dropouts
        kept, lost = [], []
        for file_id, start, end in self._spans.get((satellite, day[0]), ()):
            if self._is_lost(file_id):
                lost.append(file_id)
                continue
            kept.append(file_id)
            if end - start <= _LONGEST_FILE:
                settled.append((start, end))
            else:
                runs = self._records([file_id], satellite, day)
                is_full = sum(end - start for start, end in runs) >= _NEARLY_A_DAY
                settled += [(runs[0][0], runs[-1][1])] if is_full else runs
        fillable = without([day], merged(settled))
        if lost:  # its records show that these minutes exist, even where another file has a hole
            once_held = self._records(lost, satellite, day)
            fillable += without(once_held, self._records(kept, satellite, day))
        return merged(fillable)

    def _records(self, file_ids: list[int], satellite: int, day: Interval) -> list[Interval]:
        rows = self._db.execute(
            f"SELECT {MINUTE} FROM records INDEXED BY records_by_time"
            " WHERE satellite = ? AND time >= ? AND time < ? AND id NOT IN stray_records"
            f" AND file_id IN ({', '.join(map(str, file_ids))}) ORDER BY time",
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


def _is_forbidden(path: str) -> bool:
    """A file that this user may not read is not lost."""
    return not is_gone(path) and not os.access(to_disk(path), os.R_OK)


def _is_other_product(name: str, path: str) -> bool:
    """Whether the name or nearest folder shows another product. SSIES is the default."""
    if _OTHER_FIELD.search(name) or _OTHER_FORMAT.search(_PACKING.sub("", name)):
        return True
    for part in reversed(path.split("/")):
        if instruments := _INSTRUMENT.findall(part):
            return not any(instruments)
    return False


def _satellite_and_day(name: str, path: str) -> tuple[int, int] | None:
    """The satellite and the day's first minute. The satellite may come from a folder name."""
    if joined := _JOINED.search(name):
        numbers, days = [joined["satellite"]], [joined]
    else:
        numbers = _SATELLITE.findall(name) or _SATELLITE.findall(path)[::-1]
        days = list(_DAY.finditer(name))
    satellite = next((int(number) for number in numbers if int(number) in SATELLITES), None)
    start = next(filter(None, map(_midnight, days)), None)
    return (satellite, minute_of(start)) if satellite and start else None


def _midnight(date: re.Match[str]) -> datetime | None:
    year = int(date["year"])
    try:
        day = datetime(year, int(date["month"] or 1), int(date["day"] or 1), tzinfo=UTC)
    except ValueError:
        return None
    day += timedelta(int(date["number"] or 1) - 1)
    return day if day.year == year >= FIRST_YEAR else None
