"""Make Datasette's own pages of an archive part of the site, by templates that extend its own."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlencode

from datasette.utils import to_css_class
from jinja2 import ChoiceLoader, DictLoader, Environment, FileSystemLoader, PrefixLoader
from markupsafe import Markup, escape

from edrarchive.common.mission import satellite_name
from edrarchive.edr.layout import DATA_TABLES
from edrarchive.reports import file_facts, lookups
from edrarchive.store.schema import relations
from edrarchive.web import permissions
from edrarchive.web.datasette.database import ArchiveDatabase
from edrarchive.web.datasette.export_filters import export_fields
from edrarchive.web.datasette.table_filters import Parameters, filters_in, pairs_of
from edrarchive.web.serving.links import Links
from edrarchive.web.serving.render import TEMPLATES

# What people come for, by the table whose view has it.
_FEATURED = {
    "records": "Records",
    "ephemeris": "Ephemeris",
    "samples": "Samples",
    "rpa_sweeps": "RPA sweeps",
    "ep_sweeps": "EP sweeps",
    "ckl": "CkL",
    "potentials": "Potentials",
    "engineering": "Engineering",
}
_KEYS = {
    "record_id": "records",
    "file_id": "files",
    "duplicate_of": "files",
    "banner_id": "banners",
    "software_version_id": "software_versions",
}
_DAY_COLUMNS: dict[str | None, str] = {"gaps": "start", "history": "start"}  # elsewhere, `time`
_LEADING_ON = {*_KEYS, "path", "error_count", "warning_count", "time", "start"}
_links_of = lru_cache(8)(Links)  # since a page has hundreds of such cells
_VERSIONS = "The version of APGA that wrote the files, and their health number, over time"


class Entry(NamedTuple):
    address: str
    words: str
    meaning: str = ""


def add_templates(environment: Environment, archives: Iterable[str]) -> None:
    """Use the names that Datasette tries first for one database, so that no other is affected."""
    extending = {}
    for archive in map(to_css_class, archives):
        extending[f"database-{archive}.html"] = "database"
        extending[f"query-{archive}.html"] = "query"
        for table in relations():
            extending[f"table-{archive}-{table}.html"] = "table"
            extending[f"row-{archive}-{table}.html"] = "row"
    texts = {
        name: f'{{% extends "edrarchive/datasette/{ours}.html" %}}'
        for name, ours in extending.items()
    }
    assert environment.loader
    ours = PrefixLoader({"edrarchive": FileSystemLoader(TEMPLATES)})
    environment.loader = ChoiceLoader([environment.loader, DictLoader(texts), ours])


async def context(
    archive: ArchiveDatabase, template: str, table: str | None, request: Any, is_alone: bool
) -> dict[str, Any]:
    """What those templates need. A page shows rows of any file, so it gets all the marks."""

    async def may_see(*tables: str) -> bool:
        return not await permissions.denied_among(archive.ds, request.actor, archive.name, tables)

    links, kind = Links(archive), template.removesuffix(".html").partition("-")[0]
    entries = {
        name: Entry(links.table(f"{name}_view"), words, relations()[name].meaning)
        for name, words in _FEATURED.items()
        if (kind == "database" or name == table) and await may_see(name, f"{name}_view")
    }
    if await may_see(*permissions.VERSIONS):
        entries["versions"] = Entry(links.own("versions"), "Versions and health", _VERSIONS)
    given = pairs_of(request.args)
    satellites = [each.text for each in filters_in(given) if each[:2] == ("satellite", "exact")]
    is_file = (kind, table) == ("row", "files")
    return {
        "parent": f"{kind}.html",
        "section": "sql" if kind == "query" and request.args.get("sql") else "tables",
        "links": links,
        "satellite": next(iter(satellites), ""),
        "may_query": await permissions.may_query(archive.ds, request.actor, archive.name),
        "needs_datasette_menu": bool(request.actor) or not is_alone,
        "marks": await asyncio.to_thread(lookups.marks, archive.path),
        "featured": list(entries.values()),
        "better_view": entries.get("versions" if table in permissions.VERSIONS else table or ""),
        "export": kind == "table"
        and _export_link(links, (table or "").removesuffix("_view"), given),
        "has_western_longitude": any(
            each.column.endswith("longitude") and "-" in each.text for each in filters_in(given)
        ),
        "of_all_rows": _of_all_rows,
        "file": is_file and await _file(archive, request.url_vars["pks"], may_see),
    }


def _export_link(links: Links, table: str, given: Parameters) -> dict[str, Any] | None:
    if table not in DATA_TABLES:
        return None
    fields, left_out = export_fields(table, given)
    return {"address": links.own("export", table=table, **fields), "left_out": left_out}


def _of_all_rows(address: str) -> str:
    """A link to a download, without the place and the size of the page that it stands on."""
    path, _, query = address.partition("?")
    pairs = parse_qsl(query, keep_blank_values=True)
    kept = [(key, text) for key, text in pairs if key not in ("_next", "_size")]
    return f"{path}?{urlencode(kept)}" if kept else path


async def _file(
    archive: ArchiveDatabase, key: str, may_see: Callable[..., Awaitable[bool]]
) -> dict[str, Any]:
    found = await asyncio.to_thread(file_facts.of_file, archive.path, key)
    return {
        "days": found.days if await may_see("file_spans") else [],
        "problems": found.problems if await may_see("problems") else [],
        "problem_count": found.problem_count,
        "id": key,
    }


def cell_link(
    archive: ArchiveDatabase, table: str | None, column: str, value: object, row: Any
) -> Markup | None:
    """A cell as a link, where Datasette makes none: in a view, and on a row's own page."""
    if column not in _LEADING_ON or table not in relations() or not isinstance(value, int | str):
        return None
    links, shown = _links_of(archive), row.keys()
    if column in _KEYS:
        address = links.row(_KEYS[column], value)
    elif (table, column) == ("records_view", "path") and "file_id" in shown:
        address = links.row("files", row["file_id"])
    elif column in ("error_count", "warning_count") and value and "id" in shown:
        address = links.table("problems", file_id=row["id"])
    elif column == _DAY_COLUMNS.get(table, "time") and "satellite" in shown and row["satellite"]:
        address = _day_address(links, row["satellite"], str(value)[:10])
    else:
        return None
    return Markup(f'<a href="{escape(address)}">{escape(value)}</a>')


@lru_cache(64)
def _day_address(links: Links, satellite: int, date: str) -> str:
    return links.day(satellite_name(satellite), datetime.fromisoformat(date))
