"""Match addresses to pages."""

import re
from collections.abc import Awaitable, Callable
from typing import Any

from datasette import NotFound, Response
from datasette.utils import tilde_encode

from edrarchive.web.datasette.database import ArchiveDatabase
from edrarchive.web.hapi import endpoints
from edrarchive.web.portal import day, downloads, gaps, overview, passes, world
from edrarchive.web.serving import errors
from edrarchive.web.serving.render import TEMPLATES
from edrarchive.web.serving.visit import NoSuchPageError, TableForbiddenError, Visit

View = Callable[[Visit], Awaitable[Any]]

_DAY = "day/(?P<satellite>[^/]+)/(?P<date>[^/]+)"
_HAPI: dict[str, View] = {"hapi": endpoints.landing, "hapi/(?P<endpoint>.*)": endpoints.endpoint}
_MEDIA_TYPES = {"css": "text/css", "js": "text/javascript"}


async def _asset(visit: Visit) -> Any:
    visit.arguments()
    name = visit.request.url_vars["asset"]
    media_type = f"{_MEDIA_TYPES[name.partition('.')[2]]}; charset=utf-8"
    return Response(
        (TEMPLATES / name).read_bytes(), 200, {"cache-control": "max-age=300"}, media_type
    )


async def _not_found(visit: Visit) -> Any:
    raise NoSuchPageError("There is no such page.")


# By the pattern of the address below /NAME/-/.
VIEWS: dict[str, View] = {
    "coverage": overview.home,
    "month/(?P<satellite>[^/]+)/(?P<date>[^/]+)": overview.month,
    "gaps": gaps.gaps,
    r"gaps\.csv": gaps.gaps_csv,
    "files": overview.files,
    "versions": overview.versions,
    "go": overview.go,
    _DAY: day.day,
    rf"{_DAY}/figure\.(?P<format>png|pdf)": day.figure,
    f"{_DAY}/rows": day.rows,
    rf"{_DAY}/(?P<table>\w+)\.csv": day.table_csv,
    "passes": passes.passes,
    r"passes\.csv": passes.passes_csv,
    r"passes\.png": passes.passes_map,
    "passes/next": passes.next_pass,
    r"world\.svg": world.world,
    "export": downloads.form,
    r"export/(?P<table>\w+)\.(?P<suffix>\w+)": downloads.download,
    **_HAPI,
    r"(?P<asset>pages\.css|datasette\.css|navigation\.css|pages\.js)": _asset,
    ".*": _not_found,
}


def routes_for(
    database: ArchiveDatabase, is_alone: bool, is_only_archive: bool
) -> list[tuple[str, Callable[..., Any]]]:
    routes = {f"/{re.escape(tilde_encode(database.route))}/-/{p}": v for p, v in VIEWS.items()}
    routes |= {"/": overview.home} if is_alone else {}
    routes |= {f"/{pattern}": view for pattern, view in _HAPI.items() if is_only_archive}
    return [(f"^{pattern}$", _handler(database, view)) for pattern, view in routes.items()]


def _handler(database: ArchiveDatabase, view: View) -> Callable[..., Any]:
    async def serve(request: Any, send: Any) -> Any:
        visit = Visit(database, request, send)
        try:
            if view is not endpoints.endpoint:  # which refuses in its own format
                await visit.enter()
            return await view(visit)
        except NoSuchPageError as error:
            raise NotFound(str(error)) from None
        except TableForbiddenError as error:
            return errors.response(database, request, 403, str(error))

    return serve
