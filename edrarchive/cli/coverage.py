"""`coverage` and `gaps`."""

import shutil
import sys
from typing import Annotated

import typer

from edrarchive.archive import Archive
from edrarchive.cli.filters import with_filters
from edrarchive.cli.shared import (
    Db,
    Format,
    checked_format,
    flag,
    option,
    say,
    show,
    until_reader_leaves,
)
from edrarchive.common.escaping import counted
from edrarchive.common.filters import Filters
from edrarchive.common.mission import satellite_name
from edrarchive.formats.timeline import write_timeline
from edrarchive.reports.selection import Selection

_PIPED_COLUMNS = 150


@with_filters
def coverage(
    filters: Filters,
    by: Annotated[
        str | None,
        option("--by", metavar="PERIOD", help="A row for each `day`, `month` or `year`."),
    ] = None,
    format: Format = "table",
    db: Db = None,
) -> None:
    """Show how many of each satellite's minutes are covered.

    Example: `edrarchive coverage -s F16 -m density,ckl --during 2015 --by month`
    """
    archive = Archive(db)
    if checked_format(format) == "table":
        print_timeline(archive, filters, by)
    else:
        show(archive.coverage(by=by, **filters), format, if_none="")
    _all_have_windows(archive, filters)


def print_timeline(archive: Archive, filters: Filters, by: str | None = None) -> None:
    rows = archive._timelines(by, **filters)
    # A pipe has no width, whatever $COLUMNS has come down from a notebook or a shell.
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else _PIPED_COLUMNS
    with until_reader_leaves():
        write_timeline(sys.stdout, rows, width)


@with_filters
def gaps(
    filters: Filters,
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
    """List the runs of minutes that lack a measurement, and why.

    Example: `edrarchive gaps -s F17 -m horizontal_drift --min-duration 10m`
    """
    archive = Archive(db)
    rows = archive.gaps(min_duration=min_duration, **filters)
    complete = _all_have_windows(archive, filters)
    show(rows, format, if_none="No gaps." if complete else "")
    if rows and checked_format(format) == "table":
        minutes = sum(gap.minutes for gap in rows)
        say(f"{counted(len(rows), 'gap')}, {counted(minutes, 'minute')} in all.")
    if any(gap.measurement == "ckl" and "fill" in gap.cause for gap in rows):
        from edrarchive.pipeline.advice import QUIET_CKL

        say(QUIET_CKL)
    if check and (rows or not complete):
        raise typer.Exit(1)


def _all_have_windows(archive: Archive, filters: Filters) -> bool:
    """Say so if what was asked for has no rows at all, which must not pass for "no gaps"."""
    selection = Selection.parse(**filters)
    windows = archive._windows(**filters)
    absent = [satellite_name(number) for number in selection.satellites if number not in windows]
    if windows and not absent:
        return True
    of_whom = f" of {', '.join(absent)}" if absent else ""
    when = " in that time; give both --start and --end to see it as a gap"
    say(f"The archive has no records{of_whom}{when if selection.start or selection.end else ''}.")
    return False
