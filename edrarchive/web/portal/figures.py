"""Figures, drawn by a worker and kept until their data changes."""

from datetime import timedelta
from typing import Any

from datasette import Response
from xxhash import xxh3_128_hexdigest

from edrarchive import __version__
from edrarchive.archive import Archive
from edrarchive.common.places import is_satellite
from edrarchive.common.times import MINUTE, parse_time
from edrarchive.errors import EdrArchiveError
from edrarchive.physics.region import LONGEST_LAG_HOURS
from edrarchive.reports.selection import Selection
from edrarchive.web.serving import jobs
from edrarchive.web.serving.render import HEADERS, download_headers
from edrarchive.web.serving.visit import Arguments, Visit
from edrarchive.web.serving.workers import FIGURES

INCHES = {"wide": 11.0, "narrow": 5.5}
_MEDIA_TYPES = {"png": "image/png", "pdf": "application/pdf"}
# Positions, quality and the node of a pass depend on the records this near to a range.
_REACH = 110 * MINUTE


def state_of(archive: Archive, filters: Arguments) -> str:
    """A cache key that changes whenever the records in the range may have changed."""
    names = ("satellite", "start", "end", "during")
    asked = Selection.parse(**{name: filters.get(name) for name in names})
    is_conjunction = is_satellite(filters.get("near", ""))
    reach = _REACH + timedelta(hours=LONGEST_LAG_HOURS) if is_conjunction else _REACH
    files = archive.files(
        satellite=None if is_conjunction else asked.satellites or None,
        start=asked.start and asked.start - reach,
        end=asked.end and asked.end + reach,
    )
    facts = sorted(
        {
            (each.sha256, each.records, each.preferred, each.suspect)
            for each in files
            if each.records
        }
    )
    return xxh3_128_hexdigest(repr((__version__, facts)).encode())


async def picture(
    visit: Visit,
    options: Arguments,
    size: str | None,
    heights: dict[str, float],
    format: str = "png",
) -> Any:
    """Respond with a figure. `options` are passed to `Archive.plot`, and `heights` are by size."""
    if (size := size or "wide") not in INCHES:
        raise EdrArchiveError(f"{size!r} is not a figure size: use wide or narrow.")
    state = await visit.ask(state_of, options)
    headers, media_type = HEADERS | {"etag": f'"{state}"'}, _MEDIA_TYPES[format]
    shape: Arguments
    if format == "pdf":  # for a paper, so at the size that `plot` gives
        headers, shape = headers | download_headers(_file_name(options)), {"height": None}
    else:
        shape = {"width": INCHES[size], "height": heights.get(size)}
    if visit.request.headers.get("if-none-match") == headers["etag"]:
        return Response(b"", status=304, headers=headers, content_type=media_type)
    options = options | shape | {"format": format}
    image = await FIGURES.of(jobs.figure, visit.archive.path, options, state)
    return Response(image, headers=headers, content_type=media_type)


def _file_name(options: Arguments) -> str:
    return (
        f"{options['satellite']}_{parse_time(options['start']):%Y%m%dT%H%M}_{options['kind']}.pdf"
    )
