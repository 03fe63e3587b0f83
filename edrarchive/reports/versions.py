"""APGA versions and health over time."""

import sqlite3
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from edrarchive.common.intervals import runs_of
from edrarchive.common.mission import satellite_name
from edrarchive.common.times import moment_of
from edrarchive.reports.selection import Selection
from edrarchive.reports.sources import BANNER_JOINS, spans_with_banners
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


def versions(db: sqlite3.Connection, selection: Selection) -> list[Version]:
    """A row for each period of a satellite's files that share a version, release and health."""
    periods: list[Version] = []
    latest: dict[tuple[int, _Banner], Version] = {}
    for stretch in _stretches_in_order(db, selection):
        period = latest.get((stretch.satellite, stretch.banner))
        # Two versions that run side by side, as after a reprocessing, each stay one period.
        if period and (period is periods[-1] or moment_of(stretch.start) <= period.end):
            period.end = max(period.end, moment_of(stretch.end))
            period.files += 1
            period.records += stretch.records
        else:
            periods.append(_new_period(stretch, periods[-1] if periods else None))
            latest[stretch.satellite, stretch.banner] = periods[-1]
    return periods


def version_totals(db: sqlite3.Connection, selection: Selection) -> list[VersionTotal]:
    """A row for each satellite, version, release and health, however often it came back."""
    alike: dict[tuple[int, _Banner], list[_Stretch]] = defaultdict(list)
    for stretch in _stretches_in_order(db, selection):
        alike[stretch.satellite, stretch.banner].append(stretch)
    return [
        VersionTotal(
            satellite_name(satellite),
            moment_of(stretches[0].start),
            moment_of(max(each.end for each in stretches)),
            banner.version,
            banner.release,
            banner.health,
            len({each.file_id for each in stretches}),
            sum(each.records for each in stretches),
        )
        for (satellite, banner), stretches in alike.items()
    ]


def _stretches_in_order(db: sqlite3.Connection, selection: Selection) -> list[_Stretch]:
    return sorted(_stretches(db, selection), key=lambda each: (each.satellite, each.start))


def _new_period(stretch: _Stretch, before: Version | None) -> Version:
    name, changed = satellite_name(stretch.satellite), []
    if before and before.satellite == name:
        parts = stretch.banner._asdict()
        changed = [part for part, value in parts.items() if getattr(before, part) != value]
    start, end = moment_of(stretch.start), moment_of(stretch.end)
    version, release, health = stretch.banner
    return Version(
        name, start, end, version, release, health, 1, stretch.records, "+".join(changed)
    )


def _stretches(db: sqlite3.Connection, selection: Selection) -> Iterator[_Stretch]:
    spans, parameters = spans_with_banners(selection)
    rows = db.execute(
        f"""
        SELECT satellite, min(start_minute), max(end_minute), s.file_id, sum(record_count),
            v.version, v.release, b.health
        FROM {spans}
        GROUP BY s.file_id, satellite, v.id, b.health
        ORDER BY v.sort_key, v.release, b.health
        """,
        parameters,
    ).fetchall()
    several = "SELECT file_id, satellite FROM file_spans GROUP BY 1, 2 HAVING count(*) > 1"
    with_several_banners = set(db.execute(several))
    for satellite, start, end, file_id, records, *banner in rows:
        whole = _Stretch(satellite, start, end, file_id, records, _Banner(*banner))
        if (file_id, satellite) in with_several_banners:
            yield from _split_where_interrupted(db, whole, selection)
        else:
            yield whole


def _split_where_interrupted(
    db: sqlite3.Connection, whole: _Stretch, selection: Selection
) -> Iterator[_Stretch]:
    """Cut at each hole that holds another banner's records, as when a health number returns."""
    rows = db.execute(
        f"SELECT {MINUTE_SQL}, measurements, version, release, health"
        f" FROM records s INDEXED BY records_by_file {BANNER_JOINS}"
        " WHERE s.file_id = ? AND satellite = ? AND s.id NOT IN stray_records ORDER BY time",
        [whole.file_id, whole.satellite],
    )
    first, last = selection.minutes()
    minutes_of: dict[_Banner, list[int]] = defaultdict(list)
    selected = []
    for minute, measurements, *parts in rows:
        minutes_of[banner := _Banner(*parts)].append(minute)
        is_selected = first <= minute < last and measurements & selection.measurement_bits
        if banner == whole.banner and is_selected:
            selected.append(minute)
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
        if bisect_left(selected, piece[0]) < bisect_left(selected, piece[-1] + 1):
            yield whole._replace(start=piece[0], end=piece[-1] + 1, records=len(piece) + strays)
        strays = 0
