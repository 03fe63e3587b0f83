"""Figures, drawn by a worker and kept until their data changes."""

from typing import Any

from datasette import Response
from xxhash import xxh3_128_hexdigest

from edrarchive import __version__
from edrarchive.archive import Archive
from edrarchive.common.times import MINUTE
from edrarchive.errors import EdrArchiveError
from edrarchive.reports.selection import Selection
from edrarchive.web.serving import jobs
from edrarchive.web.serving.render import HEADERS
from edrarchive.web.serving.visit import Arguments, Visit
from edrarchive.web.serving.workers import FIGURES

_INCHES = {"wide": 11.0, "narrow": 5.5}
# Positions, quality and the node of a pass depend on the records this near to a range.
_REACH = 110 * MINUTE


def state_of(archive: Archive, filters: Arguments) -> str:
    """A cache key that changes whenever the records in the range may have changed."""
    names = ("satellite", "start", "end", "during")
    asked = Selection.parse(**{name: filters.get(name) for name in names})
    files = archive.files(
        satellite=asked.satellites or None,
        start=asked.start and asked.start - _REACH,
        end=asked.end and asked.end + _REACH,
    )
    facts = sorted(
        {
            (each.sha256, each.records, each.preferred, each.suspect)
            for each in files
            if each.records
        }
    )
    return xxh3_128_hexdigest(repr((__version__, facts)).encode())


async def png(visit: Visit, options: Arguments, size: str | None) -> Any:
    """Respond with a figure as a PNG. `options` are passed to `Archive.plot`."""
    if (size or "wide") not in _INCHES:
        raise EdrArchiveError(f"{size!r} is not a figure size: use wide or narrow.")
    state = await visit.ask(state_of, options)
    headers = HEADERS | {"etag": f'"{state}"'}
    if visit.request.headers.get("if-none-match") == headers["etag"]:
        return Response(b"", status=304, headers=headers, content_type="image/png")
    options = options | {"width": _INCHES[size or "wide"]}
    image = await FIGURES.of(jobs.figure, visit.archive.path, options, state)
    return Response(image, headers=headers, content_type="image/png")
