"""The page for one day of one satellite, with its figures and links to its data."""

import re
from datetime import datetime, timedelta
from typing import Any, cast

from datasette import Response

from edrarchive.archive import Archive
from edrarchive.common.choices import parse_choice
from edrarchive.common.filters import DataFilters
from edrarchive.common.mission import MEASUREMENTS
from edrarchive.common.times import MINUTE, iso, parse_time
from edrarchive.edr.layout import DATA_TABLES
from edrarchive.errors import EdrArchiveError
from edrarchive.formats.style import LEFT_INCHES, LONGEST_PLOT_DAYS, PANEL_INCHES, RIGHT_INCHES
from edrarchive.pipeline import catalog
from edrarchive.pipeline.parsed_filters import ParsedFilters
from edrarchive.pipeline.stream import lacks_source
from edrarchive.reports import file_facts, lookups
from edrarchive.reports.selection import Selection
from edrarchive.store.schema import INDEX_TABLES, relations
from edrarchive.web import limits
from edrarchive.web.permissions import COVERAGE, SOURCES, VERSIONS, tables_of_figure
from edrarchive.web.portal import downloads, figures
from edrarchive.web.portal.overview import marks_of, parse_address
from edrarchive.web.serving.visit import PLACE, Arguments, NoSuchPageError, Visit

KINDS = {"panels": "Panels", "dial": "Dial", "map": "Map"}
_RANGE = ("hour", "start", "end")
_CLOCK = re.compile(r"\d{1,4}|\d\d?:\d\d(:\d\d)?")
_PANELS_OF = {"rpa": 2.5} | dict.fromkeys(("ephemeris", "density", "ckl", *catalog.DRIFTS), 1)
# These kinds of figure show one measurement: the first of their list that has data.
_DRAWN = {
    "dial": ("horizontal_drift",),
    "map": ("density", "horizontal_drift", "vertical_drift", "dm_density", "ephemeris"),
}


def _requested_window(archive: Archive, path: Arguments, form: Arguments) -> Arguments:
    """The satellite, and the day or the part of it that was asked for, as keywords."""
    satellite, midnight, next_midnight = parse_address(archive, path, "day")
    if hour := form.get("hour"):
        if not re.fullmatch(r"[01]?[0-9]|2[0-3]", hour):
            raise EdrArchiveError(f"{hour!r} is not an hour: use 0 to 23.")
        if "start" in form or "end" in form:
            raise EdrArchiveError("Give either an hour, or a start and an end, not both.")
        start = midnight + timedelta(hours=int(hour))
        end = start + timedelta(hours=1)
    else:
        start = _time_on(midnight, form["start"]) if "start" in form else midnight
        end = _time_on(midnight, form["end"]) if "end" in form else next_midnight
        # From 23:00 to 01:00 crosses midnight, but from 07:00 to 06:00 is a slip.
        if midnight <= end < start - timedelta(hours=12) and _CLOCK.fullmatch(form.get("end", "")):
            end += timedelta(1)
    Selection.parse(start=start, end=end)
    if end - start > timedelta(LONGEST_PLOT_DAYS):
        raise EdrArchiveError(f"This page shows at most {LONGEST_PLOT_DAYS} days: use Export.")
    return {"satellite": satellite, "start": iso(start), "end": iso(end)}


def _time_on(day: datetime, text: str) -> datetime:
    """Parse a time of day on `day`, or a full date and time."""
    try:
        return parse_time(f"{day:%Y-%m-%d} {text}" if _CLOCK.fullmatch(text) else text)
    except EdrArchiveError:
        raise EdrArchiveError(
            f"{text!r} is not a time: use a form like 06:30, or 2015-03-17 06:30."
        ) from None


def _kind(form: Arguments) -> str:
    return parse_choice(form.get("kind", "panels"), list(KINDS), "a kind of figure")


async def day(visit: Visit) -> Any:
    await visit.require(*COVERAGE)
    try:
        return await _day_page(visit, visit.arguments([*_RANGE, *PLACE, "kind", "among"]))
    except EdrArchiveError as error:
        return await _whole_day_with(visit, limits.mistake_in(error))


async def _whole_day_with(visit: Visit, mistake: str) -> Any:
    kind = visit.request.args.get("kind")
    return await _day_page(visit, {"kind": kind} if kind in KINDS else {}, mistake)


async def _day_page(visit: Visit, form: Arguments, mistake: str | None = None) -> Any:
    context = await visit.ask(_day, visit.request.url_vars, form)
    context |= {
        "tables": {
            name: relations()[name].meaning for name in catalog.TABLES if await visit.may_see(name)
        },
        "may_draw": await visit.may_see(*tables_of_figure(context["kind"])),
        "may_see_sources": await visit.may_see(*SOURCES),
        "may_see_versions": await visit.may_see(*VERSIONS),
        "may_see_problems": await visit.may_see("files", "problems"),
        "mistake": mistake,
        "typed": visit.as_typed() if mistake else {},
    }
    return await visit.page("day", context, 400 if mistake else 200)


def _day(archive: Archive, path: Arguments, form: Arguments) -> Arguments:
    shown, kind = _requested_window(archive, path, form), _kind(form)
    whole = _requested_window(archive, path, {})
    midnight, start, end = map(parse_time, (whole["start"], shown["start"], shown["end"]))
    held, place = _held(archive, shown), _place(form)
    sources = archive.sources(**whole)
    needed = set(MEASUREMENTS) - {"record", "potential", "dm_density"}
    drawn = _drawn(kind, held)
    has_figure = bool(held & needed if kind == "panels" else drawn)
    if has_figure and (place or kind == "dial"):
        region: Arguments = place or {"polar": 50}
        passes = archive.passes(**shown, **region, measurement=drawn)
        has_figure = any(each.percent for each in passes)
    selection = Selection.parse(**whole)
    coverage = archive.coverage(causes=True, **whole, measurement="all")
    return {
        "satellite": shown["satellite"],
        "day": midnight,
        "previous": midnight - timedelta(1),
        "next": midnight + timedelta(1),
        "hour": int(form["hour"]) if "hour" in form else None,
        "zoom": {name: form[name] for name in _RANGE if name in form},
        "start": start,
        "end": end,
        "kind": kind,
        "kinds": KINDS,
        "place": place,
        "among": form.get("among"),
        "others": [
            row.satellite
            for row in archive.coverage(start=whole["start"], end=whole["end"])
            if row.covered_minutes and row.satellite != shown["satellite"]
        ],
        "sizes": {
            size: (figures.INCHES[size], height) for size, height in _heights(kind, held).items()
        },
        "margins": (LEFT_INCHES, RIGHT_INCHES),
        "strips": coverage.timelines,
        "notes": coverage.notes,
        "blamed": file_facts.blamed_for(archive.path, selection.satellites[0], selection.minutes()),
        "has_records": bool(held),
        "has_figure": has_figure,
        "drawn": drawn,
        "nearest_days": [] if sources else _nearest_days(archive, whole),
        "lacks_source": lacks_source(
            archive.path, "samples", ParsedFilters.parse(cast(DataFilters, shown))
        ),
        "marks": lookups.marks(archive.path, **whole) | marks_of(archive, shown | place),
        "sources": sources,
        # Datasette can show only what is in rows.
        "stored": INDEX_TABLES
        if any(s.preferred and s.index_only for s in sources)
        else DATA_TABLES,
    }


def _drawn(kind: str, held: set[str]) -> str | None:
    return next((name for name in _DRAWN.get(kind, ()) if name in held), None)


def _nearest_days(archive: Archive, day: Arguments) -> list[datetime]:
    """The last day with records before this one and the first after it, the nearer first."""
    selection = Selection.parse(**day)
    found = lookups.nearest_records(archive.path, selection.satellites[0], selection.minutes())
    noon = parse_time(day["start"]) + timedelta(hours=12)
    return sorted(found, key=lambda moment: abs(moment - noon))


def _place(form: Arguments) -> Arguments:
    return {name: form[name] for name in PLACE if name in form}


def _held(archive: Archive, window: Arguments) -> set[str]:
    rows = archive.coverage(**window, measurement="all")
    return {row.measurement for row in rows if row.covered_minutes}


def _heights(kind: str, held: set[str]) -> dict[str, float]:
    """A figure's inches for each size. They are set here, so that the page can keep its room."""
    if kind != "panels":
        return {"wide": 6.4, "narrow": 9.5 if kind == "dial" else 5.5}
    count = sum(_PANELS_OF.get(name, 0) for name in held)
    if held & {"ep", "rpa"}:  # which share the panel of temperatures
        count += 1
    return dict.fromkeys(figures.INCHES, round(1.7 + PANEL_INCHES * max(count, 1.8), 1))


async def figure(visit: Visit) -> Any:
    form, path = visit.arguments([*_RANGE, *PLACE, "kind", "size"]), visit.request.url_vars
    shown, kind = await visit.ask(_requested_window, path, form), _kind(form)
    await visit.require(*tables_of_figure(kind))
    held = await visit.ask(_held, shown)
    heights, options = _heights(kind, held), shown | _place(form) | {"kind": kind}
    if kind == "map" and (drawn := _drawn(kind, held)) != "density":
        options["measurement"] = drawn
    return await figures.picture(visit, options, form.get("size"), heights, path["format"])


async def table_csv(visit: Visit) -> None:
    """The same CSV as `export` writes."""
    form, table = visit.arguments([*_RANGE, *PLACE]), visit.request.url_vars["table"]
    shown = await visit.ask(_requested_window, visit.request.url_vars, form)
    if table not in DATA_TABLES:
        raise NoSuchPageError(f"There is no table {table!r}.")
    await downloads.send(visit, table, "csv", shown | _place(form))


async def rows(visit: Visit) -> Any:
    """Redirect to the rows of the minute that the day page's form asks for."""
    satellite, midnight, _ = await visit.ask(parse_address, visit.request.url_vars, "day")
    try:
        form = visit.arguments(["table", "time"])
        table = parse_choice(form.get("table", "samples"), DATA_TABLES, "a data table")
        start = _time_on(midnight, form.get("time", "00:00")).replace(second=0)
    except EdrArchiveError as error:
        await visit.require(*COVERAGE)
        return await _whole_day_with(visit, limits.mistake_in(error))
    return Response.redirect(visit.links.rows(table, satellite, start, start + MINUTE))
