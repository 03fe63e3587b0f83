"""The search by time and place."""

import asyncio
import io
import pickle
from itertools import groupby
from typing import Any

from edrarchive.archive import Archive
from edrarchive.common.times import MINUTES_A_DAY
from edrarchive.errors import EdrArchiveError
from edrarchive.formats.report_text import write_csv
from edrarchive.reports import lookups
from edrarchive.results import Rows
from edrarchive.web import limits
from edrarchive.web.permissions import COVERAGE
from edrarchive.web.portal import figures
from edrarchive.web.portal.overview import satellites_of
from edrarchive.web.serving import jobs
from edrarchive.web.serving.render import attachment
from edrarchive.web.serving.visit import PLACE, TIME, Arguments, Visit, paged
from edrarchive.web.serving.workers import SEARCHES


async def _search(visit: Visit, form: Arguments) -> tuple[Rows[Any], int]:
    """The passes, and how many minutes were searched."""
    minutes = await visit.ask(limits.minutes_held, form)
    instead = limits.command(visit.archive, ["passes"], form)
    is_long = minutes > limits.MOST_DAYS * MINUTES_A_DAY
    if is_long and not await visit.ask(limits.is_narrow_search, form):
        limits.refuse_if_long(minutes, limits.MOST_DAYS, instead)
    state = await visit.ask(figures.state_of, form)
    found = await SEARCHES.of(jobs.passes, visit.archive.path, form, state)
    return await asyncio.to_thread(pickle.loads, found), minutes


async def passes(visit: Visit) -> Any:
    form = visit.arguments([*TIME, *PLACE, "page"])
    await visit.require("ephemeris", *COVERAGE)
    number = form.pop("page", None)
    context: Arguments = {"form": form, "names": await visit.ask(satellites_of)}
    context |= {"mistake": None, "found": None, "marks": set()}
    try:
        if form or visit.request.query_string:
            found, minutes = await _search(visit, form)
            context |= {
                "found": paged(found, number),
                "notes": found.notes,
                "has_map": minutes <= limits.MOST_MAP_DAYS * MINUTES_A_DAY,
                "place": {name: form[name] for name in PLACE if name in form},
                "search": {name: form[name] for name in form if name != "measurement"},
                "command": limits.command(visit.archive, ["passes"], form),
                "marks": await visit.ask(_marks, found),
                "may_export": await visit.may_see("samples"),
            }
    except EdrArchiveError as error:
        if type(error) not in (EdrArchiveError, limits.TooMuchError):
            raise
        context["mistake"] = str(error)
    return await visit.page("passes", context, 400 if context["mistake"] else 200)


def _marks(archive: Archive, found: list[Any]) -> set[str]:
    marks = set()
    for satellite, group in groupby(found, lambda each: each.satellite):
        own = list(group)
        marks |= lookups.marks(
            archive.path, satellite=satellite, start=own[0].start, end=own[-1].end
        )
    return marks


async def passes_csv(visit: Visit) -> Any:
    form = visit.arguments([*TIME, *PLACE])
    await visit.require("ephemeris", *COVERAGE)
    found, _ = await _search(visit, form)
    return attachment(await asyncio.to_thread(_as_csv, found), "passes.csv")


def _as_csv(found: Rows[Any]) -> str:
    out = io.StringIO()
    write_csv(out, found.columns, found)
    return out.getvalue()


async def passes_map(visit: Visit) -> Any:
    form = visit.arguments([*(name for name in TIME if name != "measurement"), *PLACE, "size"])
    await visit.require("ephemeris")
    size = form.pop("size", None)
    options = form | {"kind": "map", "measurement": "ephemeris"}
    instead = limits.command(visit.archive, ["plot"], options)
    limits.refuse_if_long(await visit.ask(limits.minutes_held, form), limits.MOST_MAP_DAYS, instead)
    return await figures.png(visit, options, size)
