"""The search by time and place."""

import asyncio
import pickle
from collections.abc import Callable
from datetime import timedelta
from typing import Any

from datasette import Response

from edrarchive.archive import Archive
from edrarchive.common.choices import parse_choice
from edrarchive.common.mission import parse_measurements
from edrarchive.common.places import is_satellite
from edrarchive.common.times import MINUTES_A_DAY, iso, parse_time, period_start
from edrarchive.edr import validity
from edrarchive.formats.report_text import csv_text
from edrarchive.pipeline import catalog
from edrarchive.results import Rows
from edrarchive.web import limits
from edrarchive.web.permissions import COVERAGE
from edrarchive.web.portal import figures
from edrarchive.web.portal.overview import marks_of, satellites_of, state_of
from edrarchive.web.serving import jobs
from edrarchive.web.serving.render import attachment
from edrarchive.web.serving.visit import PLACE, TIME, Arguments, NoSuchPageError, Visit, paged
from edrarchive.web.serving.workers import SEARCHES

_ORDERS: dict[str, Callable[[Any], Any]] = {
    "satellite": lambda each: 0,  # as they are found
    "time": lambda each: each.start,
    "distance": lambda each: each.closest_km or 0,
}
_LIKELY_WITHIN = timedelta(60)  # the next pass is looked for there first


async def search(visit: Visit, form: Arguments) -> tuple[Rows[Any], int]:
    """The passes, and how many minutes were searched."""
    minutes = await visit.ask(limits.minutes_held, form)
    instead = limits.command(visit.archive, ["passes"], form)
    if form.get("stats") or is_satellite(form.get("near", "")):
        limits.refuse_if_long(minutes, limits.MOST_UNSTREAMED_DAYS, instead)
    elif minutes > limits.MOST_DAYS * MINUTES_A_DAY:
        left = await visit.ask(limits.minutes_in_place, form)
        if left > limits.MOST_SEARCHED_DAYS * MINUTES_A_DAY:
            limits.refuse_if_long(minutes, limits.MOST_DAYS, instead)
    state = await visit.ask(state_of, form)
    found = await SEARCHES.of(jobs.passes, visit.archive.path, form, state)
    return await asyncio.to_thread(pickle.loads, found), minutes


async def _listed(visit: Visit, form: Arguments) -> tuple[Rows[Any], int, Arguments]:
    """The passes in the form's order, the minutes searched, and the keywords of the search."""
    order = parse_choice(form.get("sort", "satellite"), list(_ORDERS), "an order")
    asked = {name: form[name] for name in (*TIME, *PLACE) if name in form}
    if "stats" in form:
        parse_choice(form["stats"], ["on"], "a value of stats")
        names = [n for n in parse_measurements(form.get("measurement")) if n in catalog.MEASURED]
        asked |= {"stats": True, "measurement": ",".join(names or ["density"])}
        for name in names or ["density"]:
            await visit.require(*(table for table, _ in validity.MEASURED[name]))
            if name in catalog.DRIFTS:  # whose quality comes from the sweeps
                await visit.require("rpa_sweeps")
    found, minutes = await search(visit, asked)
    found.sort(key=_ORDERS[order])
    return found, minutes, asked


async def passes(visit: Visit) -> Any:
    await visit.require("ephemeris", *COVERAGE)
    context = {"names": await visit.ask(satellites_of)}
    return await visit.form_page("passes", context, _found(visit))


async def _found(visit: Visit) -> Arguments:
    form = visit.arguments([*TIME, *PLACE, "sort", "stats", "page"])
    number = form.pop("page", None)
    if not visit.request.query_string:
        return {}
    found, minutes, asked = await _listed(visit, form)
    table, column = catalog.MEASURED.get(asked.get("measurement", ""), ("samples", ""))
    return {
        "form": form | {name: asked[name] for name in asked.keys() & {"measurement"}},
        "found": paged(found, number),
        "notes": found.notes,
        "unit": catalog.all_columns(table)[column].unit if column else "",
        "has_map": minutes <= limits.MOST_UNSTREAMED_DAYS * MINUTES_A_DAY,
        "place": {name: form[name] for name in PLACE if name in form},
        "search": {name: asked[name] for name in asked if name not in ("measurement", "stats")},
        "command": limits.command(visit.archive, ["passes"], asked),
        "marks": await visit.ask(_marks, found, asked),
        "may_export": await visit.may_see("samples"),
    }


async def next_pass(visit: Visit) -> Any:
    """Redirect to the figure of the pass that follows one which began at `start`."""
    form = visit.arguments(["satellite", "start", "among", "kind", *PLACE])
    await visit.require("ephemeris", *COVERAGE)
    place = {name: form[name] for name in PLACE if name in form}
    start, among = parse_time(form.get("start", "")), form.get("among")
    # From a midnight well before it, so that no pass is cut, and the next search is the same one.
    first = period_start(start - timedelta(1), "day")
    asked = place | {"start": iso(first)} | ({"satellite": among} if among else {})
    for end in ({"end": iso(first + _LIKELY_WITHIN)}, {}):
        found, _ = await search(visit, asked | end)
        if later := [
            p for p in found if (p.start, p.satellite) > (start, form.get("satellite", ""))
        ]:
            break
    else:
        raise NoSuchPageError("That was the last pass in the archive.")
    one = min(later, key=lambda each: (each.start, each.satellite))
    shown = place | {"start": iso(one.start), "end": iso(one.end)}
    shown |= {"among": among, "kind": form.get("kind")}
    return Response.redirect(visit.links.day(one.satellite, one.start, **shown) + "#look")


def _marks(archive: Archive, found: list[Any], asked: Arguments) -> set[str]:
    place = {name: asked[name] for name in PLACE if name in asked}
    marks = set()
    for satellite in {each.satellite for each in found}:
        own = [each for each in found if each.satellite == satellite]
        start, end = min(each.start for each in own), max(each.end for each in own)
        marks |= marks_of(archive, place | {"satellite": satellite, "start": start, "end": end})
    return marks


async def passes_csv(visit: Visit) -> Any:
    form = visit.arguments([*TIME, *PLACE, "sort", "stats"])
    await visit.require("ephemeris", *COVERAGE)
    found, _, _ = await _listed(visit, form)
    return attachment(await asyncio.to_thread(csv_text, found), "passes.csv")


async def passes_map(visit: Visit) -> Any:
    form = visit.arguments([*(name for name in TIME if name != "measurement"), *PLACE, "size"])
    await visit.require("ephemeris")
    size = form.pop("size", None)
    options = form | {"kind": "map", "measurement": "ephemeris"}
    instead = limits.command(visit.archive, ["plot"], options)
    limits.refuse_if_long(
        await visit.ask(limits.minutes_held, form), limits.MOST_UNSTREAMED_DAYS, instead
    )
    return await figures.picture(visit, options, size, {})
