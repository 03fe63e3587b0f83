"""When a satellite was in a region, and how much of that time has data."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from edrarchive.common.arrays import Flags
from edrarchive.common.mission import satellite_name
from edrarchive.common.wording import counted
from edrarchive.pipeline.advice import NO_RECORDS, why_never_near
from edrarchive.pipeline.parsed_filters import ParsedFilters
from edrarchive.pipeline.pass_finder import NORTH, SOUTH, find_passes
from edrarchive.progress import Progress
from edrarchive.reports.coverage import CoverageCounter, coverage, percent
from edrarchive.store.connection import reading
from edrarchive.store.coverage_summary import stored_runs

_HEMISPHERES = {NORTH: "north", SOUTH: "south", NORTH | SOUTH: "both"}
_DIRECTIONS = {0: None, NORTH: "ascending", SOUTH: "descending", NORTH | SOUTH: "both"}


@dataclass(slots=True)
class PassPlace:
    satellite: str
    start: datetime
    end: datetime
    seconds: int
    hemisphere: str
    closest_km: float | None
    closest_time: datetime | None
    measurement: str
    percent: float
    direction: str | None
    node_time: datetime | None

    def mask(self, rows: Any) -> Flags:
        """Find this pass's rows.

        Args:
            rows: A result of `series`, or its DataFrame or Dataset.

        Returns:
            A boolean array, which is True for each row of this satellite in this pass.

        Example:
            >>> first = archive.passes(satellite="F17", polar=70)[0]
            >>> int(first.mask(archive.series(satellite="F17")).sum()) == first.seconds
            True
        """
        times = rows["time"]
        times = times.to_numpy("M8[s]") if hasattr(times, "iloc") else np.asarray(times, "M8[s]")
        start, end = (np.datetime64(int(each.timestamp()), "s") for each in (self.start, self.end))
        is_own = np.asarray(rows["satellite"]) == self.satellite
        return np.asarray(is_own & (times >= start) & (times < end))


@dataclass(slots=True)
class Pass(PassPlace):
    complete: bool
    lag_seconds: int | None


def passes(database: str, filters: ParsedFilters, progress: Progress) -> Iterator[Pass]:
    found = find_passes(database, filters, progress)
    with reading(database) as db:
        counters = {
            (satellite, name): CoverageCounter(
                stored_runs(db, satellite, name, (own[0].start // 60, own[-1].end // 60 + 1))
            )
            for satellite, own in found.items()
            for name in filters.selection.measurements
        }
    for satellite, segment in ((number, each) for number, own in found.items() for each in own):
        seconds = segment.end - segment.start
        for measurement in filters.selection.measurements:
            covered = counters[satellite, measurement].between(segment.start / 60, segment.end / 60)
            yield Pass(
                satellite_name(satellite),
                _moment(segment.start),
                _moment(segment.end),
                seconds,
                _HEMISPHERES[segment.state],
                round(segment.closest.km, 1) if segment.closest else None,
                _moment(segment.closest.second) if segment.closest else None,
                measurement,
                percent(round(60 * covered), seconds),
                _DIRECTIONS[segment.directions],
                _moment(segment.node) if segment.node else None,
                segment.enters and segment.leaves,
                segment.closest.lag_seconds if segment.closest and filters.region.target else None,
            )


def _moment(second: int) -> datetime:
    return datetime.fromtimestamp(second, UTC)


def why_no_passes(database: str, filters: ParsedFilters) -> str:
    with reading(database) as db:
        held = coverage(db, filters.selection._replace(measurements=("record",)))
    if not (minutes := sum(row.covered_minutes for row in held)):
        return f"No passes: {NO_RECORDS}."
    never_there = f"no satellite was there in the {counted(minutes, 'minute')} with records"
    return f"No passes: {why_never_near(database, filters) or never_there}."
