"""The list of gaps. A worker finds the times of all, and a page works out only its own rows."""

from typing import Any

from edrarchive.archive import Archive
from edrarchive.errors import EdrArchiveError
from edrarchive.reports import lookups
from edrarchive.reports.gap_list import GapList
from edrarchive.web import limits
from edrarchive.web.portal.overview import satellites_of, state_of
from edrarchive.web.serving import jobs
from edrarchive.web.serving.render import attachment
from edrarchive.web.serving.visit import TIME, Arguments, Visit, paged
from edrarchive.web.serving.workers import LISTS

_FIELDS = (*TIME, "min_duration")


async def _run(visit: Visit, job: Any, form: Arguments) -> bytes:
    state = await visit.ask(state_of, form)
    return await visit.in_time(LISTS.of(job, visit.archive.path, form, state))


async def gaps(visit: Visit) -> Any:
    form = visit.arguments([*_FIELDS, "page"])
    await visit.require("gaps")
    number = form.pop("page", None)
    context: Arguments = {"form": form, "names": await visit.ask(satellites_of)}
    context |= {"mistake": None, "marks": set()}
    try:
        found = GapList(await _run(visit, jobs.gap_list, form))
        context |= await visit.ask(_page, found, form, number)
    except EdrArchiveError as error:
        if not limits.is_mistake(error):
            raise
        context["mistake"] = str(error)
    return await visit.page("gaps", context, 400 if context["mistake"] else 200)


def _page(archive: Archive, found: GapList, form: Arguments, number: str | None) -> Arguments:
    filters: Any = {name: form.get(name) for name in TIME}
    page = paged(range(len(found)), number)
    rows = found.gaps(archive.path, page["rows"])
    return {
        "found": page | {"rows": rows},
        "notes": lookups.notes_on_gaps(archive.path, rows, **filters),
        "minutes": found.minutes,
        "has_window": bool(lookups.windows(archive.path, **filters)),
        "marks": lookups.marks(archive.path, **filters | {"measurement": None}),
    }


async def gaps_csv(visit: Visit) -> Any:
    form = visit.arguments(_FIELDS)
    await visit.require("gaps")
    if len(GapList(await _run(visit, jobs.gap_list, form))) > limits.MOST_TABLE_ROWS:
        raise limits.TooMuchError(
            f"That is over {limits.MOST_TABLE_ROWS:,} gaps: narrow the search, or on the archive's "
            f"machine run: {limits.command(visit.archive, ['gaps'], form)}"
        )
    return attachment((await _run(visit, jobs.gaps_csv, form)).decode(), "gaps.csv")
