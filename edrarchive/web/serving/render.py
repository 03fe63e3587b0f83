"""Fill in a page's template."""

from functools import cache
from pathlib import Path
from typing import Any

from datasette import Response
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from edrarchive import __version__
from edrarchive.common.escaping import for_terminal
from edrarchive.common.mission import MEASUREMENTS
from edrarchive.common.places import USUAL_RADIUS_KM
from edrarchive.common.times import describe_minutes, iso, minute_of, moment_of
from edrarchive.common.wording import counted
from edrarchive.formats.report_text import cell_text, percent_text, size_text
from edrarchive.formats.style import STATES
from edrarchive.store.paths import file_name
from edrarchive.web.datasette.database import ArchiveDatabase
from edrarchive.web.serving.links import Links

# Datasette would take a folder named `templates` beside the plugin as replacements for its own.
TEMPLATES = Path(__file__).parents[1] / "page_files"
HEADERS = {
    "cache-control": "no-cache",
    "x-content-type-options": "nosniff",
    "content-security-policy": "default-src 'none'; img-src 'self'; "
    "script-src 'self'; style-src 'self' 'unsafe-inline'; form-action 'self'",
}

_USUAL = {"satellite": "", "may_query": True, "mistake": None, "marks": (), "notes": (), "date": ""}


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "basename": file_name,
        "cell": lambda value, name: cell_text(name, value),
        "count": "{:,}".format,
        "counted": counted,
        "duration": describe_minutes,
        "iso": iso,
        "minute": lambda moment: f"{moment:%Y-%m-%d %H:%M}",
        "minute_number": minute_of,
        "moment": moment_of,
        "percent": percent_text,
        "printable": for_terminal,
        "size": size_text,
        "words": lambda name: (
            {"ckl": "CkL", "ep": "EP", "rpa": "RPA"}.get(name)
            or name.replace("_", " ")
            .replace("dm ", "DM ")
            .replace("ep s", "EP s")
            .replace("rpa ", "RPA ")
        ),
    }
    environment.globals |= {
        "MEASUREMENTS": MEASUREMENTS,
        "STATES": STATES,
        "VERSION": __version__,
        "USUAL_RADIUS_KM": USUAL_RADIUS_KM,
    }
    return environment


def page(archive: ArchiveDatabase, name: str, context: dict[str, Any], status: int = 200) -> Any:
    template = _environment().get_template(f"{name}.html")
    text = template.render(
        _USUAL | context,
        archive=archive.name,
        links=Links(archive),
        page=name,
    )
    return Response.html(
        text.encode(errors="replace").decode(), status=status, headers=dict(HEADERS)
    )


def part(name: str, **context: Any) -> Markup:
    """A piece of a page, which can be kept and put into several."""
    return Markup(_environment().get_template(f"{name}.html").render(context))


def download_headers(name: str) -> dict[str, str]:
    return HEADERS | {"content-disposition": f'attachment; filename="{name}"'}


def attachment(csv_text: str, name: str) -> Any:
    return Response(csv_text, 200, download_headers(name), "text/csv; charset=utf-8")
