"""Use the minute summaries to find the minutes that may have a row of a request."""

import sqlite3

from edrarchive.common.arrays import Flags, Integers
from edrarchive.common.intervals import Interval, clipped, merged, without
from edrarchive.physics.region import Region
from edrarchive.pipeline.conditions import Condition
from edrarchive.pipeline.request import Request
from edrarchive.pipeline.summaries import Summaries, widened
from edrarchive.pipeline.targets import may_be_near
from edrarchive.reports.selection import Selection
from edrarchive.store.coverage_summary import stored_runs
from edrarchive.store.summary_blobs import SCALES


def summarized_conditions(request: Request) -> list[Condition]:
    of_numbers = [each for each in request.filters.conditions if isinstance(each, Condition)]
    return [each for each in of_numbers if (request.table, each.column) in SCALES]


def can_skip_minutes(request: Request) -> bool:
    return bool(request.region or request.selection.within or summarized_conditions(request))


def record_runs(
    db: sqlite3.Connection, selection: Selection, satellite: int, window: Interval, margin: int = 0
) -> list[Interval]:
    """The runs of the window's minutes that have a record, within `margin` of the intervals."""
    parts = selection.parts(satellite, window)
    unwanted = without([window], merged((start - margin, end + margin) for start, end in parts))
    runs = stored_runs(db, satellite, "record", window)
    return without(clipped(runs, window), unwanted)


def in_region(db: sqlite3.Connection, summaries: Summaries, region: Region) -> Flags:
    flags = summaries.in_region(region)
    return flags & may_be_near(db, region, summaries) if region.target else flags


def candidate_minutes(
    db: sqlite3.Connection, request: Request, satellite: int, window: Interval, sweep_slip: int
) -> tuple[Integers, bool]:
    """The minutes whose records may have a row; and whether a condition ruled out any other.

    A row may lie up to `sweep_slip` minutes, which is 0 or 1, before or after its record's minute.
    """
    conditions = summarized_conditions(request)
    around = window[0] - 1, window[1] + 1
    summaries = Summaries(db, satellite, around, with_extremes=bool(conditions))
    placed = summaries.flags_of(request.selection.parts(satellite, around))
    placed &= in_region(db, summaries, request.region) if request.region else summaries.has_record
    placed = (widened(placed, sweep_slip, sweep_slip) & summaries.has_record)[1:-1]
    kept = placed & summaries.meeting(request.table, conditions)[1:-1] if conditions else placed
    return summaries.minutes[1:-1][kept], bool((kept != placed).any())
