"""The heavy work of the site, as a worker process does it. Each job writes its result to `out`."""

import os
import pickle
import traceback
import warnings
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from io import BufferedWriter, RawIOBase
from typing import IO, Any, Unpack

from edrarchive.archive import Archive
from edrarchive.common.filters import DataFilters, Names
from edrarchive.common.wording import for_visitor
from edrarchive.errors import EdrArchiveError
from edrarchive.formats.hapi import hapi_records
from edrarchive.formats.report_text import csv_text
from edrarchive.pipeline import advice
from edrarchive.pipeline.catalog import parse_columns, parse_groups
from edrarchive.pipeline.parsed_filters import ParsedFilters
from edrarchive.pipeline.request import Request
from edrarchive.pipeline.stream import Stream
from edrarchive.system.machine import set_shared
from edrarchive.system.operating_system import is_closed_pipe
from edrarchive.system.worker_process import PIPE_ERRORS, Parent

_MESSAGE_BYTES = 1 << 18


def figure(
    archive: Archive, out: IO[bytes], format: str, height: float | None, **options: Any
) -> None:
    from edrarchive.figures.common import write

    drawn = archive.plot(**options)
    if height:  # which the page has kept free for it
        drawn.set_figheight(height)
    write(drawn, out, format, dpi=140)


def gaps_csv(archive: Archive, out: IO[bytes], **options: Any) -> None:
    out.write(csv_text(archive.gaps(**options)).encode())


def passes(archive: Archive, out: IO[bytes], **filters: Any) -> None:
    pickle.dump(archive.passes(**filters), out)


def export(archive: Archive, out: IO[bytes], **options: Any) -> None:
    archive.export(out, **options)


def count_export(
    archive: Archive,
    out: IO[bytes],
    table: str,
    whole_records: bool,
    to_the_end: bool,
    columns: Names = None,
    with_: Names = None,
    **filters: Unpack[DataFilters],
) -> None:
    """An export's count and notes. Unless it goes `to_the_end`, a first row gives None for both."""
    parsed = ParsedFilters.parse(filters)
    request = Request.of(table, parsed, parse_columns(columns), parse_groups(with_))
    stream = Stream(archive.path, request, whole_records=whole_records)
    with closing(stream.map_records(len) if whole_records else stream.map_batches(len)) as parts:
        for _ in parts:
            if not to_the_end:
                pickle.dump((None, None), out)
                return
    notes = advice.on_rows(stream, is_default_table=table == "samples")
    pickle.dump((stream.counts.rows, notes), out)


def hapi(
    archive: Archive,
    out: IO[bytes],
    table: str,
    columns: list[str],
    format: str,
    **filters: Unpack[DataFilters],
) -> None:
    request = replace(Request.of(table, ParsedFilters.parse(filters), columns), in_time_order=True)
    out.writelines(hapi_records(Stream(archive.path, request), format))


def warm_up(archive: Archive, out: IO[bytes]) -> None:
    import edrarchive.figures.plot  # noqa: F401


class _Messages(RawIOBase):
    """Sends what is written to the server, as pickled bytes."""

    def __init__(self, parent: Parent) -> None:
        self._parent, self._written = parent, 0

    def writable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._written

    def write(self, data: Any) -> int:
        block = bytes(memoryview(data).cast("B")[: 4 * _MESSAGE_BYTES])
        self._parent.send(block)
        self._written += len(block)
        return len(block)


def serve(parent: Parent) -> None:
    """Answer jobs until the pipe closes. The bytes of each are followed by None, or an error."""
    warnings.simplefilter("ignore")  # the pages already show this information
    try:
        while True:
            _answer(parent, *parent.receive())
    except (*PIPE_ERRORS, KeyboardInterrupt):
        os._exit(0)


def _answer(
    parent: Parent,
    job: Callable[..., None],
    path: str,
    options: dict[str, Any],
    is_one_of_many: bool,
) -> None:
    set_shared(is_one_of_many)
    messages = _Messages(parent)
    out, failure = BufferedWriter(messages, _MESSAGE_BYTES), None
    try:
        with for_visitor():
            job(Archive(path), out, **options)
        out.flush()
    except EdrArchiveError as error:
        failure = error
    except Exception as error:
        if isinstance(error, OSError) and is_closed_pipe(error):
            raise
        traceback.print_exc()
        failure = WorkerError("The work failed; the server's log says why.")
    messages.close()  # what is still buffered after a failure must never be sent
    parent.send(failure)


class WorkerError(EdrArchiveError):
    """An error caused by the server, not by the request."""
