"""`table`."""

import sys
from dataclasses import replace
from typing import Annotated

from edrarchive.cli.output import print_sentences, say, show, until_reader_leaves, use_utf8
from edrarchive.cli.shared import argument, option
from edrarchive.common.wording import counted
from edrarchive.results import Rows


def table(
    file: Annotated[str, argument("FILE", "The table, or `-` for standard input.")],
    names: Annotated[
        str | None,
        option(
            "--names",
            metavar="A,B,...",
            help="The header, for a file that has none or a wrong one.",
        ),
    ] = None,
    start_column: Annotated[
        str | None,
        option(
            "--start-column",
            metavar="NAME",
            help="The column that gives each row's time or start. For several, such as a date and "
            "an hour, use commas.",
        ),
    ] = None,
    end_column: Annotated[
        str | None,
        option("--end-column", metavar="NAME", help="The column, or columns, that give its end."),
    ] = None,
    fill: Annotated[
        list[str] | None,
        option(
            "--fill",
            metavar="N,...",
            help="Numbers that mean a missing value: `999.9` in any column, or `bz=999.9` in one. "
            "Six digits are compared.",
        ),
    ] = None,
    shift: Annotated[
        str | None,
        option("--shift", metavar="LENGTH", help="Add this to every time, such as `-30m`."),
    ] = None,
    window: Annotated[
        str | None,
        option(
            "--window",
            metavar="BEFORE,AFTER",
            help="Make each row an interval round its time, such as `-1h,2h`. That time becomes "
            "its `epoch`.",
        ),
    ] = None,
    output: Annotated[
        str | None,
        option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write a clean .csv file, for `--join`, `--within` or `--near`. `-` prints it.",
        ),
    ] = None,
) -> None:
    """Show how a table of indices, events or positions is read, and say what its file does not.

    Example: `edrarchive table omni.lst --names year,doy,hour,bz,dst --fill 999.9 -o omni.csv`
    """
    from edrarchive.formats.clean_csv import write_clean_csv
    from edrarchive.single_table import read_table
    from edrarchive.tables.clean import ColumnSummary

    read = read_table(
        file,
        names=names,
        start_column=start_column,
        end_column=end_column,
        fill=",".join(fill) if fill else None,
        shift=shift,
        window=window,
        output=None if output == "-" else output,
    )
    if output == "-":
        use_utf8()
        with until_reader_leaves():
            write_clean_csv(sys.stdout, read, read.units)
        return
    print_sentences([*read.reading, ""] if read.summary else read.reading)
    rounded = (
        replace(each, least=_short(each.least), greatest=_short(each.greatest))
        for each in read.summary
    )
    show(Rows(ColumnSummary, rounded), "table")
    if output:
        say(f"Wrote {counted(max(map(len, read.values())), 'row')} to {output}.")


def _short(value: float | None) -> float | None:
    """Seven digits still show a fill for what it is."""
    if value is None:
        return None
    return int(value) if value.is_integer() and abs(value) < 1e15 else float(f"{value:.7g}")
