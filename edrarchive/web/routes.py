"""Match addresses to pages, check the visitor's permission, and run the page off the event loop."""

import asyncio
import io
import re
import sqlite3
from collections.abc import Callable
from typing import Any

from datasette import NotFound, Response
from datasette.utils import tilde_encode

from edrarchive.errors import EdrArchiveError
from edrarchive.output.rows import column_names, write_csv
from edrarchive.query.coverage import Gap
from edrarchive.store.connection import reading
from edrarchive.web import day, overview
from edrarchive.web.database import ArchiveDatabase, interrupted_after
from edrarchive.web.links import Links
from edrarchive.web.render import HEADERS, TEMPLATES, page

_PAGE_SECONDS = 10
_MOST_CSV_GAPS = 100_000

Arguments = dict[str, str]
View = Callable[[ArchiveDatabase, sqlite3.Connection, Arguments], Any]


def needs(archive: ArchiveDatabase) -> list[Any]:
    """Datasette's permissions for seeing our pages."""
    return [("view-database", archive.name), "view-instance"]


def routes_for(archive: ArchiveDatabase, at_root: bool) -> list[tuple[str, Callable[..., Any]]]:
    base = f"^/{re.escape(tilde_encode(archive.route))}/-"
    a_day = "/day/(?P<satellite>[^/]+)/(?P<date>[^/]+)"
    views: dict[str, View] = {
        f"{base}/coverage$": _home,
        f"{base}/gaps$": _gaps,
        rf"{base}/gaps\.csv$": _gaps_csv,
        f"{base}/month/(?P<satellite>[^/]+)/(?P<date>[^/]+)$": _month,
        f"{base}{a_day}$": _day,
        rf"{base}{a_day}/figure\.png$": _figure,
        f"{base}{a_day}/rows$": _rows,
        rf"{base}{a_day}/(?P<table>\w+)\.csv$": _day_csv,
        rf"{base}/(?P<sheet>pages|datasette)\.css$": _stylesheet,
        f"{base}/": _nothing,
        **({"^/$": _home} if at_root else {}),
    }
    return [(pattern, _served(archive, view)) for pattern, view in views.items()]


def _served(archive: ArchiveDatabase, view: View) -> Callable[..., Any]:
    def answer(arguments: Arguments) -> Any:
        with reading(str(archive.path)) as db, interrupted_after(db, _PAGE_SECONDS):
            return view(archive, db, arguments)

    async def serve(request: Any) -> Any:
        await archive.ds.ensure_permissions(request.actor, needs(archive))
        query = {name: ",".join(request.args.getlist(name)).strip() for name in request.args}
        try:
            return await asyncio.to_thread(answer, query | request.url_vars)
        except overview.NoSuchPageError as error:
            raise NotFound(str(error)) from None

    return serve


def _home(archive: ArchiveDatabase, db: sqlite3.Connection, arguments: Arguments) -> Any:
    return page(archive, "home", overview.home(db, arguments))


def _month(archive: ArchiveDatabase, db: sqlite3.Connection, arguments: Arguments) -> Any:
    return page(archive, "month", overview.month(db, arguments))


def _gaps(archive: ArchiveDatabase, db: sqlite3.Connection, arguments: Arguments) -> Any:
    context = overview.gaps_page(db, arguments)
    return page(archive, "gaps", context, 400 if context["mistake"] else 200)


def _gaps_csv(archive: ArchiveDatabase, db: sqlite3.Connection, arguments: Arguments) -> Any:
    rows = overview.matching_gaps(db, arguments)
    if len(rows) > _MOST_CSV_GAPS:
        raise EdrArchiveError(f"That is over {_MOST_CSV_GAPS:,} gaps: narrow the search.")
    out = io.StringIO()
    write_csv(out, column_names(Gap), rows)
    return _download(out.getvalue().encode(), "gaps.csv")


def _day(archive: ArchiveDatabase, db: sqlite3.Connection, arguments: Arguments) -> Any:
    return page(archive, "day", day.day_page(db, arguments))


def _figure(archive: ArchiveDatabase, db: sqlite3.Connection, arguments: Arguments) -> Any:
    return Response(day.figure_png(db, arguments), headers=dict(HEADERS), content_type="image/png")


def _rows(archive: ArchiveDatabase, db: sqlite3.Connection, arguments: Arguments) -> Any:
    return Response.redirect(Links(archive).rows(*day.minute_rows(db, arguments)))


def _day_csv(archive: ArchiveDatabase, db: sqlite3.Connection, arguments: Arguments) -> Any:
    return _download(*day.table_csv(db, arguments))


def _stylesheet(archive: ArchiveDatabase, db: sqlite3.Connection, arguments: Arguments) -> Any:
    text = (TEMPLATES / f"{arguments['sheet']}.css").read_text()
    return Response(text, headers={"cache-control": "max-age=300"}, content_type="text/css")


def _nothing(archive: ArchiveDatabase, db: sqlite3.Connection, arguments: Arguments) -> Any:
    raise overview.NoSuchPageError("There is no such page.")


def _download(body: bytes, name: str) -> Any:
    headers = HEADERS | {"content-disposition": f'attachment; filename="{name}"'}
    return Response(body, headers=headers, content_type="text/csv; charset=utf-8")
