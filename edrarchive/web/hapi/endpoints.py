"""HAPI 3.3: the endpoints, their parameters and their status codes."""

import json
import re
from datetime import UTC, datetime
from email.utils import format_datetime
from typing import Any

from datasette import Forbidden, Response

from edrarchive.archive import Archive
from edrarchive.common.times import MINUTE, iso, parse_time, period_end, period_start
from edrarchive.common.wording import listed
from edrarchive.errors import EdrArchiveError
from edrarchive.pipeline.catalog import TABLES
from edrarchive.pipeline.parsed_filters import ParsedFilters
from edrarchive.pipeline.request import Request
from edrarchive.reports import lookups
from edrarchive.web import limits, permissions
from edrarchive.web.hapi.datasets import Dataset
from edrarchive.web.serving import errors, jobs
from edrarchive.web.serving.streaming import stream
from edrarchive.web.serving.visit import Arguments, Visit

_VERSION = "3.3"
_MEDIA_TYPES = {"csv": "text/csv", "binary": "application/octet-stream", "json": "application/json"}
_HEADERS = {
    "access-control-allow-origin": "*",
    "access-control-allow-methods": "GET, HEAD",
    "access-control-allow-headers": "Content-Type",
    "cache-control": "no-cache",
    "x-content-type-options": "nosniff",
}
_OLDER_NAMES = {"id": "dataset", "time.min": "start", "time.max": "stop"}
_TIME = re.compile(
    r"\d{4}(-\d\d|-(\d\d-\d\d|\d{3})(T\d\d(:\d\d(:\d\d(\.\d{0,30})?)?)?)?)?Z?", re.ASCII
)
_STATUS_MESSAGES = {
    1200: "OK",
    1201: "OK - no data for time range",
    1400: "Bad request - user input error",
    1401: "Bad request - unknown API parameter name",
    1402: "Bad request - syntax error in start time",
    1403: "Bad request - syntax error in stop time",
    1404: "Bad request - start equal to or after stop",
    1405: "Bad request - time outside valid range",
    1406: "Bad request - unknown dataset id",
    1407: "Bad request - unknown dataset parameter",
    1408: "Bad request - too much time or data requested",
    1409: "Bad request - unsupported output format",
    1410: "Bad request - unsupported include value",
    1411: "Bad request - out-of-order or duplicate parameters",
    1412: "Bad request - unsupported resolve_references value",
    1413: "Bad request - unsupported depth value",
    1500: "Internal server error",
}
# For each parameter with fixed choices: the choices (default first), and the error code.
_CHOICES: dict[str, tuple[list[Any], int]] = {
    "format": (list(_MEDIA_TYPES), 1409),
    "include": ([None, "header"], 1410),
    "resolve_references": (["true", "false"], 1412),
    "depth": (["dataset", "all"], 1413),
}


class _RefusalError(Exception):
    """A HAPI error. `detail` never repeats the request, since clients show it unescaped."""

    def __init__(self, code: int, detail: str) -> None:
        self.code, self.detail = code, detail


def _document(code: int = 1200, detail: str = "", **content: Any) -> dict[str, Any]:
    message = (
        f"HAPI error {code}: {_STATUS_MESSAGES[code]}; {detail}"
        if detail
        else _STATUS_MESSAGES[code]
    )
    return {"HAPI": _VERSION, "status": {"code": code, "message": message}, **content}


def _reply(document: dict[str, Any], status: int = 200) -> Any:
    text = json.dumps(document, indent=1) + "\n"
    return Response(text, status, dict(_HEADERS), "application/json")


async def endpoint(visit: Visit) -> Any:
    name = visit.request.url_vars["endpoint"]
    if visit.request.method == "OPTIONS":
        return Response("", 204, dict(_HEADERS))
    try:
        await visit.enter()
        if not name or name.endswith("/"):
            query = f"?{visit.request.query_string}" if visit.request.query_string else ""
            address = f"{visit.links.hapi()}/{name.rstrip('/')}".rstrip("/")
            return Response.redirect(address + query, 301, dict(_HEADERS))
        if name not in _ENDPOINTS:
            raise _RefusalError(1400, f"the endpoints are {', '.join(_ENDPOINTS)}")
        answer, known = _ENDPOINTS[name]
        reply: Any = await answer(visit, _arguments(visit, known))
        if reply and (
            changed := await visit.ask(lambda archive: lookups.last_change(archive.path))
        ):
            reply.headers["last-modified"] = format_datetime(changed, usegmt=True)
        return reply
    except _RefusalError as refusal:
        status = 404 if refusal.code in (1406, 1407) else 400
        return _reply(_document(refusal.code, refusal.detail), status)
    except limits.TooMuchError as error:
        return _reply(_document(1408, str(error)), 400)
    except Forbidden as error:
        return _reply(_document(1400, f"forbidden: {error}"), 403)
    except Exception as error:
        status, message = await errors.explain(visit.database, visit.request, error)
        return _reply(_document(1500 if status >= 500 else 1400, message), status)


def _arguments(visit: Visit, known: tuple[str, ...]) -> Arguments:
    found: Arguments = {}
    for given in visit.request.args:
        name, values = _OLDER_NAMES.get(given, given), visit.request.args.getlist(given)
        if name not in known:
            raise _RefusalError(1401, f"this endpoint takes {', '.join(known) or 'none'}")
        if name in found or len(values) > 1:
            raise _RefusalError(1400, f"{name} is given twice")
        found[name] = values[0]
    for name in filter(known.__contains__, _CHOICES):
        choices, code = _CHOICES[name]
        if found.setdefault(name, choices[0]) not in choices:
            raise _RefusalError(code, f"use {listed(filter(None, choices))}")
    return found


async def _about(visit: Visit, arguments: Arguments) -> Any:
    name, config = visit.database.name, visit.settings
    credit = config.get("acknowledgement")
    citation: Arguments = {"citation": credit} if credit else {}
    return _reply(
        _document(
            id=f"edrarchive/{name}",
            title="DMSP SSIES archive",
            contact=config.get("contact") or "the keeper of this archive",
            description="Plasma density, drifts and temperatures at 850 km, from SSIES EDR files.",
            **citation,
        )
    )


async def _capabilities(visit: Visit, arguments: Arguments) -> Any:
    depths = _CHOICES["depth"][0]
    return _reply(_document(outputFormats=list(_MEDIA_TYPES), catalogDepthOptions=depths))


async def datasets(visit: Visit) -> list[Dataset]:
    """The datasets that the visitor may see."""
    await visit.require(*permissions.COVERAGE)
    tables = [name for name in TABLES if await visit.may_see(name)]
    extents = await visit.ask(Archive.coverage)
    return [Dataset(extent, table) for extent in extents for table in tables]


async def _catalog(visit: Visit, arguments: Arguments) -> Any:
    entries: list[Arguments] = []
    for dataset in await datasets(visit):
        entries.append({"id": dataset.id, "title": dataset.title})
        if arguments["depth"] == "all":
            entries[-1]["info"] = await visit.ask(dataset.info, list(dataset.columns))
    return _reply(_document(catalog=entries))


async def _subset(visit: Visit, arguments: Arguments) -> tuple[Dataset, list[str]]:
    if "dataset" not in arguments:
        raise _RefusalError(1400, "dataset is required")
    satellite, _, table = arguments["dataset"].partition("_")
    extents = [row for row in await visit.ask(Archive.coverage) if row.satellite == satellite]
    if not extents or table not in TABLES:
        raise _RefusalError(1406, "the catalog lists them")
    await visit.require(table, *permissions.COVERAGE)
    dataset = Dataset(extents[0], table)
    every = list(dataset.columns)
    asked = arguments["parameters"].split(",") if arguments.get("parameters") else every
    if not set(asked) <= set(every):
        raise _RefusalError(1407, f"use {listed(every)}")
    if asked != [name for name in every if name in asked]:
        raise _RefusalError(1411, f"the order is {', '.join(every)}")
    return dataset, list(dict.fromkeys(["time", *asked]))


async def _info(visit: Visit, arguments: Arguments) -> Any:
    dataset, names = await _subset(visit, arguments)
    return _reply(_document(**await visit.ask(dataset.info, names)))


def _time(arguments: Arguments, name: str, code: int) -> datetime:
    if name not in arguments:
        raise _RefusalError(1400, f"{name} is required")
    text = arguments[name]
    try:
        if not _TIME.fullmatch(text):
            raise EdrArchiveError
        if not 1900 <= (year := int(text[:4])) <= 2200:  # valid, but far outside any dataset
            return datetime(min(max(year, 1), 9998), 1, 1, tzinfo=UTC)
        return parse_time(text.removesuffix("Z").removesuffix("."))
    except EdrArchiveError:
        raise _RefusalError(code, "use a form like 2015-03-17T06:00:00Z or 2015-076Z") from None


def _window(dataset: Dataset, arguments: Arguments) -> Arguments:
    start, stop = _time(arguments, "start", 1402), _time(arguments, "stop", 1403)
    if start >= stop:
        raise _RefusalError(1404, "stop is left out of the range")
    extent = dataset.extent
    # People ask for whole days, and a dataset seldom begins or ends at midnight.
    if start < period_start(extent.start, "day") or stop > period_end(extent.end - MINUTE, "day"):
        raise _RefusalError(1405, f"the dataset runs from {iso(extent.start)} to {iso(extent.end)}")
    return {"satellite": extent.satellite, "start": start.isoformat(), "end": stop.isoformat()}


async def _data(visit: Visit, arguments: Arguments) -> Any:
    dataset, names = await _subset(visit, arguments)
    window: Any = _window(dataset, arguments)
    format, table = arguments["format"], dataset.table
    request = Request.of(table, ParsedFilters.parse(window), names)
    await visit.require(*permissions.tables_of(request))
    instead = limits.command(
        visit.archive, ["export", table], window | {"columns": ",".join(names)}
    )
    minutes = await visit.ask(limits.minutes_held, window)
    limits.refuse_if_long(minutes, limits.MOST_DAYS, instead)
    has_header = arguments["include"] or format == "json"
    info = await visit.ask(dataset.info, names) if has_header else {}

    def header_and_footer(has_data: bool) -> tuple[bytes, bytes]:
        header = json.dumps(_document(1200 if has_data else 1201, format=format, **info), indent=1)
        if format == "json":
            return (header.removesuffix("\n}") + ',\n "data": [').encode(), b"\n]}\n"
        return "".join(f"#{line}\n" for line in header.splitlines() if has_header).encode(), b""

    options = window | {"table": table, "columns": names, "format": format}
    headers = _HEADERS | {"content-type": _MEDIA_TYPES[format]}
    await stream(
        visit, jobs.hapi, options, headers, instead, minutes, header_and_footer, is_packable=True
    )


async def landing(visit: Visit) -> Any:
    visit.arguments()
    found = await datasets(visit)
    example = next(iter(found), None)
    context = {
        "datasets": found,
        "example": example,
        "info": await visit.ask(example.info, ["time"]) if example else None,
        "address": visit.database.ds.absolute_url(visit.request, visit.links.hapi()),
        "marks": await visit.ask(lambda archive: lookups.marks(archive.path)),
    }
    return await visit.page("hapi", context)


_ENDPOINTS = {
    "about": (_about, ()),
    "capabilities": (_capabilities, ()),
    "catalog": (_catalog, ("depth", "resolve_references")),
    "info": (_info, ("dataset", "parameters", "resolve_references")),
    "data": (_data, ("dataset", "start", "stop", "parameters", "include", "format")),
}
