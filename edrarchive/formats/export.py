"""Choose an export's format, and write it from the request's stream."""

import io
import os
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import IO, cast

from edrarchive.common.wording import listed, option
from edrarchive.errors import EdrArchiveError
from edrarchive.formats import text_formats
from edrarchive.pipeline import catalog
from edrarchive.pipeline.request import Request
from edrarchive.pipeline.stream import Stream
from edrarchive.progress import Progress
from edrarchive.system.atomic_output import atomic_output
from edrarchive.system.installation import is_installed, require_extra
from edrarchive.system.temporary import loose_folder

FORMATS = ("csv", "json", "parquet", "netcdf", "edr")
_SUFFIXES = {name: name for name in FORMATS} | {"nc": "netcdf", "nc4": "netcdf", "pq": "parquet"}
_NEEDS = {"parquet": "pyarrow", "netcdf": "netCDF4"}
BINARY_FORMATS = tuple(_NEEDS)
_TEXTS = {
    "csv": text_formats.csv_text,
    "json": text_formats.json_text,
    "edr": text_formats.edr_text,
}


@dataclass(slots=True)
class Exported:
    count: int
    unit: str  # row, or record
    left_out: list[str]
    notes: list[str] = field(default_factory=list)


def export(
    database: str,
    request: Request,
    output: str | IO[bytes],
    format: str | None,
    partition: bool,
    progress: Progress,
) -> tuple[Exported, Stream]:
    path = output if isinstance(output, str) else None
    if isinstance(output, io.TextIOBase):
        raise EdrArchiveError("An export writes bytes: give a path, or a file opened with 'wb'.")
    if path and not format and (path.endswith(("/", os.sep)) or os.path.isdir(path)):
        partition = True
    format = _format(path, format and format.lower(), partition)
    check_format(format, request)
    stream = Stream(database, request, progress, whole_records=format == "edr")
    if not isinstance(output, str):
        _write(output, stream, format)
    else:
        with atomic_output(output) as partial:
            _write_file(partial, stream, format, partition, output.lower().endswith(".gz"))
    return Exported(
        stream.counts.rows, "record" if format == "edr" else "row", stream.left_out
    ), stream


def is_available(format: str) -> bool:
    return format not in _NEEDS or is_installed(_NEEDS[format])


def check_format(format: str, request: Request) -> None:
    if format in _NEEDS:
        require_extra(_NEEDS[format], "export", format)
    if format == "edr" and (
        request.filters.is_screened
        or request.filters.extreme
        or request.filters.each_interval
        or request.columns != tuple(catalog.plain_columns(request.table))
    ):
        raise EdrArchiveError(
            "An EDR file holds whole records, so it cannot choose columns or screen rows: "
            "use another format."
        )


def _write_file(path: str, stream: Stream, format: str, partition: bool, gzipped: bool) -> None:
    if partition:
        from edrarchive.formats.parquet import write_dataset

        write_dataset(path, stream)
    elif format == "netcdf":
        from edrarchive.formats.netcdf import write_netcdf

        write_netcdf(path, stream)
    else:
        with ExitStack() as stack:
            file: IO[bytes] = stack.enter_context(open(path, "wb"))
            if gzipped:
                from isal.igzip import IGzipFile

                compressor = IGzipFile("", "wb", 2, file, mtime=0)  # type: ignore[no-untyped-call]
                file = cast(IO[bytes], stack.enter_context(compressor))
            _write(file, stream, format)


def _write(file: IO[bytes], stream: Stream, format: str) -> None:
    if format in _TEXTS:
        for text in _TEXTS[format](stream):
            file.write(text)
    elif format == "parquet":
        from edrarchive.formats.parquet import write_parquet

        write_parquet(file, stream)
    else:  # the library writes only to a file that it can seek in
        import shutil

        with loose_folder() as folder:
            _write_file(path := os.path.join(folder, "export"), stream, format, False, False)
            with open(path, "rb") as written:
                shutil.copyfileobj(written, file, 1 << 20)


def format_named(word: str) -> str | None:
    return _SUFFIXES.get(word.lower())


def _format(path: str | None, given: str | None, partition: bool) -> str:
    stem = (path or ".csv").lower()
    named = format_named(stem.removesuffix(".gz").rpartition(".")[2])
    format = format_named(given) if given else "parquet" if partition else named
    if not format:
        raise EdrArchiveError(
            f"{given!r} is not an export format: use {listed(FORMATS)}."
            if given
            else f"{path} names no format: end it in .csv, .json, .parquet, .nc or .EDR."
        )
    if path and given and named not in (None, format):
        raise EdrArchiveError(
            f"{path} is not a name for {given}: drop {option('format')}, or rename it."
        )
    if partition and (format != "parquet" or not path):
        raise EdrArchiveError(
            f"Only Parquet can be partitioned, and into a folder: give {option('output')}."
        )
    if format in _NEEDS and stem.endswith(".gz"):
        raise EdrArchiveError(
            f"{format} needs a file of its own: give {option('output')}, without .gz."
        )
    if path and os.path.isdir(path) and (not partition or os.listdir(path)):
        raise EdrArchiveError(f"The folder {path} is in the way: delete it, or choose a new name.")
    return format
