"""The home, month, files and versions pages, and the jump to a date."""

from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import groupby
from typing import Any, cast

from datasette import Response

from edrarchive.archive import Archive
from edrarchive.common.filters import DataFilters, Filters
from edrarchive.common.mission import parse_measurements, parse_satellites, satellite_name
from edrarchive.common.times import (
    MINUTE,
    minute_of,
    parse_period,
    parse_time,
    period_end,
    period_start,
)
from edrarchive.errors import EdrArchiveError
from edrarchive.pipeline.parsed_filters import ParsedFilters
from edrarchive.pipeline.targets import marks_of_target
from edrarchive.reports import file_facts, lookups
from edrarchive.reports.coverage import Timeline
from edrarchive.reports.selection import Selection
from edrarchive.reports.sources import marks
from edrarchive.store.access import database_bytes
from edrarchive.store.connection import reading
from edrarchive.store.file_table import STATUSES
from edrarchive.web import limits
from edrarchive.web.permissions import COVERAGE, VERSIONS
from edrarchive.web.serving.links import Links
from edrarchive.web.serving.render import part
from edrarchive.web.serving.visit import TIME, Arguments, NoSuchPageError, Visit, paged

# As the time span grows, the chart has a strip per day, a cell per day, then a cell per month.
_MOST_DAY_STRIPS = timedelta(16)
_MOST_DAY_CELLS = timedelta(550)
_ON_HOME = ("gaps", "files", "problems", "history")
_LISTED = 6
_MOST_HOMES_KEPT = 32


def satellites_of(archive: Archive) -> list[str]:
    return list(map(satellite_name, lookups.windows(archive.path)))


def state_of(archive: Archive, form: Arguments) -> tuple[str, Selection]:
    """A cache key for a search. It has the times too, since one such as `7d` moves."""
    return lookups.state(archive.path), Selection.parse(**{name: form.get(name) for name in TIME})


def marks_of(archive: Archive, filters: Arguments) -> set[str]:
    """Whether data is `synthetic` or `suspect`: that of these filters, or of a satellite `near`."""
    parsed = ParsedFilters.parse(cast(DataFilters, filters))
    with reading(archive.path) as db:
        return marks(db, parsed.selection) | marks_of_target(db, parsed.selection, parsed.region)


def parse_address(archive: Archive, path: Arguments, unit: str) -> tuple[str, datetime, datetime]:
    """The satellite, and the start and end of the day or month, in a page's address."""
    try:
        names = list(map(satellite_name, parse_satellites(path["satellite"])))
        start, end = parse_period(path["date"])
    except EdrArchiveError as error:
        raise NoSuchPageError(str(error)) from None
    if end != period_end(start, unit) or start != period_start(start, unit):
        raise NoSuchPageError(f"{path['date']!r} is not a {unit}.")
    if len(names) > 1 or names[0] not in satellites_of(archive):
        raise NoSuchPageError(f"The archive has no records of {path['satellite']}.")
    return names[0], start, end


def _one_measurement(visit: Visit) -> str:
    names = parse_measurements(visit.arguments(["measurement"]).get("measurement"))
    if len(names) > 1:
        raise EdrArchiveError("This page shows one measurement at a time.")
    return names[0]


async def home(visit: Visit) -> Any:
    measurement = _one_measurement(visit)
    await visit.require(*COVERAGE)
    shown = {name for name in _ON_HOME if await visit.may_see(name)}
    context = await visit.ask(_home, measurement, frozenset(shown), visit.links)
    return await visit.page(
        "home",
        context | {"keeper": visit.settings, "may_see_versions": await visit.may_see(*VERSIONS)},
    )


def _home(archive: Archive, measurement: str, shown: frozenset[str], links: Links) -> Arguments:
    """`shown` has the tables that this visitor may see."""
    kept = _home_at(archive.path, lookups.state(archive.path), measurement, shown, links)
    # The size also changes when the log is merged into the database.
    return kept | {"database_bytes": database_bytes(archive.path)}


@lru_cache(_MOST_HOMES_KEPT)
def _home_at(
    path: str, state: str, measurement: str, shown: frozenset[str], links: Links
) -> Arguments:
    """This is slow for a mission, so it is kept until the archive's `state` changes."""
    archive = Archive(path)
    troubled, troubled_count, problem_count = file_facts.with_open_problems(path, _LISTED)
    newest = archive.files(newest=_LISTED) if "files" in shown else []
    coverage = archive.coverage(measurement=measurement)
    return {
        "measurement": measurement,
        "status": archive.status(),
        "marks": lookups.marks(archive.path),
        "notes": coverage.notes if coverage else [],
        "satellites": [
            _coverage_chart(archive, timeline, links) for timeline in coverage.timelines
        ],
        "gaps": archive.gaps(measurement=measurement, longest=_LISTED) if "gaps" in shown else None,
        "files": newest,
        "facts": file_facts.by_path(path, [each.path for each in newest]),
        "troubled": troubled if {"files", "problems"} <= shown else None,
        "troubled_count": troubled_count,
        "problem_count": problem_count,
        "may_see_history": "history" in shown,
    }


def _coverage_chart(archive: Archive, timeline: Timeline, links: Links) -> Arguments:
    total = timeline.coverage
    length = total.end - total.start
    unit, line = ("day", "month") if length <= _MOST_DAY_CELLS else ("month", "year")
    # Whole days or months, or one that holds three minutes at the edge would look complete.
    start, end = period_start(total.start, unit), period_end(total.end - MINUTE, unit)
    kind, rows = unit, list[object]()
    if length <= _MOST_DAY_STRIPS:
        kind = "strips"
        whole: Filters = {"satellite": total.satellite, "measurement": total.measurement}
        whole |= {"start": start, "end": end}
        rows += archive.coverage(by="day", causes=True, **whole).timelines
    else:
        cells = timeline.split(unit, (minute_of(start), minute_of(end)))
        lines = groupby(cells, key=lambda cell: period_start(cell.start, line))
        rows += ((first, list(row)) for first, row in lines)
    chart = part("coverage_chart", total=total, kind=kind, rows=rows, links=links)
    return {"total": total, "kind": kind, "chart": chart}


async def month(visit: Visit) -> Any:
    measurement = _one_measurement(visit)
    await visit.require(*COVERAGE)
    return await visit.page("month", await visit.ask(_month, visit.request.url_vars, measurement))


def _month(archive: Archive, path: Arguments, measurement: str) -> Arguments:
    satellite, start, end = parse_address(archive, path, "month")
    window: Filters = {"satellite": satellite, "start": start, "end": end}
    measured: Filters = window | {"measurement": measurement}
    days = archive.coverage(by="day", causes=True, **measured)
    return {
        "satellite": satellite,
        "marks": lookups.marks(archive.path, **window),
        "total": archive.coverage(**measured)[0],
        "notes": days.notes,
        "strips": days.timelines,
        "previous": start - timedelta(1),
        "next": end,
    }


async def files(visit: Visit) -> Any:
    await visit.require("files")
    context: Arguments = {"names": await visit.ask(satellites_of), "statuses": STATUSES}
    context["may_see_problems"] = await visit.may_see("problems")
    return await visit.form_page("files", context, visit.ask(_files, visit))


def _files(archive: Archive, visit: Visit) -> Arguments:
    form = visit.arguments([*TIME, "status", "page"])
    number = form.pop("page", None)
    rows = archive.files(**form)
    found, time_filters = paged(rows, number), {name: form[name] for name in TIME if name in form}
    return {
        "form": form,
        "found": found,
        "facts": file_facts.by_path(archive.path, [each.path for each in found["rows"]]),
        "notes": rows.notes,
        "marks": lookups.marks(archive.path, **time_filters) if rows else set(),
    }


async def versions(visit: Visit) -> Any:
    await visit.require(*VERSIONS)
    context = {"names": await visit.ask(satellites_of)}
    return await visit.form_page("versions", context, visit.ask(_versions, visit))


def _versions(archive: Archive, visit: Visit) -> Arguments:
    form = visit.arguments([*TIME, "page"])
    number = form.pop("page", None)
    rows = archive.versions(**form)
    marks = lookups.marks(archive.path, **form)
    return {"form": form, "found": paged(rows, number), "notes": rows.notes, "marks": marks}


async def go(visit: Visit) -> Any:
    """Redirect to a day or a month: of the named satellite if it has data, or else the fullest."""
    await visit.require(*COVERAGE)
    try:
        form = visit.arguments(["date", "satellite"])
        satellite, start, is_month = await visit.ask(_destination, form)
    except EdrArchiveError as error:
        typed = {"date": visit.as_typed().get("date", ""), "mistake": limits.mistake_in(error)}
        return await visit.page("go", typed, 400)
    links = visit.links
    return Response.redirect((links.month if is_month else links.day)(satellite, start))


def _destination(archive: Archive, form: Arguments) -> tuple[str, datetime, bool]:
    try:
        start, end = parse_period(form.get("date", ""))
    except EdrArchiveError:
        start = period_start(parse_time(form.get("date", "")), "day")
        end = start + timedelta(1)
    held = archive.coverage(start=start, end=end)
    if not held:
        raise NoSuchPageError("This archive has no records yet.")
    named = []
    with suppress(EdrArchiveError):  # it comes from the page before, where it may be a mistake
        named = list(map(satellite_name, parse_satellites(form.get("satellite"))))
    best = max(
        held, key=lambda row: (row.covered_minutes > 0, row.satellite in named, row.covered_minutes)
    )
    months = archive.coverage(satellite=best.satellite, start=start, end=end, by="month")
    first = next((month.start for month in months if month.covered_minutes), start)
    return best.satellite, first, end - start > timedelta(1)
