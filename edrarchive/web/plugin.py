"""The Datasette hooks. Each of them leaves a database that is no archive alone."""

import re
import traceback
from collections.abc import Callable, Generator
from typing import Any, cast
from weakref import WeakKeyDictionary

import datasette as datasette_package
from datasette.filters import FilterArguments
from datasette.utils import tilde_decode

from edrarchive.store.connection import is_archive
from edrarchive.web import cells, csv_guard, errors, metadata, routes
from edrarchive.web.database import ArchiveDatabase
from edrarchive.web.links import Links

Hook = Callable[..., Any]
hook = cast(Callable[[Hook], Hook], datasette_package.hookimpl)
wrapping_hook = cast(Callable[[Hook], Hook], datasette_package.hookimpl(wrapper=True))

_archives: WeakKeyDictionary[Any, dict[str, ArchiveDatabase]] = WeakKeyDictionary()


def _archives_of(datasette: Any) -> dict[str, ArchiveDatabase]:
    """The archives among the databases, by name. The first call puts our handles in place."""
    if datasette not in _archives:
        _archives[datasette] = {
            name: ArchiveDatabase(datasette, database)
            for name, database in datasette.databases.items()
            if database.path and is_archive(str(database.path))
        }
        for name, archive in _archives[datasette].items():
            datasette.databases[name] = archive
    return _archives[datasette]


def _archive_at(datasette: Any, path: str) -> ArchiveDatabase | None:
    """The archive that a URL's path belongs to."""
    rest = path.removeprefix(datasette.setting("base_url")).lstrip("/")
    route = tilde_decode(re.split(r"[/.]", rest, maxsplit=1)[0])
    archives = _archives_of(datasette).values()
    if not route:
        return _only_database(datasette)
    return next((archive for archive in archives if archive.route == route), None)


def _only_database(datasette: Any) -> ArchiveDatabase | None:
    names = [name for name in datasette.databases if name != "_internal"]
    return _archives_of(datasette).get(names[0]) if len(names) == 1 else None


@hook
def startup(datasette: Any) -> None:
    _archives_of(datasette)


@hook
def register_routes(datasette: Any) -> list[tuple[str, Hook]]:
    home = _only_database(datasette)
    return [
        route
        for archive in _archives_of(datasette).values()
        for route in routes.routes_for(archive, at_root=archive is home)
    ]


@hook
def get_metadata(datasette: Any) -> dict[str, Any]:
    # Datasette asks while it is still being built, before it has its databases.
    names = _archives.get(datasette, {})
    return {"databases": {name: metadata.database_metadata() for name in names}} if names else {}


@hook
def canned_queries(datasette: Any, database: str) -> dict[str, Any]:
    queries = metadata.CANNED_QUERIES if database in _archives_of(datasette) else {}
    return {name: query | {"hide_sql": True} for name, query in queries.items()}


@hook
def render_cell(
    datasette: Any, database: str, table: str | None, column: str, value: object, row: Any
) -> Any:
    archive = _archives_of(datasette).get(database)
    return cells.in_words(archive, table, column, value, row) if archive else None


@hook
def filters_from_request(datasette: Any, database: str, table: str, request: Any) -> Any:
    """A banner's records are found by way of its file, since banner_id has no index."""
    banner = request.args.get("banner_id") or request.args.get("banner_id__exact")
    if database in _archives_of(datasette) and table == "records" and banner:
        condition = "file_id = (select file_id from banners where id = :of_banner)"
        return FilterArguments([condition], {"of_banner": banner})
    return None


@hook
def extra_css_urls(datasette: Any, database: str | None) -> list[str]:
    archive = _archives_of(datasette).get(database or "")
    return [Links(archive).stylesheet("datasette")] if archive else []


@hook
def menu_links(datasette: Any, actor: Any) -> Hook:
    async def visible_links() -> list[dict[str, str]]:
        return [
            {"href": href, "label": f"{name}: {label}"}
            for name, archive in _archives_of(datasette).items()
            if (await datasette.check_visibility(actor, permissions=routes.needs(archive)))[0]
            for label, href in (
                ("coverage", Links(archive).home()),
                ("gaps", Links(archive).gaps()),
            )
        ]

    return visible_links


@hook
def asgi_wrapper(datasette: Any) -> Hook:
    def wrap(app: Hook) -> Hook:
        async def serve(scope: dict[str, Any], receive: Hook, send: csv_guard.Send) -> None:
            path = scope.get("path", "")
            if path.endswith(".csv") and "/-/" not in path and _archive_at(datasette, path):
                send = csv_guard.guarded(send)
            await app(scope, receive, send)

        return serve

    return wrap


@wrapping_hook
def handle_exception(
    datasette: Any, request: Any, exception: Exception
) -> Generator[None, list[Any], list[Any]]:
    """Takes the place of Datasette's handler, which answers many bad parameters with a 500."""
    others = yield
    archive = _archive_at(datasette, request.path) or _only_database(datasette)
    if not archive:
        return others
    status, message = errors.explain(request, exception)
    if status == 500:
        traceback.print_exception(exception)
    return [errors.response(archive, request, status, message)]
