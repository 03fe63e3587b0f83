"""The report of passes, with or without statistics, and the filters that each kind takes."""

from typing import Any, NamedTuple

from edrarchive.analysis.pass_stats import PassStats, pass_stats
from edrarchive.analysis.passes import Pass, passes, why_no_passes
from edrarchive.common.wording import flag
from edrarchive.errors import EdrArchiveError
from edrarchive.pipeline import advice
from edrarchive.pipeline.parsed_filters import ParsedFilters
from edrarchive.pipeline.stream import left_out_by
from edrarchive.progress import Progress


class PassReport(NamedTuple):
    row_type: type
    rows: list[Any]
    notes: list[str]
    left_out: list[str]


def pass_report(
    database: str, filters: ParsedFilters, progress: Progress, *, with_stats: bool
) -> PassReport:
    _refuse_idle_filters(filters, with_stats)
    rows: list[Any]
    if with_stats:
        rows, streams = pass_stats(database, filters, progress)
    else:
        rows, streams = list(passes(database, filters, progress)), []
    notes = [] if rows else [why_no_passes(database, filters)]
    notes += advice.on_passes(filters.region, streams)
    return PassReport(PassStats if with_stats else Pass, rows, notes, left_out_by(streams))


def _refuse_idle_filters(filters: ParsedFilters, with_stats: bool) -> None:
    """A filter that changed nothing would let the user think that it had been applied."""
    if filters.extreme:
        raise EdrArchiveError("The greatest or least of each pass is a row of an export.")
    if filters.each_interval:
        raise EdrArchiveError("A pass is listed once, however many intervals it lies in.")
    if not with_stats and filters.sweep_reach is not None:
        raise EdrArchiveError(f"A sweep's reach bears on a pass's values: add {flag('stats')}.")
    if filters.own.columns and not filters.conditions:
        raise EdrArchiveError(
            "A pass has no defined or joined columns: they serve only a condition here. For "
            "their values in each pass, take statistics by pass_start."
        )
    if not with_stats and filters.is_screened:
        raise EdrArchiveError(
            f"A quality or a condition screens a pass's values: add {flag('stats')}."
        )
