"""`passes`, `export` and `plot`."""

from typing import Annotated

from edrarchive.archive import Archive, Filters, PlaceFilters, parse_filters
from edrarchive.cli.filters import with_filters, with_place_filters
from edrarchive.cli.shared import (
    Db,
    Format,
    argument,
    checked_format,
    counted,
    flag,
    option,
    say,
    show,
    until_reader_leaves,
)
from edrarchive.edr.layout import DATA_TABLES
from edrarchive.query.selection import Selection
from edrarchive.store.connection import reading
from edrarchive.store.protection import refuse_to_overwrite


@with_place_filters
def passes(filters: PlaceFilters, format: Format = "table", db: Db = None) -> None:
    """Find when a satellite was over a place, and how much of that time has data.

    Example: `edrarchive passes --near 42.6,-71.5 --radius 800 -m horizontal_drift`
    """

    checked_format(format)
    brief = () if filters["near"] else ("closest_km", "closest_time")
    show(Archive(db).passes(**filters), format, if_none="No passes.", brief=brief)


@with_place_filters
def export(
    filters: PlaceFilters,
    table: Annotated[
        str,
        argument(
            "[TABLE]", f"{', '.join(f'`{name}`' for name in DATA_TABLES)}. Default: `samples`."
        ),
    ] = "samples",
    output: Annotated[
        str | None,
        option(
            "--output",
            "-o",
            metavar="FILE",
            help="A .csv, .json, .parquet, .nc or .EDR file; add .gz to compress the text ones. "
            "Default: CSV on standard output.",
        ),
    ] = None,
    format: Annotated[
        str | None,
        option(
            "--format",
            metavar="FORMAT",
            help="`csv`, `json`, `parquet`, `netcdf` or `edr`, where no suffix tells it.",
        ),
    ] = None,
    partition: Annotated[
        bool,
        flag(
            "--partition",
            help="Write a folder of Parquet files by satellite and month. Implied by `-o FOLDER/`.",
        ),
    ] = False,
    db: Db = None,
) -> None:
    """Write a table of preferred records, each row with its time and position.

    Example: `edrarchive export -s F17 --during 2015-03-17 --lat 40,70 --mlt 17,24 -o dusk.csv`
    """
    from edrarchive.output.export import export as write

    selection, region = parse_filters(filters)
    output = None if output == "-" else output
    with reading(Archive(db).path) as connection, until_reader_leaves():
        count, noun = write(
            connection,
            table,
            selection,
            region,
            output=output,
            format=format and format.lower(),
            partition=partition,
        )
        if output:
            say(f"Wrote {counted(count, noun)} to {output}.")
        elif not count:
            say("No rows match.")


@with_filters
def plot(
    filters: Filters,
    output: Annotated[
        str,
        option(
            "--output", "-o", metavar="FILE", help="A .png, .svg or .pdf file. Default: plot.png."
        ),
    ] = "plot.png",
    coverage: Annotated[
        bool, flag("--coverage", help="Draw the coverage timeline instead of the data.")
    ] = False,
    db: Db = None,
) -> None:
    """Draw a time range as stacked panels, or the coverage timeline. `-m` picks the panels.

    Example: `edrarchive plot -s F17 --start '2015-03-17 10:00' --end '2015-03-17 12:00' -o f17.pdf`
    """
    from edrarchive.output.figures import common as figures
    from edrarchive.output.figures.coverage import coverage_figure
    from edrarchive.output.figures.panels import data_figure

    figures.format_of(output)
    selection = Selection.parse(**filters)
    with reading(Archive(db).path) as connection, figures.drawing():
        refuse_to_overwrite(connection, Archive(db).path, output)
        draw = coverage_figure if coverage else data_figure
        figures.save(draw(connection, selection), output)
    say(f"Wrote {output}.")
