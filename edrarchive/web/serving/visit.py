"""One request to one of our routes: who asks, of which archive, and with what parameters."""

import asyncio
import re
import threading
import time
from collections.abc import Awaitable, Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from datasette import Forbidden

from edrarchive.archive import Archive
from edrarchive.common.filters import OPTIONS, PLACE_FILTERS, ROW_FILTERS, TIME_FILTERS
from edrarchive.common.places import USUAL_RADIUS_KM, is_satellite, parse_site
from edrarchive.common.wording import listed
from edrarchive.errors import EdrArchiveError
from edrarchive.store.connection import unwanted
from edrarchive.web import limits, permissions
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
    _seconds_spent: float = 0

    @property
    def archive(self) -> Archive:
        return Archive(self.database.path)

    @property
    def links(self) -> Links:
        return Links(self.database)

    @property
    def settings(self) -> dict[str, str]:
        """The `contact` and the `acknowledgement`, where they are set."""
        return self.database.ds.plugin_config("edrarchive", database=self.database.name) or {}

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
                advice = ": choose a site or a satellite" if name == "near" else ""
                raise EdrArchiveError(f"{given!r} can be given only once{advice}.")
            if values:
                found[name] = values if name == "where" else ",".join(values)
        return _with_checked_place(found)

    def as_typed(self) -> Arguments:
        """The parameters unchecked, to fill in a form again after a mistake."""
        given = self.request.args
        found: Arguments = {name: ",".join(filter(None, given.getlist(name))) for name in given}
        return found | {
            "near": next(filter(None, given.getlist("near")), ""),
            "where": given.getlist("where"),
        }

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
        token = unwanted.set(event := threading.Event())
        try:
            return await self.in_time(asyncio.to_thread(function, self.archive, *arguments))
        finally:
            event.set()  # a thread cannot be cancelled, but its queries can
            unwanted.reset(token)

    async def in_time(self, work: Awaitable[Result]) -> Result:
        """Wait for it, but only for what is left of the page's time."""
        began = time.monotonic()
        try:
            return await asyncio.wait_for(work, limits.PAGE_SECONDS - self._seconds_spent)
        except TimeoutError:
            raise limits.TooMuchError(limits.TOO_LONG) from None
        finally:
            self._seconds_spent += time.monotonic() - began

    async def page(self, name: str, context: Arguments, status: int = 200) -> Any:
        may_query = await permissions.may_query(
            self.database.ds, self.request.actor, self.database.name
        )
        context = {"satellite": self.request.args.get("satellite", "")} | context
        context["may_query"] = may_query
        return await asyncio.to_thread(page, self.database, name, context, status)

    async def form_page(self, name: str, context: Arguments, answer: Awaitable[Arguments]) -> Any:
        """A form with its answer; or after a mistake, with what was typed and a message."""
        context = {"form": self.as_typed(), "found": None} | context
        try:
            return await self.page(name, context | await answer)
        except EdrArchiveError as error:
            return await self.page(name, context | {"mistake": limits.mistake_in(error)}, 400)


def _with_checked_place(found: Arguments) -> Arguments:
    """A form sends the usual radius even with nothing to be near, and an address may omit it."""
    usual = str(USUAL_RADIUS_KM)
    if not (near := found.get("near")):
        return {name: found[name] for name in found if (name, found[name]) != ("radius", usual)}
    if not is_satellite(near):  # as plain numbers, since other text could be taken for a path
        near = re.sub(r"\.?0+(?=,|$)", "", "{:.10f},{:.10f}".format(*parse_site(near)))
    return found | {"near": near, "radius": found.get("radius", usual)}


def paged(rows: Sequence[Any], number: str | None) -> Arguments:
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
