"""`passes`, `export`, `stats` and `plot`."""

import sys
from typing import Annotated

from edrarchive.archive import Archive
from edrarchive.cli.filters import with_data_filters
from edrarchive.cli.output import (
    checked_format,
    finish,
    on_demo,
    report,
    say,
    show,
    until_reader_leaves,
)
from edrarchive.cli.shared import Db, Format, Messages, archive_at, argument, flag, option
from edrarchive.common.filters import DataFilters
from edrarchive.common.wording import counted, listed
from edrarchive.edr.layout import DATA_TABLES
from edrarchive.errors import EdrArchiveError, NothingToPlotError
from edrarchive.pipeline import catalog

_TABLES = listed(f"`{name}`" for name in DATA_TABLES)
_Table = Annotated[
    str | None,
    option("--table", metavar="TABLE", help="The table to use, if several have the column."),
]
_Limits = Annotated[
    str | None,
    option("--limits", metavar="LOW,HIGH", help="The range of the figure's values or colours."),
]


@with_data_filters
def passes(
    filters: DataFilters,
    stats: Annotated[
        bool,
        flag(
            "--stats",
            help="For the measurement given with `-m`, add the percentage of values present, "
            "and their minimum, maximum and mean.",
        ),
    ] = False,
    format: Format = "table",
    db: Db = None,
) -> None:
    """Find when a satellite was over a place, and how much of that time has data.

    Example: `edrarchive passes --near 42.6,-71.5 --radius 800 -m horizontal_drift --stats`
    """
    checked_format(format)
    archive = archive_at(db)
    rows = archive.passes(stats=stats, **filters)
    brief = ["node_time"] if filters["near"] else ["closest_km", "closest_time"]
    if all(row.lag_seconds is None for row in rows):
        brief.append("lag_seconds")
    brief += ["node_time", "percent"] if stats else []
    spare = ["end", "node_time", "direction", "hemisphere", "closest_time", "seconds"]
    report(archive, rows, format, brief=brief, spare=spare)


@with_data_filters
def export(
    filters: DataFilters,
    table: Annotated[str | None, argument("TABLE", f"{_TABLES}. Default: `samples`.")] = None,
    output: Annotated[
        str | None,
        option(
            "--output",
            "-o",
            metavar="FILE",
            help="A .csv, .json, .parquet, .nc or .EDR file; add .gz to compress a text format. "
            "Default: CSV on standard output.",
        ),
    ] = None,
    format: Annotated[
        str | None,
        option(
            "--format",
            metavar="FORMAT",
            help="`csv`, `json`, `parquet`, `netcdf` or `edr`, if no file suffix gives the format.",
        ),
    ] = None,
    partition: Annotated[
        bool,
        flag(
            "--partition",
            help="Write a folder of Parquet files by satellite and month. Implied by `-o FOLDER/`.",
        ),
    ] = False,
    columns: Annotated[
        list[str] | None,
        option(
            "--columns", metavar="A,B", help="Only these columns, after `satellite` and `time`."
        ),
    ] = None,
    with_: Annotated[
        list[str] | None,
        option(
            "--with",
            metavar="GROUP",
            help=f"Add the columns of {listed(f'`{name}`' for name in catalog.GROUPS)}. "
            "Repeat it, or use commas.",
        ),
    ] = None,
    db: Db = None,
) -> None:
    """Export a data table, with each row's time and position. Uses only preferred records.

    Example: `edrarchive export -s F17 --during 2015-03-17 --lat 40,70 --mlt 17,24 -o dusk.csv`
    """
    from edrarchive.formats.export import BINARY_FORMATS, format_named

    path = None if output in ("-", "") else output
    if not path and format and format_named(format) in BINARY_FORMATS:
        raise EdrArchiveError(f"{format} needs a file of its own: give --output.")
    # Rows that go to a terminal, even through a pipe, would run into a bar.
    may_be_on_screen = not path and (sys.stdout.isatty() or not sys.stdout.seekable())
    archive = Archive(db, progress=Messages(bar_after_seconds=None if may_be_on_screen else 1))
    with until_reader_leaves():
        done = archive.export(
            path or sys.stdout.buffer,
            table or None,
            format=format,
            partition=partition,
            columns=columns or None,
            with_=with_,
            **filters,
        )
        sys.stdout.flush()
        if path:
            say(f"Wrote {counted(done.count, done.unit)} to {path}.")
        finish(archive, done, is_empty=not done.count)


@with_data_filters
def stats(
    filters: DataFilters,
    column: Annotated[str, argument("COLUMN", "Any numeric column of an export.")],
    by: Annotated[
        list[str] | None,
        option(
            "--by",
            metavar="COLUMN:WIDTH",
            help="How to bin: a column and a width, such as `apex_latitude:2`; a code or a text "
            "alone, such as `ascending` or `satellite`; or `year`, `month` (1 to 12), `day` or "
            "`pass_start`. Repeat it, or use commas.",
        ),
    ] = None,
    above: Annotated[
        str | None, option("--above", metavar="X", help="Add the percentage of values above this.")
    ] = None,
    percentiles: Annotated[
        list[str] | None,
        option("--percentiles", metavar="25,50,75", help="Add these, each to within 0.1%."),
    ] = None,
    min_count: Annotated[
        str | None,
        option("--min-count", metavar="N", help="Leave out the bins with fewer values than this."),
    ] = None,
    table: _Table = None,
    output: Annotated[
        str | None,
        option(
            "--output",
            "-o",
            metavar="FIGURE",
            help="Plot the bins in a .png, .svg or .pdf file. Add `--format` to print them too.",
        ),
    ] = None,
    limits: _Limits = None,
    format: Annotated[
        str | None,
        option("--format", metavar="FORMAT", help="`table` (the default), `csv` or `json`."),
    ] = None,
    db: Db = None,
) -> None:
    """Compute a column's count, mean, standard deviation, minimum and maximum in bins.

    Example: `edrarchive stats drift_minus_corotation --by apex_latitude:2 --by apex_local_time:1 --polar 50 --quality good --min-count 30 -o dial.png`
    """  # noqa: E501
    checked_format(format or "table")
    if limits and not output:
        raise EdrArchiveError("--limits is for a figure: add -o. To screen values, use --where.")
    archive = archive_at(db)
    bins = archive.stats(
        column,
        by=by,
        above=above,
        table=table,
        output=output,
        percentiles=percentiles or None,
        min_count=min_count,
        limits=limits,
        **filters,
    )
    if format or not output:
        says_nothing = "observed" in bins and (bins["observed"] == bins["count"]).all()
        spare = ["observed"] if says_nothing else []
        show(bins, format or "table", spare=[*spare, "minimum", "maximum", "std"])
    if output:
        say(f"Wrote {output}.")
    finish(archive, bins, is_empty=not len(bins["count"]))


@with_data_filters
def plot(
    filters: DataFilters,
    output: Annotated[
        str,
        option(
            "--output", "-o", metavar="FILE", help="A .png, .svg or .pdf file. Default: plot.png."
        ),
    ] = "plot.png",
    kind: Annotated[
        str | None,
        option(
            "--kind",
            metavar="KIND",
            help="`panels` (the default), `dial`, `map` or `coverage`.",
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        option(
            "--column",
            metavar="COLUMN",
            help="Draw this numeric column, or `spectrum` for that of CkL. For several panels, "
            "repeat it, or use commas.",
        ),
    ] = None,
    table: _Table = None,
    limits: _Limits = None,
    coverage: Annotated[bool, flag("--coverage", help="The same as `--kind coverage`.")] = False,
    db: Db = None,
) -> None:
    """Plot a time range as stacked panels, on polar dials or on a map. `-m` selects the data.

    Example: `edrarchive plot -s F17 --start 2015-03-17T10:00 --end 2015-03-17T12:00 -o f17.pdf`
    """
    if coverage and kind not in (None, "coverage"):
        raise EdrArchiveError("Give either --coverage or --kind, not both.")
    archive = archive_at(db)
    try:
        figure = archive.plot(
            output,
            kind="coverage" if coverage else kind or "panels",
            column=column,
            table=table,
            limits=limits,
            **filters,
        )
    except NothingToPlotError as error:
        raise EdrArchiveError(f"{error} {on_demo(archive)}".strip()) from None
    say(f"Wrote {output}.")
    finish(archive, figure)
