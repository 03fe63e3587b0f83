"""Limits on one request, and the command to suggest when a request is past them."""

import os
from collections.abc import Mapping
from typing import Any, cast

from edrarchive.archive import Archive
from edrarchive.common.filters import DataFilters
from edrarchive.common.times import MINUTES_A_DAY
from edrarchive.errors import EdrArchiveError
from edrarchive.pipeline.parsed_filters import ParsedFilters
from edrarchive.pipeline.plan import minutes_left
from edrarchive.pipeline.request import Request
from edrarchive.system.operating_system import command_line

# In days of one satellite's records. The first is a satellite's whole life.
MOST_DAYS = 7500
MOST_SEARCHED_DAYS = 1000  # of a longer search, once the summaries have ruled out the rest
MOST_UNSTREAMED_DAYS = 400  # of work that sends nothing until it ends: netCDF, maps, statistics

MOST_DOWNLOADS = 8  # of more than a day
MOST_SMALL_DOWNLOADS = 64
LEAST_BYTES_A_SECOND, PACE_SECONDS = 10_000, 30
PROXY_PACE_SECONDS = 600
PAGE_SECONDS = 10
MOST_WAITING = 64  # figures, or searches
MOST_TABLE_ROWS = 100_000  # of a Datasette table or query, in one reply

TOO_LONG = "That took longer than the time limit: narrow it to a satellite and a range of time."


class TooMuchError(EdrArchiveError):
    """The request is past a limit."""


class BusyError(EdrArchiveError):
    """The server is at its limit of concurrent jobs."""


def mistake_in(error: EdrArchiveError) -> str:
    """The message for a form to show, if another request would succeed. Otherwise it raises."""
    if type(error) not in (EdrArchiveError, TooMuchError):
        raise error
    return str(error)


def minutes_held(archive: Archive, filters: Mapping[str, Any]) -> int:
    window: Any = {name: filters.get(name) for name in ("satellite", "start", "end", "during")}
    return sum(row.covered_minutes for row in archive.coverage(**window))


def minutes_in_place(archive: Archive, filters: Mapping[str, Any]) -> int:
    """How many minutes the summaries cannot rule out."""
    request = Request("samples", ParsedFilters.parse(cast(DataFilters, filters)))
    return minutes_left(archive.path, request)


def refuse_if_long(minutes: int, most_days: int, instead: str) -> None:
    if minutes > most_days * MINUTES_A_DAY:
        raise TooMuchError(
            f"That is {minutes // MINUTES_A_DAY:,} satellite-days, past this site's limit of "
            f"{most_days:,}: ask for less, or on the archive's machine run: {instead}"
        )


def too_many_rows() -> str:
    return (
        f"That is over {MOST_TABLE_ROWS:,} rows, the most that a table or query gives at once: "
        "narrow it, or use the Export page, which has no such limit."
    )


def refuse_if_many(rows: int) -> None:
    if rows > MOST_TABLE_ROWS:
        raise TooMuchError(too_many_rows())


def command(archive: Archive, words: list[str], arguments: Mapping[str, Any]) -> str:
    """The command line that does what these Python keywords do."""
    options: list[str] = []
    for name, given in arguments.items():
        option = f"--{name.rstrip('_').replace('_', '-')}"
        for value in given if isinstance(given, list) else [given]:
            options += [option] if value is True else [option, value]
    return command_line(["edrarchive", *words, *options, "--db", os.path.basename(archive.path)])
