"""Make Datasette's own pages of an archive part of the site, by templates that extend its own."""

import asyncio
from collections.abc import Iterable
from typing import Any, NamedTuple

from datasette.utils import to_css_class
from jinja2 import ChoiceLoader, DictLoader, Environment, FileSystemLoader, PrefixLoader

from edrarchive.edr.layout import DATA_TABLES
from edrarchive.reports import lookups
from edrarchive.store.schema import relations
from edrarchive.web import permissions
from edrarchive.web.datasette.database import ArchiveDatabase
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
        extending[f"query-{archive}.html"] = "page"
        for table in relations():
            extending[f"table-{archive}-{table}.html"] = "table"
            extending[f"row-{archive}-{table}.html"] = "page"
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
    data_table = (table or "").removesuffix("_view")
    return {
        "parent": f"{kind}.html",
        "section": "sql" if kind == "query" and request.args.get("sql") else "tables",
        "links": links,
        "may_query": await permissions.may_query(archive.ds, request.actor, archive.name),
        "needs_datasette_menu": bool(request.actor) or not is_alone,
        "marks": await asyncio.to_thread(lookups.marks, archive.path),
        "featured": list(entries.values()),
        "better_view": entries.get("versions" if table in permissions.VERSIONS else table or ""),
        "export": data_table in DATA_TABLES
        and links.own("export", table=data_table, **_as_filters(request.args)),
    }


def _as_filters(given: Any) -> dict[str, str]:
    """Those of a table page's filters that the export form has too."""
    names = {"satellite": "satellite", "time__gte": "start", "time__lt": "end"}
    return {
        name: given.get(key) or given.get(f"{key}__exact") or given.get(f"exact_{key}")
        for key, name in names.items()
    }
