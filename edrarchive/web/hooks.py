"""The Datasette hooks. They all ignore databases that are not archives."""

from collections.abc import Callable, Generator
from functools import partial
from typing import Any, cast
from weakref import WeakKeyDictionary

import datasette as datasette_package
from datasette import Request
from datasette.utils import PrefixedUrlString, tilde_decode

from edrarchive.common.wording import for_visitor
from edrarchive.errors import EdrArchiveError
from edrarchive.store.connection import is_archive
from edrarchive.store.schema import relations
from edrarchive.web import permissions, routes, table_pages
from edrarchive.web.datasette import metadata, mistakes, readable_cells, table_filters
from edrarchive.web.datasette.database import ArchiveDatabase
from edrarchive.web.datasette.pages import serve_page
from edrarchive.web.datasette.whole_reply import Send
from edrarchive.web.serving import errors
from edrarchive.web.serving.guard import guarded
from edrarchive.web.serving.links import Links

Hook = Callable[..., Any]
hook = cast(Callable[[Hook], Hook], datasette_package.hookimpl)
wrapping_hook = cast(Callable[[Hook], Hook], datasette_package.hookimpl(wrapper=True))

_archives: WeakKeyDictionary[Any, dict[str, ArchiveDatabase]] = WeakKeyDictionary()


def _archives_of(datasette: Any) -> dict[str, ArchiveDatabase]:
    """The archives among the databases, by name. The first call wraps each in ArchiveDatabase."""
    if datasette not in _archives:
        _archives[datasette] = {
            name: ArchiveDatabase(datasette, database)
            for name, database in datasette.databases.items()
            if database.path and is_archive(str(database.path))
        }
        for name, archive in _archives[datasette].items():
            datasette.databases[name] = archive
    return _archives[datasette]


def _archive_at(datasette: Any, path: str) -> tuple[ArchiveDatabase | None, list[str]]:
    """The archive that a URL's path belongs to, and the path's further parts."""
    route, *rest = path.removeprefix(datasette.setting("base_url")).lstrip("/").split("/")
    route = tilde_decode(route.partition(".")[0])
    if not route:
        return _only_database(datasette), []
    return next(
        (each for each in _archives_of(datasette).values() if each.route == route), None
    ), rest


def _only_database(datasette: Any) -> ArchiveDatabase | None:
    names = [name for name in datasette.databases if name != "_internal"]
    return _archives_of(datasette).get(names[0]) if len(names) == 1 else None


@hook
def startup(datasette: Any) -> None:
    _archives_of(datasette)


@hook
def register_routes(datasette: Any) -> list[tuple[str, Hook]]:
    archives = list(_archives_of(datasette).values())
    is_only = len(archives) == 1 and "hapi" not in datasette.databases
    return [
        route
        for archive in archives
        for route in routes.routes_for(archive, archive is _only_database(datasette), is_only)
    ]


@hook
def actor_from_request(request: Any) -> None:
    """Remember the request. Datasette adds the actor to it before it runs the view."""
    permissions.remember(request)


@hook
def permission_allowed(datasette: Any, actor: Any, action: str, resource: Any) -> Any:
    """Deny a view, query or table that shows a denied table's data, unless it has its own rule."""
    if action not in ("view-table", "view-query") or not isinstance(resource, tuple | list):
        return None
    database, name = resource
    if database not in _archives.get(datasette, {}) or name not in permissions.UNDERLYING_TABLES:
        return None
    section = datasette.metadata("tables" if action == "view-table" else "queries", database)
    if (section or {}).get(name, {}).get("allow") is not None:
        return None

    async def check_tables() -> bool | None:
        for table in permissions.UNDERLYING_TABLES[name]:
            if (
                await datasette.permission_allowed(actor, "view-table", (database, table), None)
                is False
            ):
                return False
        return None

    return check_tables


@hook
def get_metadata(datasette: Any, key: str | None, table: str | None) -> dict[str, Any]:
    # Datasette asks while it is still being built, before it has its databases.
    names = _archives.get(datasette, {})
    # It also asks, and copies the answer, at every permission check, so keep those answers small.
    is_whole = table is not None or key in (None, "databases", "description")
    make = metadata.database_metadata if is_whole else metadata.facets_only
    return {"databases": {name: make() for name in names}} if names else {}


@hook
def canned_queries(datasette: Any, database: str) -> dict[str, Any]:
    queries = metadata.CANNED_QUERIES if database in _archives_of(datasette) else {}
    return {name: query | {"hide_sql": True} for name, query in queries.items()}


@hook
def render_cell(
    datasette: Any, database: str, table: str | None, column: str, value: object, row: Any
) -> Any:
    if not (archive := _archives_of(datasette).get(database)):
        return None
    link = table_pages.cell_link(archive, table, column, value, row)
    return link or readable_cells.in_words(archive, table, column, value, row)


@hook
def filters_from_request(datasette: Any, database: str, table: str, request: Any) -> Any:
    if database in _archives_of(datasette) and table in relations():
        return table_filters.hidden_conditions(table, table_filters.pairs_of(request.args))
    return None


@hook
def prepare_jinja2_environment(env: Any, datasette: Any) -> None:
    table_pages.add_templates(env, _archives_of(datasette))


@hook
def extra_template_vars(
    datasette: Any, template: str, database: str | None, table: str | None, request: Any
) -> Hook | None:
    if not (request and (archive := _archives_of(datasette).get(database or ""))):
        return None

    async def variables() -> dict[str, Any]:
        is_alone = archive is _only_database(datasette)
        site = await table_pages.context(archive, template, table, request, is_alone)
        return {"site": site, **mistakes.template_variables(request, template.startswith("query"))}

    return variables


@hook
def extra_css_urls(datasette: Any, database: str | None) -> list[str]:
    archive = _archives_of(datasette).get(database or "")
    return [PrefixedUrlString(Links(archive).own("datasette.css"))] if archive else []


@hook
def menu_links(datasette: Any, actor: Any) -> Hook:
    async def visible_links() -> list[dict[str, str]]:
        return [
            {"href": Links(archive).own(page), "label": f"{name}: {page}"}
            for name, archive in _archives_of(datasette).items()
            if (
                await datasette.check_visibility(actor, permissions=permissions.for_database(name))
            )[0]
            for page in ("coverage", "gaps", "passes", "export")
        ]

    return visible_links


@hook
def asgi_wrapper(datasette: Any) -> Hook:
    def wrap(app: Hook) -> Hook:
        async def serve(scope: dict[str, Any], receive: Hook, send: Send) -> None:
            path = scope.get("path", "/-")
            is_ours = _archive_at(datasette, path)[0] or "/hapi" in path
            with permissions.one_request(), for_visitor():
                if is_ours and scope.get("method") in ("GET", "HEAD"):
                    is_proxied = any(key.startswith(b"x-forwarded-") for key, _ in scope["headers"])
                    await guarded(partial(route, scope), receive, send, is_proxied)
                else:
                    await route(scope, receive, send)

        async def route(scope: dict[str, Any], receive: Hook, send: Send) -> None:
            archive, rest = _archive_at(datasette, scope.get("path", "/-"))
            if not archive or rest[:1] == ["-"]:
                await app(scope, receive, send)
                return

            async def datasette_page(scope: dict[str, Any], send: Send) -> None:
                await app(scope, receive, send)

            has_form = mistakes.has_form(scope, rest)
            try:
                marked = scope | {mistakes.KEEPS_ITS_PAGE: has_form}
                await serve_page(archive, rest, datasette_page, marked, send)
            except EdrArchiveError as error:
                if has_form:
                    await mistakes.serve_with_mistake(datasette_page, rest, scope, str(error), send)
                else:
                    request = Request(scope, receive)
                    await errors.response(archive, request, 400, str(error)).asgi_send(send)

        return serve

    return wrap


@wrapping_hook
def handle_exception(
    datasette: Any, request: Any, exception: Exception
) -> Generator[None, list[Any], list[Any]]:
    """Takes the place of Datasette's handler, which answers many bad parameters with a 500."""
    others = yield
    archive = _archive_at(datasette, request.path)[0] or _only_database(datasette)
    if not archive:
        return others

    async def answer() -> Any:
        status, message = await errors.explain(archive, request, exception)
        if status == 400 and request.scope.get(mistakes.KEEPS_ITS_PAGE):
            raise EdrArchiveError(message)  # for our wrapper
        return errors.response(archive, request, status, message)

    return [answer]
