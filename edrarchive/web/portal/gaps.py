"""The list of gaps."""

import sqlite3
from typing import Any

from edrarchive.archive import Archive
from edrarchive.common.times import parse_duration
from edrarchive.reports import advice, sources
from edrarchive.reports.gaps import GapList
from edrarchive.reports.selection import Selection
from edrarchive.store.connection import reading
from edrarchive.web import limits
from edrarchive.web.portal.overview import satellites_of, state_of
from edrarchive.web.serving import jobs
from edrarchive.web.serving.render import attachment
from edrarchive.web.serving.visit import TIME, Arguments, Visit, paged
from edrarchive.web.serving.workers import LISTS

_FIELDS = (*TIME, "min_duration")


def _search(db: sqlite3.Connection, form: Arguments) -> tuple[Selection, GapList]:
    selection = Selection.parse(**{name: form.get(name) for name in TIME})
    return selection, GapList(db, selection, parse_duration(form.get("min_duration", 0)))


async def gaps(visit: Visit) -> Any:
    await visit.require("gaps")
    context = {"names": await visit.ask(satellites_of)}
    return await visit.form_page("gaps", context, visit.ask(_page, visit))


def _page(archive: Archive, visit: Visit) -> Arguments:
    form = visit.arguments([*_FIELDS, "page"])
    number = form.pop("page", None)
    with reading(archive.path) as db:
        selection, found = _search(db, form)
        page = paged(range(len(found)), number)
        rows = found.at(page["rows"])
        return {
            "form": form,
            "found": page | {"rows": rows},
            "notes": advice.on_gaps(db, selection, found.examples()),
            "minutes": found.minutes,
            "measurements": selection.measurements,
            "has_window": bool(selection.windows(db)),
            "marks": sources.marks(db, selection._replace(measurements=("record",))),
        }


def _count(archive: Archive, form: Arguments) -> int:
    with reading(archive.path) as db:
        return len(_search(db, form)[1])


async def gaps_csv(visit: Visit) -> Any:
    form = visit.arguments(_FIELDS)
    await visit.require("gaps")
    if await visit.ask(_count, form) > limits.MOST_TABLE_ROWS:
        raise limits.TooMuchError(
            f"That is over {limits.MOST_TABLE_ROWS:,} gaps: narrow the search, or on the archive's "
            f"machine run: {limits.command(visit.archive, ['gaps'], form)}"
        )
    state = await visit.ask(state_of, form)
    text = await visit.in_time(LISTS.of(jobs.gaps_csv, visit.archive.path, form, state))
    return attachment(text.decode(), "gaps.csv")
