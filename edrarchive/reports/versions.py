"""APGA versions and health over time."""

import sqlite3
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from edrarchive.common.intervals import Interval, merged, runs_of
from edrarchive.common.mission import satellite_name
from edrarchive.common.times import iso_minute, moment_of
from edrarchive.reports.coverage import CoverageCounter
from edrarchive.reports.selection import Selection
from edrarchive.reports.sources import BANNER_JOINS, spans_with_banners
from edrarchive.store.coverage_summary import stored_runs
from edrarchive.store.preferred import MINUTE_SQL


@dataclass(slots=True)
class Version:
    satellite: str
    start: datetime
    end: datetime
    version: str | None
    release: str | None
    health: int | None
    files: int
    records: int
    changed: str
    preferred_records: int


@dataclass(slots=True)
class VersionTotal:
    satellite: str
    start: datetime
    end: datetime
    version: str | None
    release: str | None
    health: int | None
    files: int
    records: int
    preferred_records: int


class _Banner(NamedTuple):
    version: str | None
    release: str | None
    health: int | None


class _Stretch(NamedTuple):
    """A time in which one file has one version, release and health."""

    satellite: int
    start: int
    end: int
    file_id: int
    records: int
    banner: _Banner
    preferred_records: int = 0


@dataclass
class _Period:
    stretches: list[_Stretch] = field(default_factory=list)
    end: int = 0
    beside: set[_Banner] = field(default_factory=set)  # of its last stretch


def versions(db: sqlite3.Connection, selection: Selection) -> list[Version]:
    """A row for each period of a satellite's files that share a version, release and health."""
    rows = []
    for stretches in _stretches_by_satellite(db, selection):
        before = stretches[0].banner
        for period in _periods(stretches):
            banner = period[0].banner
            changed = [
                part for part in _Banner._fields if getattr(banner, part) != getattr(before, part)
            ]
            rows.append(Version(**_totals(period), changed="+".join(changed)))
            before = banner
    return rows


def version_totals(db: sqlite3.Connection, selection: Selection) -> list[VersionTotal]:
    """A row for each satellite, version, release and health, however often it came back."""
    alike: dict[tuple[int, _Banner], list[_Stretch]] = defaultdict(list)
    for stretches in _stretches_by_satellite(db, selection):
        for stretch in stretches:
            alike[stretch.satellite, stretch.banner].append(stretch)
    return [VersionTotal(**_totals(stretches)) for stretches in alike.values()]


def _totals(stretches: list[_Stretch]) -> dict[str, Any]:
    return {
        "satellite": satellite_name(stretches[0].satellite),
        "start": moment_of(stretches[0].start),
        "end": moment_of(max(each.end for each in stretches)),
        **stretches[0].banner._asdict(),
        "files": len({each.file_id for each in stretches}),
        "records": sum(each.records for each in stretches),
        "preferred_records": sum(each.preferred_records for each in stretches),
    }


def _periods(stretches: list[_Stretch]) -> list[list[_Stretch]]:
    """A period ends at a hole in which another banner takes its place.

    One that runs beside it at either end of the hole, as after a reprocessing, does not end it.
    """
    periods: list[_Period] = []
    latest: dict[_Banner, _Period] = {}
    for stretch, beside in zip(stretches, _banners_beside(stretches), strict=True):
        period = latest.get(stretch.banner)
        if period and stretch.start > period.end:
            in_hole = {banner for banner, other in latest.items() if other.end > period.end}
            if in_hole - period.beside - beside:
                period = None
        if not period:
            period = latest[stretch.banner] = _Period()
            periods.append(period)
        period.stretches.append(stretch)
        period.end, period.beside = max(period.end, stretch.end), beside
    return [period.stretches for period in periods]


def _banners_beside(stretches: list[_Stretch]) -> list[set[_Banner]]:
    """Two stretches lie side by side if they share most of the shorter, which orbits do not."""
    found: list[set[_Banner]] = [set() for _ in stretches]
    open_places: list[int] = []
    for place, stretch in enumerate(stretches):
        open_places = [each for each in open_places if stretches[each].end > stretch.start]
        for other_place in open_places:
            other = stretches[other_place]
            shared = min(stretch.end, other.end) - stretch.start
            if 2 * shared > min(stretch.end - stretch.start, other.end - other.start):
                found[place].add(other.banner)
                found[other_place].add(stretch.banner)
        open_places.append(place)
    return found


def _stretches_by_satellite(
    db: sqlite3.Connection, selection: Selection
) -> Iterator[list[_Stretch]]:
    """Each satellite's, in the order of time."""
    spans, parameters = spans_with_banners(selection)
    rows = db.execute(
        f"""
        SELECT satellite, min(start_minute), max(end_minute), s.file_id, sum(record_count),
            v.version, v.release, b.health
        FROM {spans}
        GROUP BY s.file_id, satellite, v.id, b.health
        ORDER BY satellite, v.sort_key, v.release, b.health
        """,
        parameters,
    )
    several = "SELECT file_id, satellite FROM file_spans GROUP BY 1, 2 HAVING count(*) > 1"
    with_several_banners = set(db.execute(several))
    for satellite, own in groupby(rows, key=lambda row: row[0]):
        wholes = [_Stretch._make((*row[:5], _Banner(*row[5:]), 0)) for row in own]
        window = min(each.start for each in wholes), max(each.end for each in wholes)
        counter, stretches = _PreferredCounter(db, satellite, window), list[_Stretch]()
        for whole in wholes:
            if (whole.file_id, satellite) in with_several_banners:
                stretches += _split_where_interrupted(db, whole, selection)
            else:
                stretches.append(whole._replace(preferred_records=counter.count(whole)))
        yield sorted(stretches, key=lambda each: each.start)


class _PreferredCounter:
    """Counts a file's preferred records. It reads records only where files share minutes."""

    def __init__(self, db: sqlite3.Connection, satellite: int, window: Interval) -> None:
        self._db = db
        self._covered = CoverageCounter(stored_runs(db, satellite, "record", window))
        shared, latest_end = [], 0
        query = "SELECT start_minute, end_minute FROM file_spans WHERE satellite = ? ORDER BY 1"
        for start, end in db.execute(query, [satellite]):
            shared.append((start, min(end, latest_end)))
            latest_end = max(latest_end, end)
        self._shared = CoverageCounter(merged(each for each in shared if each[0] < each[1]))

    def count(self, whole: _Stretch) -> int:
        count = int(self._covered.between(whole.start, whole.end))
        for part in self._shared.runs_within((whole.start, whole.end)):
            count -= self._db.execute(
                "SELECT count(*) FROM records INDEXED BY records_by_time"
                " WHERE satellite = ? AND time >= ? AND time < ? AND preferred AND file_id != ?",
                [whole.satellite, *map(iso_minute, part), whole.file_id],
            ).fetchone()[0]
        return count


def _split_where_interrupted(
    db: sqlite3.Connection, whole: _Stretch, selection: Selection
) -> Iterator[_Stretch]:
    """Cut at each hole that holds another banner's records, as when a health number returns."""
    rows = db.execute(
        f"SELECT {MINUTE_SQL}, measurements, preferred, version, release, health"
        f" FROM records s INDEXED BY records_by_file {BANNER_JOINS}"
        " WHERE s.file_id = ? AND satellite = ? AND s.id NOT IN stray_records ORDER BY time",
        [whole.file_id, whole.satellite],
    )
    first, last = selection.minutes()
    minutes_of: dict[_Banner, list[int]] = defaultdict(list)
    selected, preferred = [], []
    for minute, measurements, is_preferred, *parts in rows:
        minutes_of[banner := _Banner(*parts)].append(minute)
        is_selected = first <= minute < last and measurements & selection.measurement_bits
        if banner == whole.banner and is_selected:
            selected.append(minute)
        if banner == whole.banner and is_preferred:
            preferred.append(minute)
    own = minutes_of.pop(whole.banner)
    others = sorted(run for minutes in minutes_of.values() for run in runs_of(minutes))
    pieces = [[own[0]]]
    for before, minute in pairwise(own):
        starting_in_hole = others[
            bisect_left(others, (before + 1,)) : bisect_left(others, (minute,))
        ]
        if any(end <= minute for _, end in starting_in_hole):
            pieces.append([])
        pieces[-1].append(minute)
    strays = whole.records - len(own)  # they are counted, but have no time to be placed by
    for piece in pieces:
        start, end = piece[0], piece[-1] + 1
        if bisect_left(selected, start) < bisect_left(selected, end):
            count = bisect_left(preferred, end) - bisect_left(preferred, start)
            yield whole._replace(
                start=start, end=end, records=len(piece) + strays, preferred_records=count
            )
        strays = 0
