"""One request to one of our routes: who asks, of which archive, and with what parameters."""

import asyncio
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, TypeVar

from datasette import Forbidden

from edrarchive.archive import Archive
from edrarchive.common.filters import OPTIONS, PLACE_FILTERS, ROW_FILTERS, TIME_FILTERS
from edrarchive.common.mission import listed
from edrarchive.common.places import parse_site
from edrarchive.errors import EdrArchiveError
from edrarchive.web import permissions
from edrarchive.web.datasette.database import ArchiveDatabase
from edrarchive.web.serving.links import Links
from edrarchive.web.serving.render import page

Result = TypeVar("Result")
Arguments = dict[str, Any]

# The filters that a visitor may give.
TIME, PLACE, ROWS = (
    tuple(name for name in group if OPTIONS[name].on_web)
    for group in (TIME_FILTERS, PLACE_FILTERS, ROW_FILTERS)
)
_LISTS = (*(name for name in OPTIONS if OPTIONS[name].repeats), "columns", "with_", "status")
_PAGE_ROWS = 200


class NoSuchPageError(Exception):
    """The address names a satellite, a date or a table that there is no page for."""


class TableForbiddenError(Forbidden):  # type: ignore[misc]
    """The visitor may see the archive, but not one of its tables."""


@dataclass
class Visit:
    database: ArchiveDatabase
    request: Any
    send: Any

    @property
    def archive(self) -> Archive:
        return Archive(self.database.path)

    @property
    def links(self) -> Links:
        return Links(self.database)

    async def enter(self) -> None:
        await self.database.ds.ensure_permissions(
            self.request.actor, permissions.for_database(self.database.name)
        )
        if self.request.method not in ("GET", "HEAD"):
            raise EdrArchiveError("The web view is read-only.")

    def arguments(self, known: Collection[str] = ()) -> Arguments:
        """The parameters that were filled in. One that the route does not know is refused."""
        found: Arguments = {}
        for given in self.request.args:
            name = "with_" if given == "with" else given
            if name not in known:
                choices = f"use {listed(known)}" if known else "it takes none"
                raise EdrArchiveError(f"{given!r} is not a parameter of this page: {choices}.")
            values = [text.strip() for text in self.request.args.getlist(given) if text.strip()]
            if name == "where":
                values = [
                    part.strip() for text in values for part in text.split(";") if part.strip()
                ]
            elif len(values) > 1 and name not in _LISTS:
                raise EdrArchiveError(f"{given!r} can be given only once.")
            if name == "near" and values:
                parse_site(values[0])  # anything else could be taken for a path on this machine
            if values:
                found[name] = values if name == "where" else ",".join(values)
        return found

    async def may_see(self, *tables: str) -> bool:
        return not await self._denied(tables)

    async def require(self, *tables: str) -> None:
        if table := await self._denied(tables):
            raise TableForbiddenError(f"This needs the table {table}, which you may not see.")

    async def _denied(self, tables: tuple[str, ...]) -> str | None:
        datasette, name = self.database.ds, self.database.name
        return await permissions.denied_among(datasette, self.request.actor, name, tables)

    async def ask(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Call a function of the archive off the event loop."""
        return await asyncio.to_thread(function, self.archive, *arguments)

    async def page(self, name: str, context: Arguments, status: int = 200) -> Any:
        return await asyncio.to_thread(page, self.database, name, context, status)


def paged(rows: list[Any], number: str | None) -> Arguments:
    """One page of a long list, for the templates' pager."""
    text = number or "1"
    if not (text.isascii() and text.isdigit() and len(text) < 9 and int(text)):
        raise EdrArchiveError(f"{text!r} is not a page number.")
    first = (int(text) - 1) * _PAGE_ROWS
    return {
        "rows": rows[first : first + _PAGE_ROWS],
        "count": len(rows),
        "number": int(text),
        "pages": -(-len(rows) // _PAGE_ROWS),
    }
