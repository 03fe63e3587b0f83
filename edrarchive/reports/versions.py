"""APGA versions and health over time."""

import sqlite3
from dataclasses import dataclass
from datetime import datetime

from edrarchive.common.mission import satellite_name
from edrarchive.common.times import moment_of
from edrarchive.reports.selection import Selection
from edrarchive.reports.sources import spans_with_banners

_BANNER_PARTS = ("version", "release", "health")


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


def versions(db: sqlite3.Connection, selection: Selection) -> list[Version]:
    """A row for each period of a satellite's files that share a version, release and health."""
    spans, parameters = spans_with_banners(selection)
    rows = db.execute(
        f"""
        SELECT satellite, min(start_minute), max(end_minute), total(record_count),
            v.version, v.release, b.health
        FROM {spans}
        GROUP BY s.file_id, satellite, v.id, b.health
        ORDER BY 1, 2, v.sort_key, v.release, b.health
        """,
        parameters,
    )
    periods: list[Version] = []
    latest: dict[tuple[object, ...], Version] = {}
    for satellite, first, last, count, *banner in rows:
        name, start, end = satellite_name(satellite), moment_of(first), moment_of(last)
        period = latest.get((name, *banner))
        # Two versions that run side by side, as after a reprocessing, each stay one period.
        if period and (period is periods[-1] or start <= period.end):
            period.end = max(period.end, end)
            period.files += 1
            period.records += int(count)
            continue
        before = periods[-1] if periods and periods[-1].satellite == name else None
        parts = zip(_BANNER_PARTS, banner, strict=True)
        changed = "+".join(part for part, now in parts if before and getattr(before, part) != now)
        version, release, health = banner
        periods.append(Version(name, start, end, version, release, health, 1, int(count), changed))
        latest[name, *banner] = periods[-1]
    return periods
