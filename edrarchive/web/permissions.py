"""The tables behind each page, view and download, so that Datasette's table permissions apply."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

from datasette import Forbidden

from edrarchive.edr.layout import DATA_TABLES

if TYPE_CHECKING:
    from edrarchive.pipeline.request import Request

COVERAGE = ("coverage_runs", "extents")
SOURCES = ("files", "banners", "software_versions")
VERSIONS = ("file_spans", "banners", "software_versions")
# For each view, canned query or table that shows data from other tables: those tables.
UNDERLYING_TABLES = {
    "history": ("files",),  # paths, in a column and in the messages
    "skipped_files": ("files",),
    "sqlar": DATA_TABLES,  # the rescue files in a backup
    "minute_summaries": ("ephemeris", "samples", "ckl", "ep_sweeps", "rpa_sweeps"),
    **{f"{table}_view": (table, "records") for table in DATA_TABLES},
    "records_view": ("records", *SOURCES),
    "gaps": (*COVERAGE, "gap_runs"),
    "gap_runs": COVERAGE,
    "coverage_by_month": COVERAGE,
    "longest_gaps": ("gaps",),
    "versions_and_health": VERSIONS,
    "samples_in_range": ("samples", "samples_view"),
    "strong_scintillation": ("ckl", "ckl_view", "ephemeris"),
}

# Datasette does not tell a database who is asking, so the request is kept here.
_request: ContextVar[Any] = ContextVar("request", default=None)


@contextmanager
def one_request() -> Iterator[None]:
    """Restore the remembered request on exit, since a plugin may make a nested request."""
    token = _request.set(None)
    try:
        yield
    finally:
        _request.reset(token)


def remember(request: Any) -> None:
    _request.set(request)


def for_database(name: str) -> list[Any]:
    return [("view-database", name), "view-instance"]


async def visitor_may_open(datasette: Any, database: str, table: str) -> bool:
    """The check that the table's own page makes. Outside a request, the visitor is anonymous."""
    actor = request.actor if (request := _request.get()) else None
    try:
        await datasette.ensure_permissions(
            actor, [("view-table", (database, table)), *for_database(database)]
        )
    except Forbidden:
        return False
    return True


async def may_query(datasette: Any, actor: Any, database: str) -> bool:
    return bool(await datasette.permission_allowed(actor, "execute-sql", database, default=True))


async def denied_among(
    datasette: Any, actor: Any, database: str, tables: Iterable[str]
) -> str | None:
    """The first table that the actor may not see. Denying a data table's view denies it too."""
    for table in tables:
        for name in (table, f"{table}_view") if table in DATA_TABLES else (table,):
            allowed = await datasette.permission_allowed(
                actor, "view-table", (database, name), None
            )
            if allowed is not None and not allowed:
                return table
    return None


def tables_of(request: "Request", format: str = "csv") -> list[str]:
    if format == "edr":
        return [*DATA_TABLES, "banners"]
    # Parquet and netCDF say which files they came from.
    return [*request.tables_read, *(SOURCES if format in ("parquet", "netcdf") else ())]


def tables_of_figure(kind: str) -> list[str]:
    more = {"panels": ["rpa_sweeps", "ep_sweeps", "ckl"], "dial": ["rpa_sweeps"]}.get(kind, [])
    return ["samples", "ephemeris", *more]
