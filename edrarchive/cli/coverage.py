"""`coverage` and `gaps`."""

import sys
from typing import Annotated

import typer

from edrarchive.archive import Archive
from edrarchive.cli.filters import with_interval_filters
from edrarchive.cli.output import (
    checked_format,
    finish,
    report,
    show,
    until_reader_leaves,
)
from edrarchive.cli.shared import Db, Format, flag, option
from edrarchive.common.filters import IntervalFilters
from edrarchive.common.wording import counted
from edrarchive.formats.timeline import write_timeline
from edrarchive.reports.gaps import Gap
from edrarchive.results import CoverageRows


@with_interval_filters
def coverage(
    filters: IntervalFilters,
    by: Annotated[
        str | None,
        option("--by", metavar="PERIOD", help="Print one row for each `day`, `month` or `year`."),
    ] = None,
    causes: Annotated[
        bool,
        flag(
            "--causes",
            help="Add the columns `no_file_minutes`, `dropout_minutes`, `damaged_minutes` and "
            "`fill_minutes`, in place of the bars.",
        ),
    ] = False,
    format: Format = "table",
    db: Db = None,
) -> None:
    """Show how many of each satellite's minutes are covered.

    Example: `edrarchive coverage -s F16 -m density,ckl --during 2015 --by month`
    """
    archive = Archive(db)
    is_drawn = checked_format(format) == "table" and not causes
    rows = archive.coverage(by=by, causes=causes, **filters)
    if is_drawn:
        print_timeline(rows, by)
    else:
        counts = [name for name in rows.columns if name.endswith("_minutes")]
        zeros = [name for name in counts if not any(getattr(row, name) for row in rows)]
        show(rows, format, brief=["end"], spare=["expected_minutes", "covered_minutes", *zeros])
    finish(archive, rows, is_empty=not any(row.covered_minutes for row in rows))


def print_timeline(rows: CoverageRows, by: str | None = None) -> None:
    with until_reader_leaves():
        write_timeline(sys.stdout, rows.timelines, by)


@with_interval_filters
def gaps(
    filters: IntervalFilters,
    min_duration: Annotated[
        str,
        option(
            "--min-duration", metavar="LENGTH", help="Only gaps this long or longer: 10m, 2h, 1d."
        ),
    ] = "0",
    check: Annotated[
        bool, flag("--check", help="Exit with status 1 if there is a gap, or no record to check.")
    ] = False,
    format: Format = "table",
    db: Db = None,
) -> None:
    """List the time intervals in which a measurement is missing, and the cause of each.

    Example: `edrarchive gaps -s F17 -m horizontal_drift --min-duration 10m`
    """
    archive = Archive(db)
    rows = archive.gaps(min_duration=min_duration, **filters)
    # A failed check always says why, since cron sends mail only if there is output.
    if rows and (check or checked_format(format) == "table"):
        rows.notes.insert(0, _total_of(rows))
    report(archive, rows, format, "No gaps." if rows.is_complete else "", spare=["end"])
    if check and not rows.is_complete:
        raise typer.Exit(1)


def _total_of(gaps: list[Gap]) -> str:
    """The gaps of several measurements overlap, so their minutes are not added up."""
    if (count := len({gap.measurement for gap in gaps})) > 1:
        return f"{counted(len(gaps), 'gap')} of {count} measurements."
    minutes = sum(gap.minutes for gap in gaps)
    return f"{counted(len(gaps), 'gap')}, {counted(minutes, 'minute')} in all."
