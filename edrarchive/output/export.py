"""Choose an export's format, and write it from the query's stream."""

import gzip
import os
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from itertools import chain, islice
from typing import IO

from edrarchive.destination import whole
from edrarchive.edr.columns import Columns
from edrarchive.errors import EdrArchiveError
from edrarchive.output import text_formats
from edrarchive.physics.region import Region
from edrarchive.query import series
from edrarchive.query.selection import Selection
from edrarchive.store.protection import refuse_to_overwrite

FORMATS = ("csv", "json", "parquet", "netcdf", "edr")
_SUFFIXES = {name: name for name in FORMATS} | {"nc": "netcdf", "nc4": "netcdf", "pq": "parquet"}
_NEEDS = {"parquet": "pyarrow", "netcdf": "netCDF4"}


def export(
    db: sqlite3.Connection,
    table: str,
    selection: Selection,
    region: Region,
    *,
    output: str | None,
    format: str | None = None,
    partition: bool = False,
) -> tuple[int, str]:
    """Write to `output`, or to standard output. Returns how many were written, and of what."""
    series.checked_table(table)
    if output and not format and (output.endswith(("/", os.sep)) or os.path.isdir(output)):
        partition = True
    format = _format(output, format, partition)
    if output:
        refuse_to_overwrite(db, db.execute("PRAGMA database_list").fetchone()[2], output)
    count = 0
    if format == "edr":
        batches = series.whole_records(db, selection, region)
        # Started before anything is written, so that a refusal leaves no output behind.
        batches = chain(list(islice(batches, 1)), batches)
        with _stream(output) as out:
            return text_formats.write_edr(out, batches), "record"

    def counted() -> Iterator[Columns]:
        nonlocal count
        for rows in series.series(db, table, selection, region):
            count += len(rows["time"])
            yield rows

    pieces = counted()
    pieces = chain(list(islice(pieces, 1)), pieces)
    if format in ("csv", "json"):
        with _stream(output) as out:
            write = text_formats.write_csv if format == "csv" else text_formats.write_json
            write(out, table, pieces)
        return count, "row"
    assert output
    with whole(output) as partial:
        if format == "netcdf":
            from edrarchive.output.netcdf import write_netcdf

            write_netcdf(partial, table, pieces)
        else:
            from edrarchive.output.parquet import write_dataset, write_parquet

            (write_dataset if partition else write_parquet)(partial, table, pieces)
    return count, "row"


def _format(output: str | None, given: str | None, partition: bool) -> str:
    stem = (output or ".csv").lower()
    suffix = stem.removesuffix(".gz").rpartition(".")[2]
    format = given or ("parquet" if partition else _SUFFIXES.get(suffix))
    if format not in FORMATS:
        raise EdrArchiveError(
            f"{given!r} is not an export format: use {', '.join(FORMATS)}."
            if given
            else f"{output} names no format: end it in .csv, .json, .parquet, .nc or .EDR."
        )
    if output and given and _SUFFIXES.get(suffix, given) != given:
        raise EdrArchiveError(f"{output} is not a name for {given}: drop --format, or rename it.")
    if partition and format != "parquet":
        raise EdrArchiveError("Only Parquet can be partitioned.")
    if format in _NEEDS:
        if not output or stem.endswith(".gz"):
            raise EdrArchiveError(f"{format} needs a file of its own: give --output, without .gz.")
        if not find_spec(_NEEDS[format]):
            raise EdrArchiveError(
                f"{format} needs {_NEEDS[format]}, from the extra edrarchive[export]: in the "
                f"project's folder run pip install '.[export]', or pip install {_NEEDS[format]}."
            )
    if output and os.path.isdir(output) and (not partition or os.listdir(output)):
        raise EdrArchiveError(f"The folder {output} is in the way: choose a new name.")
    return format


@contextmanager
def _stream(output: str | None) -> Iterator[IO[bytes] | gzip.GzipFile]:
    if not output:
        yield sys.stdout.buffer
        return
    with ExitStack() as stack:
        file = stack.enter_context(open(stack.enter_context(whole(output)), "wb"))
        if output.lower().endswith(".gz"):
            yield stack.enter_context(gzip.GzipFile("", "wb", 4, file, mtime=0))
        else:
            yield file
