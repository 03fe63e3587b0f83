"""`read_table`: a table of indices, events or positions, as edrarchive reads it."""

import os
from collections.abc import Iterable

from edrarchive.common.filters import Names, TableLike
from edrarchive.common.times import Duration
from edrarchive.errors import EdrArchiveError
from edrarchive.formats.clean_csv import write_clean_csv
from edrarchive.formats.frames import described_arrays
from edrarchive.formats.preview import Preview
from edrarchive.pipeline.own_columns import joined_name, on_joined_name
from edrarchive.results import Rows, Table
from edrarchive.store.paths import identity_of
from edrarchive.system.atomic_output import atomic_output
from edrarchive.tables.clean import Cleaned, ColumnSummary, cleaned
from edrarchive.tables.instructions import Instructions


class CleanTable(Table):
    """A dict of arrays: `time`, or `start` and `end`; any `epoch` and `satellite`; and numbers.

    `reading` has sentences on how it was read. `summary` has a row for each column of numbers.
    """

    def __init__(self, read: Cleaned) -> None:
        described = described_arrays(read.arrays, {}, None).columns
        columns = {n: each._replace(unit=read.units.get(n, "")) for n, each in described.items()}
        super().__init__(read.arrays, columns, notes=read.notes)
        renamed = [
            f"The column {on_joined_name(name)}" for name in read.units if joined_name(name) != name
        ]
        self.units, self.reading = read.units, [*read.reading, *renamed]
        self.summary = Rows(ColumnSummary, read.summary)

    def _preview(self) -> Preview:
        return super()._preview()._replace(notes=[*self.reading, *self.notes])


def read_table(
    table: TableLike,
    *,
    names: Names = None,
    start_column: Names = None,
    end_column: Names = None,
    fill: str | float | Iterable[str | float] | None = None,
    shift: Duration | None = None,
    window: str | Iterable[Duration] | None = None,
    output: str | os.PathLike[str] | None = None,
) -> CleanTable:
    """Read a table as `join`, `within` and `near` would, and say what its file does not.

    Raises EdrArchiveError if it could be read in two ways.

    Args:
        table: A path, a DataFrame, a dict of arrays or a structured array.
        names: The header, for a table that has none or a wrong one.
        start_column: The column, or the columns, that give each row's time or start.
        end_column: Those that give its end.
        fill: A number, or several, that mean a missing value; or "bz=999.9" for one column.
        shift: A length to add to every time, such as "-30m".
        window: Two lengths, such as ("-1h", "2h"). Each row becomes that interval round its time.
        output: A .csv file to write the result to.

    Returns:
        A dict of arrays, which `join`, `within` and `near` take. Its `reading` says how the times
        were read, and its `summary` has each column's unit, missing values, least and greatest.

    Example:
        >>> onsets = read_table("edrarchive-demo/tables/synthetic_onsets.csv", window="-1h,2h")
        >>> print(onsets["start"][0], onsets["epoch"][0], onsets["end"][0])
        2015-03-17T03:00:00 2015-03-17T04:00:00 2015-03-17T06:00:00
    """
    told = Instructions.parse(
        names=names,
        start_column=start_column,
        end_column=end_column,
        fill=fill,
        shift=shift,
        window=window,
    )
    path = None if output is None else _checked_output(os.path.expanduser(output), table)
    result = CleanTable(cleaned(table, told))
    if path:
        with (
            atomic_output(path) as partial,
            open(partial, "w", encoding="utf-8", newline="") as out,
        ):
            write_clean_csv(out, result, result.units)
    return result


def _checked_output(path: str, table: TableLike) -> str:
    """Its suffix keeps it from replacing a database or an EDR file."""
    if not path.lower().endswith((".csv", ".txt")):
        raise EdrArchiveError(f"{path} is not a name for a clean table: end it in .csv.")
    is_file = isinstance(table, str | os.PathLike) and os.path.exists(path)
    if is_file and identity_of(path) == identity_of(os.path.expanduser(table)):
        raise EdrArchiveError(f"{path} is the table itself: choose a new name.")
    return path
